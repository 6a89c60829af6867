"""Undoing what happened to the outputs between the equalizer and the file.

`offset` finds the frequencies at which the taps acted, and `synchrony` each output's delay and phase.
`restore` keeps what they find if the fit then explains the noise better.
"""
