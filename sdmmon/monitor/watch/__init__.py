"""Watching a folder. A dump that was seen is stored once, or reported as missed.

One thread secures dumps. `changes` yields `events`, from `inotify`, watchfiles or scans. `intake` gives each
changing name to `following`, which copies its dumps to memory, and queues them as `arrivals`.

The caller's thread runs `service`. It hands arrivals to `estimating`, which asks the `ledger` whether they
are new, and stores each round in the `history`, whose files are `parts`. `metrics_file` follows the history,
and `waiting` keeps what is not stored yet from one run to the next.
"""
