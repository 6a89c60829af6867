"""Records on their way out: for programs in `formats/`, for people in `terminal/` and `plots/`.

`schema` gives them all the same fields in the same order. `wording` explains each warning code, and has the
phrases that the terminal and the plots share.
"""
