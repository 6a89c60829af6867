"""The channel with its noise whitened, which the symbols show without the taps.

Behind any invertible linear equalizer, the eigenvalues of Aᴴ·N⁻¹·A are the SNRs of the link's eigenmodes.
They set its capacity under maximum-likelihood detection.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, from_db, smooth, to_db
from sdmmon.measure.link.outputs.response import Response
from sdmmon.measure.link.sampling import NoisyEigenvalues


class Whitened(NamedTuple):
    """Over the flat band."""

    sigma_db: float  # the spread of the modes' SNRs, without the transmitter's droop
    capacity_bits: float  # per symbol and mode


def whiten(response: Response, noise: Array) -> Whitened:
    """`noise` is the response's own N, or a sharper one."""
    snrs = np.linalg.eigvalsh(adjoint(response.gain) @ np.linalg.solve(noise, response.gain))
    snrs = np.maximum(snrs, 1e-9)
    trend = from_db(smooth(to_db(snrs).mean(axis=1)))[:, None]
    even, actual = (
        NoisyEigenvalues.of_response(
            snrs / scale, np.ones_like(snrs) / scale, response.gain_variance, response.freedom
        )
        for scale in (trend, 1.0)
    )
    capacity_nats = float(np.log1p(snrs).mean()) - actual.bias(lambda values: 1 / (1 + values))
    return Whitened(even.unbiased_variance() ** 0.5, max(capacity_nats / float(np.log(2)), 0.0))
