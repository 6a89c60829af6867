"""Files for programs.

`registry` picks the writer: `text` for JSON Lines and CSV, `parquet`, or `prometheus`, which shows each
link's latest estimate. `profile_file` writes curves. `record_reader` makes estimates of stored records
again, for `plot`.
"""
