"""The gains from the link's own eigenvalues, with no assumption on coupling.

An eigenvalue of W·Wᴴ gives a mode's gain up to one scale for all, and a branch: above the fold or beyond it.
`branches` has that relation and the likeliest choice of branches, and `own_gains` turns a choice into a link.
`choices` lists the others that give the SINR too, and `misfit` tests them. Where the gains vary over the
band, `weighing` settles the branches bin by bin. `solutions` takes the best of all these, and keeps those
that the interval must span. Behind a zero-forcing equalizer there is no fold: see `zero_forcing`.
`method` picks among the three ways: with symbols, from an SINR, and zero forcing.
"""
