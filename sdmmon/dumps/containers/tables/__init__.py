"""The one reader of tables: for dumps, `invert`, records and logs.

`table` finds the header and the columns of delimited text, JSON Lines or Parquet. `cells` knows how names and
numbers are spelled. `variables` makes a dump's arrays and settings of the columns.
"""
