"""How the taps explain the outputs' noise.

`convention` finds the taps as they acted, and `fit` fits the `model` with them. `adaptation` tells how much
of the noise is the equalizer's own, and `sources` where the rest enters.
"""
