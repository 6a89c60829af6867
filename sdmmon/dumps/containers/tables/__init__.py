"""Tables of taps or symbols.

`delimited` text, with its `headers` and `number_spellings`, and `parquet` each give a Table. `columns` makes
variables of that, once `long_form` has unstacked any rows that are labelled by snapshot, filter or mode.
"""
