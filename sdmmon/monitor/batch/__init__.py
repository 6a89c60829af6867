"""Many dumps at once.

`sources` turns files and folders into tasks. `executors` opens local processes or a Dask cluster, and `run`
passes the tasks through either, in order, and past workers that die. `series` spreads one long source over
the local `cores`.
"""
