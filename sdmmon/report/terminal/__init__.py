"""Records for people.

`writer` picks the `*_table` for a kind of record, and `sections` words an estimate's figures. All print
through `printing`, which keeps a user's text from steering the terminal. `spelling` serves terminals
without Unicode.
"""
