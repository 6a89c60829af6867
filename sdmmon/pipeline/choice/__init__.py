"""The choice among the readings of a file."""
