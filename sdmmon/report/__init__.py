"""Records, and their table, file and plot forms."""
