"""Intervals and doubts."""
