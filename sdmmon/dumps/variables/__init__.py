"""Which of a file's variables is the taps, the symbols, the reference or a setting.

`names` holds the catalogue of a file and the names of each role. `tap_variables` and `symbol_variables` list
the `selection`s that could fill a role: one variable, or one of the `families` that has a member per filter
or mode. `words` restores their signs. `signals` pairs symbols with a reference, which `symbol_arrays` puts in
one shape. The small values are `settings`, with their `times`, the receiver's `reported` figure, and
`labels`.
"""
