"""Which array is the taps, the symbols, the reference or a setting."""
