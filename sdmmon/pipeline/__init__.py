"""From a source to its estimates."""
