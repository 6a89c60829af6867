"""What the symbols alone tell: alignment, slips, the SINR and the counted rates."""
