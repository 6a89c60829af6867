"""What the taps alone tell.

`band` gives W over the signal's flat band. From it come the `eigenvalues`, the modes' `delays`, and the
taps' `fading` over delay, with its signs of adaptation. `spectrum` gathers them.
All work on a stack of snapshots at once, for which `matrices` has the algebra.
"""
