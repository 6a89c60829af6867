"""Many dumps, and dumps over time.

`batch` runs a task per dump on worker processes or a cluster, and `series` spreads one long file over
them. `watch` feeds `batch` the dumps that arrive in a folder, and keeps their records in a history. `check`
holds one estimate against thresholds. `snapshots` has what they learn beside the records, such as whether a
snapshot is new. What belongs in no record goes to the logger of `messages`.
"""
