"""The eigenvalues of W⁻¹W⁻ᴴ over the flat band, and their statistics."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, smooth, to_db
from sdmmon.errors import DumpError

_SINGULAR_RATIO = 1e-11  # an eigenvalue solver still has five digits here
# The trend of the taps' eigenvalues holds some of the channel's own swings, so it gets few terms.
BINS_PER_DEGREE = 6


class Eigenvalues(NamedTuple):
    """In dB. A smooth gain common to all modes is the transceiver's own response, and is set apart."""

    values_db: Array  # [bin, mode], ascending, with zero mean and without the trend
    trend_db: Array  # [bin]
    sigma_db: float  # σ_mmse: the paper's Eq. 22, over dB values
    skewness: float
    kurtosis: float

    @property
    def trend_variance(self) -> float:
        """In dB²."""
        return float(self.trend_db.var())


def describe_eigenvalues(powers: Array, *, may_be_centered: bool = False) -> Eigenvalues:
    """From the ascending eigenvalues [bin, mode] of W·Wᴴ, which are the reciprocals of those of W⁻¹W⁻ᴴ."""
    if (powers[:, 0] <= _SINGULAR_RATIO * powers[:, -1]).any():
        raise DumpError(
            "the taps are singular in the signal's band, so a mode is lost. "
            "Retrain the equalizer, or check --sps and --layout."
        )
    values_db = -to_db(powers[:, ::-1])
    level_db = values_db.mean(axis=1)
    trend_db = smooth(level_db, BINS_PER_DEGREE)
    if may_be_centered:  # the bins' order shows only in which one leaves the smoother trend
        shifted_db = np.fft.fftshift(smooth(np.fft.ifftshift(level_db), BINS_PER_DEGREE))
        trend_db = max(trend_db, shifted_db, key=lambda trend: float(trend.var()))
    values_db -= trend_db[:, None]
    squares = values_db**2
    variance = max(float(squares.mean()), 1e-24)
    return Eigenvalues(
        values_db=values_db,
        trend_db=trend_db,
        sigma_db=float(squares.mean()) ** 0.5,
        skewness=float((squares * values_db).mean() / variance**1.5),
        kurtosis=float((squares**2).mean() / variance**2),
    )
