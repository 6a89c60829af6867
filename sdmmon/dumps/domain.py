"""Telling time-domain taps from a frequency response, and FFT order from centered bins.

In the right reading the response is level across the signal's band, and mixes no modes outside it.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power

TIME, FREQUENCY = "time", "frequency"

_MIN_LENGTH = 16  # a shorter axis has no shape to judge
_ROWS = 2  # the outputs that are looked at; more tell little more
_INSIDE, _OUTSIDE = 0.4, 0.75  # in symbol rates: between these lies the roll-off, which is not judged
_SPIKE_WEIGHT = 0.05  # outside the band an output's main filter may keep its starting spike
# These were set on simulated links of 2 to 6 modes, with 16 to 256 taps and up to 8 dB of MDG.
_LEAST_ERROR = 0.02  # sound responses differ by this much among themselves
_SOUND_ERROR = 0.3
_WORSE, _CLEARLY_WORSE, _FAR_WORSE = 1.5, 3.0, 20.0


class View(NamedTuple):
    """What an equalizer's last axis holds."""

    domain: str
    bin_order: str | None = None


TAPS, FFT_BINS, CENTERED_BINS = View(TIME), View(FREQUENCY), View(FREQUENCY, "centered")


def band_errors(equalizer: Array, sps: float) -> dict[View, float]:
    """How far [output, input, tap or bin] is from a sound response in each view. Empty if it cannot tell."""
    rows = equalizer[:_ROWS]
    largest = float(np.abs(rows).max())
    if rows.shape[-1] < _MIN_LENGTH or not np.finfo(np.float32).tiny < largest < math.inf:
        return {}
    rows = rows * (1 / largest)
    frequencies = np.abs(np.fft.fftfreq(rows.shape[-1], 1 / sps))
    inside, outside = frequencies <= _INSIDE, frequencies >= _OUTSIDE
    powers = power(rows)
    errors = {
        TAPS: _band_error(power(np.fft.fft(rows)), inside, outside),
        FFT_BINS: _band_error(powers, inside, outside),
    }
    middle = np.fft.fftshift(inside)
    if _mixing(powers[..., middle]) > _WORSE * _mixing(powers[..., inside]):
        errors[CENTERED_BINS] = _band_error(powers, middle, np.fft.fftshift(outside))
    return errors


def is_sound(errors: dict[View, float], view: View) -> bool:
    """Whether the array is known to make a sound response in this view."""
    return errors.get(view, math.inf) < _SOUND_ERROR


def plausible_views(errors: dict[View, float], expected: View, *, is_firm: bool) -> list[View]:
    """The expected view, unless others fit better; then the best first. A firm one yields only to proof."""
    if not errors:
        return [expected]
    ranked = sorted(errors, key=errors.__getitem__)
    least, own = errors[ranked[0]], errors.get(expected, math.inf)
    if is_sound(errors, ranked[0]):
        tolerance = _CLEARLY_WORSE if is_firm else _WORSE
    else:  # no view is sound, as where the samples per symbol are not those assumed
        tolerance = _FAR_WORSE if is_firm else _CLEARLY_WORSE
    if own <= tolerance * least:
        return [expected]
    return [view for view in ranked if errors[view] <= _CLEARLY_WORSE * least]


def about_as_sound(errors: list[dict[View, float]], view: View) -> list[bool]:
    """For each of several arrays, whether in this view it is not clearly worse than the best."""
    least = min((each[view] for each in errors if each), default=0.0)
    return [not each or each[view] <= _CLEARLY_WORSE * least for each in errors]


def _band_error(powers: Array, inside: Array, outside: Array) -> float:
    """The power by which a response [output, input, bin] departs from a level band, over that band's."""
    amplitudes = np.sqrt(powers[..., inside].sum(axis=(0, 1), dtype=float))
    level = float(amplitudes.mean()) ** 2 * len(amplitudes)
    ripple = float(amplitudes.var()) * len(amplitudes)
    beyond = powers[..., outside]
    modes = powers.shape[1]
    leak = _mixing(beyond) * modes / (modes - 1) + _SPIKE_WEIGHT * float(beyond.sum())
    return (ripple + leak) / level + _LEAST_ERROR if level > 0 else math.inf


def _mixing(powers: Array) -> float:
    """The power in all filters but each output's strongest."""
    by_filter = powers.sum(axis=2, dtype=float)
    return float(by_filter.sum() - by_filter.max(axis=1).sum())
