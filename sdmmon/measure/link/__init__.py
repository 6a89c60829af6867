"""What taps and symbols tell together: the response, the noise, and how well the taps explain it."""
