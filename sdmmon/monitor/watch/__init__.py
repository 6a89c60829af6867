"""Watching a folder."""
