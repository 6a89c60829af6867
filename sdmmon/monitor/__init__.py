"""Many dumps: batches, watching a folder, the history and thresholds."""
