"""What the symbols alone tell. `outputs` runs it all, and gives a `Sinr` and an `Alignment`.

With a reference, `alignment` finds what each output carries, and `slips` and `carrier` turn it back onto
that. `evm` then gives the SINR from the sums in `blocks`, `grid` the format, and `counting` the bit errors.
Without one, `blind` fits the constellation. `checks`, `reference_checks` and `timing` refuse what would give
a wrong SINR, and `circularity` tells whether I and Q were paired rightly.
"""
