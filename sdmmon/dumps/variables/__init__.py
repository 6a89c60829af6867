"""Which of a file's variables is the taps, the symbols, the reference or a setting.

`names` holds the catalogue of a file and the names of each role. `arrays` lists each `selection` that could
fill a role: one variable, or a family with a member per filter or mode. `signals` pairs the symbols with a
reference, and puts both in one shape. The small values are the `settings` and labels, their `times`, and the
receiver's `reported` figure.
"""
