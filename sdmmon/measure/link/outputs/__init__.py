"""The outputs against their reference, over frequency.

`spectra` transforms both. `capture` takes out the spectral `lines` and measures the IQ `images`.
`response` regresses what is left.
"""
