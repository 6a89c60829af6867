"""What the taps' power over delay tells: adaptation noise, leaking noise, and a filter cut short."""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, fft_size, power, total_power, zero_padded
from sdmmon.measure.taps.band import Band

_END_SHARE = 8  # an eighth of the filter at either end gives the floor
_STILL_FADING = 1.5  # from half a window further in, beyond chance
_FEWEST_DELAYS = 24  # in a profile, of which a third must lie away from the starting spike
_MOST_FLOOR_SHARE = 0.25  # more than this is the channel's response, not a floor
_FADED_OUTSIDE = 0.005  # of the taps' power in the band: too little outside it to let noise in (0.02 dB)
_SHORTEST_SPAN = 6  # symbols: a shorter filter is all edge
_LONG_SPAN = 24  # symbols: an adapted filter this long fades somewhere
_UNFADED_SHARE = 0.6  # of the mean over delay, which a response that wraps around keeps to its ends
_NOISE_SAMPLES = 6000  # enough to read a floor within a few percent
# OptiCommPy's NLMS left at most 3e-5 behind a matched filter, and 1.3e-4 or more without.
_STIRRED_SHARE = 7e-5
_MOST_UNSEEN_LEAK = 0.08  # held nine in ten runs of OptiCommPy's CMA without a matched filter


class Floor(NamedTuple):
    """Adaptation noise in the taps, as a share of their power in the band."""

    share: float
    doubt: float  # how far it may be off, at 95%


def tap_noise(band: Band) -> Floor | None:
    """It lies evenly on all taps, while the channel's inverse fades toward their ends.

    So it is read off the outermost taps, through a window that passes only the band. None where the filter
    is too short for that, or has not faded.
    """
    if band.taps is None or band.span_symbols < _SHORTEST_SPAN:
        return None
    count = band.taps.shape[-1]
    length = max(count // _END_SHARE, round(_SHORTEST_SPAN * band.sps / 2))
    window = np.hanning(length + 2)[1:-1]
    reach = max(int((1 - band.rolloff) / 2 * length / band.sps) - 2, 0)  # a Hann window spreads by two bins
    waves = np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(-reach, reach + 1, 2) / length))
    probes = waves * (window / np.linalg.norm(window))[:, None]
    scale = band.taps.size / (band.inside_power * band.fft_size)

    def level(start: int) -> Array:
        ends = (
            band.impulse[..., start : start + length],
            band.impulse[..., count - start - length : count - start],
        )
        return np.array([power(end @ probes).mean() * scale for end in ends])

    outer, chance = level(0), 2 / math.sqrt(band.taps.size // count * probes.shape[1])
    # One end may hold the response of a filter that is not centred.
    share = float(min(outer.mean(), outer.min() * (1 + chance)))
    if share > _MOST_FLOOR_SHARE:
        return None
    if level(length // 2).min() > outer.min() * (1 + chance) ** 2 * _STILL_FADING:
        return Floor(share / 2, share / 2)  # any part of it may be the response's own tail
    return Floor(share, share * min(chance / 2**0.5, 1))


def noise_leak(band: Band) -> float:
    """The noise that the taps may let in from outside the band, relative to the noise from inside.

    Outside the band the taps keep their starting spike until noise there wears it away, which is slow.
    That is harmless behind a matched filter, but without one the noise aliases into the outputs. What
    tells the two apart is that only noise stirs the taps there, and leaves a floor around the spike.
    """
    inside, outside = band.inside_power, band.outside_power
    profile = None if outside < _FADED_OUTSIDE * inside else _outside_profile(band)
    if band.taps is None or profile is None:
        return 0.0
    cells = np.sort(profile[len(profile) // 8 : -len(profile) // 8])  # the ends ring
    floor = outside * cells[len(cells) // 3] * len(profile) / profile.sum()  # a cell well away from the spike
    # Taps in fixed point have a floor too: a twelfth of the squared step, in I and in Q.
    parts = np.abs(band.taps.real)
    rounding = parts[parts > 0].min(initial=1) ** 2 / 6 * band.taps.size / band.fft_size
    stirred = floor > _STIRRED_SHARE * inside + 3 * rounding
    return float(max(outside - 2 * floor, 0) / inside) if stirred else 0.0


def unseen_leak(band: Band) -> float:
    """The same where the filter is too short to show whether noise stirs it, as the most that is likely."""
    if band.taps is None or band.span_symbols < _SHORTEST_SPAN or _resolves_outside(band):
        return 0.0
    return min(band.outside_power / band.inside_power, _MOST_UNSEEN_LEAK)


def _resolves_outside(band: Band) -> bool:
    return band.impulse.shape[-1] * len(band.outside) / band.fft_size >= _FEWEST_DELAYS


def _outside_profile(band: Band) -> Array | None:
    """The power over the filter's delays, outside the band. None if those bins resolve too few delays."""
    response = band.outside
    if band.taps is None or not _resolves_outside(band):
        return None
    bins, _, modes = response.shape
    size = fft_size(bins)
    first, count = (round(taps * size / band.fft_size) for taps in (band.first_tap, band.taps.shape[-1]))
    taper = np.hanning(bins + 2)[1:-1].astype(np.float32) ** 2  # or the run's edges would ring
    rows = max(2, _NOISE_SAMPLES // (count * modes))
    profile = total_power(np.fft.ifft(zero_padded(response[:, :rows].transpose(1, 2, 0) * taper, size)))
    return np.roll(profile, -first)[:count]


def edge_power(band: Band) -> float | None:
    """The in-band power per symbol of delay at the filter's stronger end, as a share of the whole.

    Taps that have not faded by there have been cut off. None for a filter too short to judge, and for a
    long one that does not fade at all: that is a response which wraps around, not an adapted filter.
    """
    if band.taps is None or band.taps.shape[-1] < _SHORTEST_SPAN * band.sps:
        return None
    # A binomial low-pass over the outermost two symbols leaves out most of what is not signal.
    length = max(round(2 * band.sps), 1) if band.sps > 1 else 1
    low_pass = np.array([math.comb(length - 1, n) for n in range(length)]) / 2 ** (length - 1)
    level = max(power(end @ low_pass).sum() for end in (band.taps[..., :length], band.taps[..., -length:]))
    share = float(level * band.sps**2 / (band.inside_power * band.fft_size))
    unfaded = band.span_symbols >= _LONG_SPAN and share * band.span_symbols > _UNFADED_SHARE
    return None if unfaded else share
