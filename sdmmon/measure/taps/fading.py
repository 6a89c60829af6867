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
_SPIKE_SHARE = 0.6  # of the power outside the band: a start from least squares has under 0.4
_MOST_UNSEEN_LEAK = 0.08  # held nine in ten runs of OptiCommPy's CMA without a matched filter


class Floor(NamedTuple):
    """Adaptation noise in the taps, as a share of their power in the band."""

    share: float
    doubt: float  # how far it may be off, at 95%


class Leak(NamedTuple):
    """Noise that the taps let in from outside the band, relative to the noise from inside."""

    shown: float = 0  # where noise has stirred the taps around their starting spike
    possible: float = 0  # the most that is likely, where they do not show that


def tap_noise(band: Band, notches: int = 1) -> Floor | None:
    """It lies evenly on all taps, while the channel's inverse fades toward their ends.

    So it is read off the outermost taps, through a window that passes only the band. None where the filter
    is too short for that, or has not faded. The ends may also hold so many `notches` against spectral lines.
    """
    if band.taps is None or band.span_symbols < _SHORTEST_SPAN:
        return None
    count = band.taps.shape[-1]
    length = max(count // _END_SHARE, round(_SHORTEST_SPAN * band.sps / 2))
    window = np.hanning(length + 2)[1:-1]
    reach = max(int((1 - band.rolloff) / 2 * length / band.sps) - 2, 0)  # a Hann window spreads by two bins
    waves = np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(-reach, reach + 1, 2) / length))
    scale = band.taps.size / (band.inside_power * band.fft_size)
    probes = waves * (window / np.linalg.norm(window) * scale**0.5)[:, None]
    filters = band.taps.reshape(-1, count)
    if notches >= min(len(filters), 2 * probes.shape[1]):
        return None
    chance = 2 / math.sqrt(len(filters) * probes.shape[1])

    def level(start: int) -> float:
        ends = [filters[:, first : first + length] @ probes for first in (start, count - start - length)]
        powers = [float(power(end).mean()) for end in ends]
        # One end may hold the response of a filter that is not centred.
        clear = min(*powers, _without_patterns(np.hstack(ends), notches))
        return min(sum(powers) / 2, clear * (1 + chance))

    share = level(0)
    if share > _MOST_FLOOR_SHARE:
        return None
    if not band.is_square:  # most of it may lie where no mode was sent, and there it costs next to nothing
        return Floor(0, share * band.taps.shape[0] / band.taps.shape[1])
    if level(length // 2) > share * (1 + chance) ** 2 * _STILL_FADING:
        return Floor(share / 2, share / 2)  # any part of it may be the response's own tail
    return Floor(share, share * min(chance / 2**0.5, 1))


def _without_patterns(samples: Array, patterns: int) -> float:
    """The noise power in samples [filter, probe], without the strongest patterns that all filters share."""
    rows, columns = samples.shape
    energies = np.linalg.eigvalsh(samples.conj().T @ samples)[: columns - patterns]
    return max(float(energies.sum() / ((rows - patterns) * (columns - patterns))), 0.0)


def noise_leak(band: Band) -> Leak:
    """Outside the band the taps keep their starting spike until noise there wears it away, which is slow.

    That is harmless behind a matched filter, but without one the noise aliases into the outputs. What
    tells the two apart is that only noise stirs the taps there, and leaves a floor around the spike.
    """
    inside, outside = band.inside_power, band.outside_power
    if band.taps is None or band.span_symbols < _SHORTEST_SPAN or outside < _FADED_OUTSIDE * inside:
        return Leak()
    if band.taps.shape[-1] * len(band.outside) / band.fft_size < _FEWEST_DELAYS:
        return Leak(possible=min(outside / inside, _MOST_UNSEEN_LEAK))
    profile = _outside_profile(band)
    cells = np.sort(profile[len(profile) // 8 : -len(profile) // 8])  # the ends ring
    floor = outside * cells[len(cells) // 3] * len(profile) / profile.sum()  # a cell well away from the spike
    # Taps in fixed point have a floor too: a twelfth of the squared step, in I and in Q.
    parts = np.abs(band.taps.real)
    rounding = parts[parts > 0].min(initial=1) ** 2 / 6 * band.taps.size / band.fft_size
    if floor <= _STIRRED_SHARE * inside + 3 * rounding:
        return Leak()
    # The spike is one tap in each output's filters.
    delays = np.fft.fft(zero_padded(band.outside.transpose(1, 2, 0), fft_size(4 * len(band.outside))))
    spike = float(power(delays).max(axis=(1, 2)).sum()) / len(band.outside) ** 2
    share = float(max(outside - 2 * floor, 0) / inside)
    return Leak(shown=share) if spike > _SPIKE_SHARE * outside else Leak(possible=share)


def _outside_profile(band: Band) -> Array:
    """The power over the filter's delays, outside the band."""
    response = band.outside
    bins, _, modes = response.shape
    size = fft_size(bins)
    first, count = (round(taps * size / band.fft_size) for taps in (band.first_tap, band.impulse.shape[-1]))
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
