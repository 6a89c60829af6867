"""What the taps alone tell: the band, the eigenvalues and the delays."""
