"""What the taps alone tell.

`band` gives W over the signal's flat band, and `spectrum` its eigenvalues. It also gathers the spread of the
modes' `delays`, and the taps' `fading` over delay, which shows their misadjustment. All work on a stack of
snapshots at once.
"""
