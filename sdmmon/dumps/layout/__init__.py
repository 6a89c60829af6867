"""What the axes of a tap array mean.

`tap_array` lists every `Equalizer` that the array could be: an order of axes (`layouts`), a complex form
(`equalizer`) and a domain. Each candidate starts with a prior, from the options and the variable's name.
`costs` adds what its values show (`symptoms`), and keeps those that are not decisively worse than the best.
If several are left, `pipeline.choice` estimates them.
"""
