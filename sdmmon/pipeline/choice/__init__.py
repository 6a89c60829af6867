"""The choice among the readings of a file that its names, shapes and taps leave open.

`pairing` settles how I and Q pair up, from the symbols alone. `choose` estimates each reading that is left
(`trials`), and takes the one that the data bears out. Where none stands out, it takes the customary one with
a warning, or refuses, and `advice` words the options that state each reading.
"""
