"""From a source to its estimates.

`run` reads a source as its `recipe` says, with `choice/` picking among its candidates. `outcomes` passes the
snapshots through `analysis`, which measures and estimates, and `record`, which fills in an `estimate`.
`channel`, `symbols_alone` and `inversion` serve other inputs, `sweeps/` labels and pools, and `profile`
keeps the frequency axis.
"""
