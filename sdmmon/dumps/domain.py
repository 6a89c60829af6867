"""Telling time-domain taps from a frequency response, and FFT order from centered bins.

In the right reading the response is level across the signal's band, and mixes no modes outside it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power

TIME, FREQUENCY = "time", "frequency"

_MIN_LENGTH = 16  # a shorter axis has no shape to judge
_SMALLEST = float(np.finfo(np.float32).tiny)
USUAL_SPS = 2.0
_LIKELY_SPS = (USUAL_SPS, 1.0, 4.0)  # where none is stated; each also covers the rates near it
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


class _Zones(NamedTuple):
    """Which bins lie in the signal's flat band, and which outside the signal."""

    inside: Array
    outside: Array


def band_errors(equalizer: Array, sps: float | None, bin_order: str | None = None) -> dict[View, float]:
    """How far [output, input, tap or bin] is from a sound response in each view. Empty if it cannot tell."""
    rows = equalizer[:_ROWS]
    bins, largest = rows.shape[-1], float(np.abs(rows).max())
    if bins < _MIN_LENGTH or not _SMALLEST < largest < math.inf:
        return {}
    rows = rows * (1 / largest)
    powers, spectrum = power(rows), power(np.fft.fft(rows, norm="ortho"))
    at_ends, in_middle = _zones(bins, sps or USUAL_SPS)
    rates = _LIKELY_SPS if sps is None else (sps,)
    errors = {
        TAPS: min(_band_error(spectrum, _zones(bins, rate)[0]) for rate in rates),
        FFT_BINS: _band_error(powers, at_ends),
    }
    mixes_in_middle = _mixing(powers @ in_middle.inside) > _WORSE * _mixing(powers @ at_ends.inside)
    if mixes_in_middle or bin_order == "centered":  # a loud starting spike in the middle is level too
        errors[CENTERED_BINS] = _band_error(powers, in_middle)
    return errors


def is_sound(errors: dict[View, float], view: View) -> bool:
    """Whether the array is known to make a sound response in this view."""
    return errors.get(view, math.inf) < _SOUND_ERROR


def plausible_views(errors: dict[View, float], expected: View, *, is_firm: bool) -> list[View]:
    """The expected view, unless others fit better; then the best first. A firm one yields only to proof."""
    if not errors or (is_firm and is_sound(errors, expected)):
        return [expected]
    if is_sound(errors, expected):  # the hump of sound taps may look like a band in the middle bins
        errors = {view: error for view, error in errors.items() if view in (expected, TAPS, FFT_BINS)}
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


@lru_cache(maxsize=16)  # the dumps of a batch have the same few lengths
def _zones(bins: int, sps: float) -> tuple[_Zones, _Zones]:
    """For FFT order, and for centered bins."""
    frequencies = np.abs(np.fft.fftfreq(bins, 1 / sps))
    centered = np.fft.fftshift(frequencies)
    return _Zones(frequencies <= _INSIDE, frequencies >= _OUTSIDE), _Zones(
        centered <= _INSIDE, centered >= _OUTSIDE
    )


def _band_error(powers: Array, zones: _Zones) -> float:
    """The power by which a response [output, input, bin] departs from a level band, over that band's."""
    inside = powers.sum(axis=(0, 1))[zones.inside]
    level = float(np.sqrt(inside).sum()) ** 2 / len(inside)
    ripple = float(inside.sum()) - level
    outside, modes = powers @ zones.outside, powers.shape[1]
    leak = _mixing(outside) * modes / (modes - 1) + _SPIKE_WEIGHT * float(outside.sum())
    return (ripple + leak) / level + _LEAST_ERROR if level > 0 else math.inf


def _mixing(filter_powers: Array) -> float:
    """The power in all filters [output, input] but each output's strongest."""
    return float(filter_powers.sum() - filter_powers.max(axis=1).sum())
