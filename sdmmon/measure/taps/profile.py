"""What the taps' power over delay tells: adaptation noise, leaking noise, and a filter cut short."""

import math

import numpy as np

from sdmmon.arrays import Array, fft_size, power, total_power, zero_padded
from sdmmon.measure.taps.band import Band

_NOISE_BLOCKS = 8  # at the filter's two ends, of which the two weakest give the floor
_MOST_FLOOR_SHARE = 0.25  # more than this is the channel's response, not a floor
_FADED_OUTSIDE = 0.005  # of the taps' power in the band: too little outside it to let noise in (0.02 dB)
_SHORTEST_SPAN = 6  # symbols: a shorter filter is all edge
_LONG_SPAN = 24  # symbols: an adapted filter this long fades somewhere
_UNFADED_SHARE = 0.6  # of the mean over delay, which a response that wraps around keeps to its ends
_NOISE_SAMPLES = 6000  # enough to read a floor within a few percent
# OptiCommPy's NLMS left at most 3e-5 behind a matched filter, and 1.3e-4 or more without.
_STIRRED_SHARE = 7e-5


def tap_noise(band: Band) -> float | None:
    """The floor of the in-band delay profile, times the filter's length, over the whole power.

    Adaptation noise lies evenly on all taps, while the channel's inverse fades toward their ends.
    None where the profile has no floor to read.
    """
    profile = _delay_profile(band, band.response, 1)
    if profile is None:
        return None
    cells = profile[2:-2]
    width = len(cells) // _NOISE_BLOCKS
    blocks = np.concatenate([cells[: 4 * width], cells[-4 * width :]]).reshape(_NOISE_BLOCKS, width)
    share = float(np.sort(blocks.mean(axis=1))[:2].mean() * len(profile) / profile.sum())
    return share if share < _MOST_FLOOR_SHARE else None


def noise_leak(band: Band) -> float:
    """The noise that the taps may let in from outside the band, relative to the noise from inside.

    Outside the band the taps keep their starting spike until noise there wears it away, which is slow.
    That is harmless behind a matched filter, but without one the noise aliases into the outputs. What
    tells the two apart is that only noise stirs the taps there, and leaves a floor around the spike.
    """
    inside, outside = band.inside_power, band.outside_power
    profile = None if outside < _FADED_OUTSIDE * inside else _delay_profile(band, band.outside, 2)
    if band.taps is None or profile is None:
        return 0.0
    cells = np.sort(profile[len(profile) // 8 : -len(profile) // 8])  # the ends ring
    floor = outside * cells[len(cells) // 3] * len(profile) / profile.sum()  # a cell well away from the spike
    # Taps in fixed point have a floor too: a twelfth of the squared step, in I and in Q.
    parts = np.abs(band.taps.real)
    rounding = parts[parts > 0].min(initial=1) ** 2 / 6 * band.taps.size / band.fft_size
    stirred = floor > _STIRRED_SHARE * inside + 3 * rounding
    return float(max(outside - 2 * floor, 0) / inside) if stirred else 0.0


def _delay_profile(band: Band, response: Array, taper_order: int) -> Array | None:
    """The power over the filter's delays of a run of bins. None if they resolve too few delays."""
    bins, _, modes = response.shape
    if band.taps is None or band.taps.shape[-1] * bins / band.fft_size < 3 * _NOISE_BLOCKS:
        return None
    size = fft_size(bins)
    first, count = (round(taps * size / band.fft_size) for taps in (band.first_tap, band.taps.shape[-1]))
    taper = np.hanning(bins + 2)[1:-1].astype(np.float32) ** taper_order  # or the run's edges would ring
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
