"""The model's table, and the default method.

`grid` computes and interpolates the table, `storage` keeps it in files, and `inversion` reads it backwards.
`method` feeds the paper's recipe with a corrected pair, and `unfolding` gives each mode's gain afterwards.
"""
