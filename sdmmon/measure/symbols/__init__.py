"""What the symbols alone tell. `outputs` runs it all, and gives a `Sinr` and an `Alignment`.

With a reference, `alignment` finds what each output carries, and `carrier` undoes cycle slips and any phase
drift. The error vector then gives the SINR, and `counting` the format and the bit errors. Without one,
`blind` fits a Gaussian `mixture` to the constellation. `holes` joins the two where the reference is only
partly known. `sampling` first brings outputs to one per symbol. `sinr` holds the result and shared checks.
"""
