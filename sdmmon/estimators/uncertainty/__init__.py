"""How far an answer can be trusted.

`fit_margins` gives the intervals where a fit of taps and symbols stands behind the answer, and
`model_margins` where none does. `doubts` gives the warnings, and says when no interval can be given.
"""
