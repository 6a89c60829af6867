"""The look-up table."""
