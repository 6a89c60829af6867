"""What a dump shows before any model of the fibre is applied: a `Dump` in, a `Measurement` out.

`measurement` asks `taps/` and `symbols/` what each tells alone, and `link/` what they tell together.
Without symbols, `reported` takes the SINR from the receiver's own figures.
"""
