"""What the axes of a tap array mean."""
