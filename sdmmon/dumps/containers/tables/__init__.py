"""Tables of taps or symbols.

`delimited` text and `parquet` each give a `table`; text has its `lines`, `headers` and `number_spellings`.
`columns` makes variables of it, once `long_form` has unstacked any rows that are labelled by snapshot,
filter or mode.
"""
