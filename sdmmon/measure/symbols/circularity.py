"""Whether the outputs' noise is circular, as it is only if each I is paired with its own Q.

A complex-linear equalizer leaves noise n with E[nᵢ(t)·nⱼ(t + lag)] = 0. Pairing one mode's I with another
mode's I turns the noise's correlations into such terms. Weak correlations take many symbols to show.
"""

import numpy as np

from sdmmon.arrays import power
from sdmmon.measure.symbols.alignment import Alignment

_SYMBOLS, _MODES = 16_384, 8  # bounds on the time
_LEAST_NOISE = 1e-9  # of an output's power: decisions have none, apart from rounding
_IQ_IMBALANCE = 0.035  # E[n²] where a transmitter's I is 0.3 dB noisier than its Q, which is no sign
_REACHES = (1, 3, 9, 33)  # in lags: one of these suits any delay spread up to about 20 symbols


def noncircularity(aligned: Alignment) -> float:
    """How far the squares of those terms exceed what chance gives, in standard deviations."""
    sample = aligned.middle(_SYMBOLS)
    received, sent = (each[:, :_MODES].astype(complex) for each in (sample.symbols, sample.sent()))
    noise = received - sent * (sent.conj() * received).sum(axis=0) / power(sent).sum(axis=0)
    noise /= np.sqrt(power(noise).mean(axis=0) + _LEAST_NOISE * power(received).mean(axis=0))
    count, modes = noise.shape
    sums = np.stack([noise[lag:].T @ noise[: count - lag] for lag in range(max(_REACHES))])
    sums[0].real[np.diag_indices(modes)] /= np.sqrt(1 + count * _IQ_IMBALANCE**2)
    # By chance each term's square is exponential with a mean of 1. The matrix of lag 0 holds each term twice.
    squares = power(sums).sum(axis=(1, 2)) / (count - np.arange(len(sums)))
    squares[0] /= 2
    terms = np.cumsum([modes * (modes + 1) / 2] + [modes**2] * (len(squares) - 1))
    excess = (np.cumsum(squares) - terms) / np.sqrt(terms)
    return float(max(excess[reach - 1] for reach in _REACHES))
