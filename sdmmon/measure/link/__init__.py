"""What taps and symbols tell together: the channel itself, and where its noise enters.

`fit` runs the steps. `spectra` transforms the symbols and takes out lines, and `response` measures the
response A and the noise covariance N in each subband. `convention` finds how the taps were saved, and `noise`
fits N with them. `channel` then undoes the receiver, less the equalizer's `misadjustment`. Where that fit
leaves room for it, `deskew` undoes carrier recovery for a second.
"""
