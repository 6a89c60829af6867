"""Containers and tap layouts in, one validated Dump out."""
