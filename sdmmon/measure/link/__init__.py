"""What taps and symbols tell together: the channel itself, and where its noise enters.

`outputs/` measures the response A and the noise covariance N. `noise/` fits N with the taps. `channel` then
undoes the receiver, and `whitened` gives the modes' SNRs; `sampling` takes chance's bias out of both.
`joint` runs these steps. Where its fit leaves room for it, `restoring/` undoes carrier recovery for a second.
"""
