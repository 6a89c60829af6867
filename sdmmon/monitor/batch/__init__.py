"""Many dumps at once."""
