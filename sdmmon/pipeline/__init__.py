"""From a source to its estimates.

`run` reads a source as its `recipe` says; `choice` and `pairing` pick among its candidates. Every snapshot
then goes through `analysis`, which measures it and runs the method, and `record`, which fills in the fields
that `estimate` declares. `pooling` averages captures, `sweep` sets records against a label, `profile` keeps
the frequency axis, and `inversion` serves rows that hold only an SINR and a σ_mmse.
"""
