"""What the taps' power over delay tells: adaptation noise, leaking noise, and a filter cut short."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, fft_size, power, total_power, zero_padded
from sdmmon.measure.taps.band import Band

_END_SHARE = 8  # an eighth of the filter at either end gives the floor
_STILL_FADING = 1.5  # from up to a window further in, beyond chance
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
    uncertainty: float  # how far it may be off, at 95%


class Edges(NamedTuple):
    """The taps' in-band power per symbol of delay at the filter's two ends, as shares of the whole."""

    weaker: float
    stronger: float
    at_band_edge: float  # how much more an end holds at half the symbol rate than far outside the band
    white: float  # what adaptation noise adds to each, for a `Floor` of 1


class Leak(NamedTuple):
    """Noise that the taps let in from outside the band, relative to the noise from inside."""

    shown: float = 0  # where noise has stirred the taps around their starting spike
    possible: float = 0  # the most that is likely, where they do not show that


def tap_noise(stack: Band, notches: int = 1) -> list[Floor | None]:
    """It lies evenly on all taps, while the channel's inverse fades toward their ends.

    So it is read off the outermost taps, through a window that passes only the band. None where the filter
    is too short for that, or has not faded. The ends may also hold so many `notches` against spectral lines.
    """
    snapshots, outputs, inputs, count = stack.impulse.shape
    length = max(count // _END_SHARE, round(_SHORTEST_SPAN * stack.sps / 2))
    reach = max(int((1 - stack.rolloff) / 2 * length / stack.sps) - 2, 0)  # a Hann window spreads by two bins
    if (
        stack.taps is None
        or stack.span_symbols < _SHORTEST_SPAN
        or notches >= min(outputs * inputs, 2 * reach + 2)
    ):
        return [None] * snapshots
    probes = _probes(length, reach).astype(stack.taps.dtype)
    filters, chance = stack.taps.reshape(-1, count), 2 / math.sqrt(outputs * inputs * (reach + 1))
    flatness = (1 + chance) ** 2 * _STILL_FADING

    def levels(start: int, patterns: int) -> Array:
        ends = [filters[:, first : first + length] @ probes for first in (start, count - start - length)]
        powers = [power(end).reshape(snapshots, -1).mean(axis=1, dtype=float) for end in ends]
        clear = np.minimum(*powers)  # one end may hold the response of a filter that is not centred
        if patterns:
            samples = np.hstack(ends, dtype=complex).reshape(snapshots, outputs * inputs, -1)
            clear = np.minimum(clear, _without_patterns(samples, patterns))
        scale = outputs * inputs * count / (stack.inside_power * stack.fft_size)
        return np.asarray(np.minimum(sum(powers) / 2, clear * (1 + chance)) * scale)

    def floor(share: float, further_in: float) -> Floor | None:
        if share > _MOST_FLOOR_SHARE:
            return None
        if inputs > outputs:  # most of it may lie where no mode was sent, and there it costs next to nothing
            return Floor(0, share * outputs / inputs)
        if further_in > (flat := share * flatness):
            # Any part of it may be the response's own tail: the more, the more steeply that still falls.
            part = min(flat / further_in, 0.5)
            return Floor(share * part, share * (1 - part))
        return Floor(share, share * min(chance / 2**0.5, 1))

    def levels_further_in(patterns: int) -> Array:
        return np.asarray(
            np.sqrt(levels(length // 2, patterns) * levels(min(length, count - length), patterns))
        )

    outer, inner = levels(0, notches), levels_further_in(0)
    if (inner > outer * flatness).any():  # leaving out patterns only lowers it, and takes most of the time
        inner = levels_further_in(notches)
    return [*map(floor, outer.tolist(), inner.tolist())]


@lru_cache(maxsize=8)
def _probes(length: int, reach: int) -> Array:
    """[tap, probe]: windowed waves of unit energy, on every other bin up to `reach`."""
    window = np.hanning(length + 2)[1:-1]
    waves = np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(-reach, reach + 1, 2) / length))
    return np.asarray(waves * (window / np.linalg.norm(window))[:, None])


def _without_patterns(samples: Array, patterns: int) -> Array:
    """The noise power in samples [snapshot, filter, probe], less the patterns that filters share most."""
    _, rows, columns = samples.shape
    gram = adjoint(samples) @ samples if columns < rows else samples @ adjoint(samples)
    energies = np.linalg.eigvalsh(gram)[:, :-patterns]
    return np.asarray(np.maximum(energies.sum(axis=1), 0) / ((rows - patterns) * (columns - patterns)))


def noise_leak(band: Band) -> Leak:
    """Outside the band the taps keep their starting spike until noise there wears it away, which is slow.

    That is harmless behind a matched filter, but without one the noise aliases into the outputs. What
    tells the two apart is that only noise stirs the taps there, and leaves a floor around the spike.
    """
    inside, outside = float(band.inside_power), float(band.outside_power)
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
    share = float(max(outside - 2 * floor, 0) / inside)
    return Leak(shown=share) if _is_spike(band) else Leak(possible=share)


def diffuse_outside(band: Band) -> float:
    """The taps' power outside the band over that inside, unless it is their starting spike."""
    return float(band.outside_power / band.inside_power) if band.outside.size and not _is_spike(band) else 0.0


def _is_spike(band: Band) -> bool:
    """Whether most of the power outside the band is one tap in each output's filters."""
    delays = np.fft.fft(zero_padded(band.outside.transpose(1, 2, 0), fft_size(4 * len(band.outside))))
    spike = float(power(delays).max(axis=(1, 2)).sum()) / len(band.outside) ** 2
    return bool(spike > _SPIKE_SHARE * band.outside_power)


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


def edge_power(stack: Band) -> list[Edges | None]:
    """Taps that have not faded by the filter's ends have been cut off.

    None for a filter too short to judge, and for a long one that does not fade at all: that is a response
    which wraps around, not an adapted filter.
    """
    if stack.taps is None or stack.span_symbols < _SHORTEST_SPAN:
        return [None] * len(stack.impulse)
    # A binomial low-pass over the outermost two symbols leaves out most of what is not signal.
    length = max(round(2 * stack.sps), 1) if stack.sps > 1 else 1
    low_pass = np.array([math.comb(length - 1, n) for n in range(length)]) / 2 ** (length - 1)
    ends = np.array([stack.taps[..., :length], stack.taps[..., -length:]])
    cycles = np.array([0, 0.5 / stack.sps, -0.5 / stack.sps, 0.5])  # per sample, to which it is tuned
    probes = low_pass[:, None] * np.exp(2j * np.pi * np.outer(np.arange(length), cycles))
    levels = np.moveaxis(power(ends @ probes).sum(axis=(2, 3)), -1, 0)
    inside, above, below, outside = levels * stack.sps**2 / (stack.inside_power * stack.fft_size)
    shares = np.vstack([np.sort(inside, axis=0), ((above + below) / 2 - outside).min(axis=0)])
    white = float(low_pass @ low_pass) * stack.sps / stack.span_symbols
    unfaded = (stack.span_symbols >= _LONG_SPAN) & (shares[1] * stack.span_symbols > _UNFADED_SHARE)
    return [
        None if wraps else Edges(weaker, stronger, at_band_edge, white)
        for (weaker, stronger, at_band_edge), wraps in zip(shares.T.tolist(), unfaded, strict=True)
    ]
