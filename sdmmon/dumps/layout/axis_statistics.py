"""What an equalizer's values say about the meaning of an axis. Each function judges the last one.

Taps crowd around one delay. Snapshots of one link have about the same power, and are much like each other.
"""

import numpy as np

from sdmmon.arrays import Array, centre_of_power, power, total_power

PLAIN_HUMP = 0.2  # the concentration of a flat top that is 83% as wide as the filter
ALIKE = 0.1  # the drift below which two matrices are the same equalizer, a little later
_STEADY = 0.8  # the mean amplitude, squared, over the mean power: 0.89 if that varies by 3 dB rms
_SAMPLES = 5  # along half an axis: enough to meet both the band and what lies outside it


def concentration(values: Array) -> float:
    """1 for power at one delay; 0 for power spread evenly, or in evenly spaced humps."""
    return abs(centre_of_power(total_power(tamed(values))))


def has_hump_per_input(taps: Array) -> bool:
    """Whether [..., input, tap] crowds more around one delay than its filters do when laid end to end."""
    end_to_end = taps.reshape(*taps.shape[:-2], -1)
    return concentration(taps) > concentration(end_to_end) + PLAIN_HUMP


def is_steady(values: Array) -> bool:
    """Whether the power is about as even as over one link's snapshots. Empty entries are left out."""
    powers = total_power(tamed(values))
    used = powers[powers > 0]
    return not used.size or bool(np.sqrt(used).mean() ** 2 >= _STEADY * used.mean())


def drift(values: Array) -> float:
    """0 if the second half of the axis is like its end, in shape and size; 1 if any of it is unrelated."""
    count = values.shape[-1]
    indices = sorted({*np.linspace((count - 1) // 2, count - 1, _SAMPLES).astype(int)})
    rows = tamed(values[..., indices]).reshape(-1, len(indices)).T
    powers = power(rows).sum(axis=1)
    # One empty entry among several is a dropout, not a change. More may be a response's stopband.
    if len(powers) > 2 and np.count_nonzero(powers == 0) == 1:
        rows = rows[powers > 0]
    largest = float(powers.max())
    return max(1 - float(abs(np.vecdot(rows, rows[-1])).min()) / largest, 0.0) if largest else 1.0


def tamed(values: Array) -> Array:
    """In single precision, and of size 1 at most, so that no square overflows."""
    values = np.asarray(values, np.result_type(values.dtype, np.complex64))
    largest = np.abs(values).max()
    if not np.isfinite(largest):
        values = np.where(np.isfinite(values), values, 0)
        largest = np.abs(values).max()
    scale = 1 / largest if largest > np.finfo(values.dtype).tiny else 0
    return np.asarray(values * scale, np.complex64)
