"""What the symbols alone tell. `outputs` runs it all, and gives a `Sinr` and an `Alignment`.

With a reference, `alignment` finds what each output carries, and `carrier` undoes cycle slips and any phase
drift. The error vector then gives the SINR, and `counting` the format and the bit errors. Without one,
`blind` fits a Gaussian `mixture` to the constellation. `sinr` holds the result, and the shared checks.
"""
