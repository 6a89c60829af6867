"""Watching a folder. A dump that was seen is stored once, or reported as missed.

One thread secures dumps. `changes` yields `events`, from inotify, watchfiles or scans. `intake` follows each
changing name, copies its dumps to memory, and queues them as `arrivals`.

The caller's thread runs `service`. It hands arrivals to `estimating`, which skips those that are stored
already, and adds each round to the `history`, whose files are `parts`. It also keeps the Prometheus textfile
current, and saves the arrivals that are not stored yet for the next run.
"""
