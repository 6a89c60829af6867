"""What the axes of a tap array mean.

`candidates` lists every `Equalizer` that the array could be: an order of axes (`layouts`, `axis_orders`,
`packings`), a complex form (`real_valued`) and a domain (`domains`). Each starts with a prior, from the
options and the variable's name (`hints`). `costs` adds what its values show (`symptoms`, `axis_statistics`),
and keeps those that are not decisively worse than the best. If several are left, `pipeline.choice` estimates
them.
"""
