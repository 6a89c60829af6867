"""Files for programs.

`registry` picks the writer: `text` for JSON Lines and CSV, `parquet`, or `prometheus`, which shows each
link's latest estimate. `profile_file` writes curves. `table_reader` reads a table's rows for `invert`, and
`record_reader` makes estimates of them again for `plot`.
"""
