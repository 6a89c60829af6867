"""Each mode's own gain, counted from the weakest: the paper's Section IV-A.

The paper takes each as Gaussian in dB, and leaves the means and widths to another work. Here they are those
of the ordered eigenvalues of a zero-trace matrix of the Gaussian unitary ensemble (GUE).
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arrays import Array
from sdmmon.errors import UsageError
from sdmmon.theory.gains import check_modes, check_width, mean_gain_db
from sdmmon.theory.mmse import check_link, through_equalizer

_STEPS_PER_SPACING = 8  # across the narrowest gap between two eigenvalues; the rule converges exponentially


class Ranks(NamedTuple):
    """Of each ordered eigenvalue [mode], ascending, where all together have unit variance."""

    means: Array
    deviations: Array


def mode_gain_density(gain_db: ArrayLike, sigma_mdg_db: float, modes: int) -> Array:
    """The density, per dB, of each mode's gain: shape [mode, ...], the weakest mode first."""
    check_width(sigma_mdg_db)
    means, deviations = (np.reshape(values, (-1, *(1,) * np.ndim(gain_db))) for values in ranks(modes))
    scores = ((np.asarray(gain_db) - mean_gain_db(sigma_mdg_db, modes)) / sigma_mdg_db - means) / deviations
    return np.asarray(np.exp(-(scores**2) / 2) / (math.sqrt(2 * math.pi) * deviations * sigma_mdg_db))


def mode_eigenvalue_density(
    eigenvalue_db: ArrayLike, snr_db: float, sigma_mdg_db: float, modes: int
) -> Array:
    """The density, per dB, of the eigenvalue of W⁻¹W⁻ᴴ that belongs to each mode: shape [mode, ...].

    It is the paper's Eq. 19 with one mode's density, and holds both branches.
    """
    check_link(snr_db, sigma_mdg_db)
    upper, lower = through_equalizer(
        lambda gain_db: mode_gain_density(gain_db, sigma_mdg_db, modes), eigenvalue_db, snr_db
    )
    return np.asarray(upper + lower)


@lru_cache(maxsize=16)
def ranks(modes: int) -> Ranks:
    """The moments of the ordered eigenvalues.

    The GUE's eigenvalues are a determinantal process on the first D Hermite functions. So the count below x
    is a sum of D independent coin flips, whose odds are the eigenvalues of those functions' overlaps below x.
    Taking the trace away then leaves each mean, and lowers each variance by 1/D.
    """
    check_modes(modes)
    if modes == math.inf:
        raise UsageError("Each mode's own density needs a finite number of modes.")
    modes = int(modes)
    reach, step = 2 * math.sqrt(modes) + 6, math.pi / math.sqrt(modes) / _STEPS_PER_SPACING
    positions = np.arange(-reach, reach, step)
    below = np.stack([1 - np.cumsum(_count_probabilities(odds))[:-1] for odds in _odds(positions, modes)])
    # `below` is each ordered eigenvalue's distribution function; its moments follow by parts.
    end = positions[-1] + step / 2
    means = end - below.sum(axis=0) * step
    squares = end**2 - 2 * positions @ below * step - step**2 / 12  # with the midpoint rule's end correction
    scale = math.sqrt(modes - 1 / modes)
    return Ranks(means / scale, np.sqrt(squares - means**2 - 1 / modes) / scale)


def _odds(positions: Array, modes: int) -> Iterator[Array]:
    """For each x, the eigenvalues of ∫ψⱼ·ψₖ up to x, for the Hermite functions of unit variance.

    Off the diagonal the integral is a Wronskian, and along it ∫ψₖ² = ∫ψₖ₋₁² − ψₖ·ψₖ₋₁/√k.
    """
    orders = np.arange(modes)
    roots, gaps = np.sqrt(orders), orders[:, None] - orders + np.eye(modes)
    for x in positions.tolist():
        values = _hermite_functions(x, modes)
        lowered = roots * np.r_[0, values[:-1]]  # ψₖ' + x·ψₖ/2
        overlaps = (np.outer(values, lowered) - np.outer(lowered, values)) / gaps
        steps = np.r_[0, values[1:] * values[:-1] / roots[1:]]
        np.fill_diagonal(overlaps, math.erfc(-x / math.sqrt(2)) / 2 - np.cumsum(steps))
        yield np.clip(np.linalg.eigvalsh(overlaps), 0, 1)


def _hermite_functions(x: float, count: int) -> Array:
    """ψₖ(x) for k below `count`, by the three-term recurrence."""
    values = [0.0, math.exp(-(x**2) / 4) / (2 * math.pi) ** 0.25]
    for order in range(1, count):
        values.append((x * values[-1] - math.sqrt(order - 1) * values[-2]) / math.sqrt(order))
    return np.array(values[1:])


def _count_probabilities(odds: Array) -> Array:
    """The probability of 0, 1, … heads among coins with these odds."""
    probabilities = np.ones(1)
    for chance in odds.tolist():
        probabilities = np.convolve(probabilities, [1 - chance, chance])
    return probabilities
