"""A `Measurement` in, a `Finding` out. Nothing here knows of a dump's file.

`methods` lists the methods. `paper` is the paper's recipe on the `table`, and `lut` applies it to real
receivers. `direct` solves the link's own eigenvalues, by `branches` and `weighing`. With symbols, each
answers through `intervals.by_fit`. `warnings` holds the signs that a method's assumptions fail.
"""
