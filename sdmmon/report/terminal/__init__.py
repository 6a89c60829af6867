"""Records for people.

`tables` picks the table for a kind of record, and leaves an estimate's to `estimates`. Both print through
`printing`, which keeps a user's text from steering the terminal. `spelling` serves those without Unicode.
"""
