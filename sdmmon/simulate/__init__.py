"""A simulated link with known truth: transmitter, multi-section channel and equalizer."""
