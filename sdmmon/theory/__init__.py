"""The analytical model: pure functions of arrays, with no files and no state."""
