"""What an equalizer's values say about the meaning of an axis. Each function judges the last one.

Taps crowd around one delay. Snapshots of one link have about the same power, and are much like each other.
"""

import numpy as np

from sdmmon.arrays import Array, power, total_power

PLAIN_HUMP = 0.2  # the concentration of a flat top that is 83% as wide as the filter
_ALIKE = 0.9  # the correlation above which two matrices are the same equalizer, a little later


def profile(values: Array) -> Array:
    """The power along the last axis, at an arbitrary scale. Values that are not finite count as zero."""
    return total_power(_tamed(values))


def concentration(values: Array) -> float:
    """1 for power at one delay; 0 for power spread evenly, or in evenly spaced humps.

    It is the length of the mean phasor when the axis is wound around a circle, so a shift does not matter.
    """
    powers = profile(values)
    phasors = np.exp(2j * np.pi * np.arange(len(powers)) / len(powers))
    return float(abs(powers @ phasors) / powers.sum()) if powers.any() else 0.0


def has_hump_per_input(taps: Array) -> bool:
    """Whether [..., input, tap] crowds more around one delay than its filters do when laid end to end."""
    end_to_end = taps.reshape(*taps.shape[:-2], -1)
    return concentration(taps) > concentration(end_to_end) + PLAIN_HUMP


def steadiness(values: Array) -> float:
    """The mean amplitude, squared, over the mean power: 1 if that is even. Empty entries are left out."""
    powers = profile(values)
    used = powers[powers > 0]
    return float(np.sqrt(used).mean() ** 2 / used.mean()) if used.size else 1.0


def is_history(values: Array) -> bool:
    """Whether the equalizer stays much the same from the middle of the axis to its end."""
    count = values.shape[-1]
    middle, last = (_tamed(values[..., index]).ravel() for index in ((count - 1) // 2, count - 1))
    return bool(abs(np.vdot(middle, last)) > _ALIKE * max(power(middle).sum(), power(last).sum()))


def _tamed(values: Array) -> Array:
    """As doubles of size 1 at most, whose squares cannot overflow."""
    values = np.asarray(values, np.result_type(values.dtype, float))
    largest = np.abs(values).max()
    if not np.isfinite(largest):
        values = np.where(np.isfinite(values), values, 0)
        largest = np.abs(values).max()
    return values / largest if largest > np.finfo(float).tiny else np.zeros_like(values)
