"""The eigenvalues of W⁻¹W⁻ᴴ over the flat band, and their statistics."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, from_db, smooth, to_db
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
    magnification: float  # E[λ]·E[1/λ]: how much the taps raise white noise at their inputs
    trend_variance: float  # in dB²


def describe_eigenvalues(powers: Array, *, may_be_centered: bool = False) -> list[Eigenvalues]:
    """From the ascending eigenvalues [snapshot, bin, mode] of W·Wᴴ, the reciprocals of those of W⁻¹W⁻ᴴ."""
    if (powers[..., 0] <= _SINGULAR_RATIO * powers[..., -1]).any():
        raise DumpError(
            "the taps are singular in the signal's band, so a mode is lost. "
            "Retrain the equalizer, or check --sps and --layout."
        )
    values_db = -to_db(powers[..., ::-1])
    level_db = values_db.mean(axis=2)
    trend_db = smooth(level_db, BINS_PER_DEGREE)
    if may_be_centered:  # the bins' order shows only in which one leaves the smoother trend
        shifted_db = np.fft.fftshift(smooth(np.fft.ifftshift(level_db, 1), BINS_PER_DEGREE), 1)
        trend_db = np.where((shifted_db.var(axis=1) > trend_db.var(axis=1))[:, None], shifted_db, trend_db)
    values_db -= trend_db[..., None]
    squares, gains = values_db**2, from_db(values_db)
    moments = (squares, squares * values_db, squares**2, gains, 1 / gains)
    variance, third, fourth, mean_gain, mean_loss = (each.mean(axis=(1, 2)) for each in moments)
    least = np.maximum(variance, 1e-24)
    figures = (
        variance**0.5,
        third / least**1.5,
        fourth / least**2,
        mean_gain * mean_loss,
        trend_db.var(axis=1),
    )
    rows = zip(values_db, trend_db, np.transpose(figures).tolist(), strict=True)
    return [Eigenvalues(values, trend, *row) for values, trend, row in rows]
