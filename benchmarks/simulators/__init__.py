"""Simulated links that share no code with sdmmon. They did guide its design."""
