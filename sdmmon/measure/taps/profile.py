"""What the taps' power over delay tells: adaptation noise, leaking noise, and a filter cut short."""

import numpy as np

from sdmmon.arrays import Array, fft_size, power, total_power
from sdmmon.measure.taps.band import Band

LEAK_DB = 0.35  # the most that leaking noise may cost an equalizer that counts as converged

_NOISE_BLOCKS = 8
_NOISE_SAMPLES = 6000  # enough to read a floor within a few percent
_STIRRED_SHARE = 7e-5  # NLMS left at most 3e-5 behind a matched filter, and at least 1.3e-4 without one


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
    return share if share < 0.25 else None


def noise_leak(band: Band) -> float:
    """The noise that the taps may let in from outside the band, relative to the noise from inside.

    Outside the band the taps keep their starting spike until noise there wears it away, which is slow.
    That is harmless behind a matched filter, but without one the noise aliases into the outputs. What
    tells the two apart is that only noise stirs the taps there, and leaves a floor around the spike.
    """
    inside, outside = band.inside_power, band.outside_power
    profile = None if outside < 0.005 * inside else _delay_profile(band, band.outside, 2)
    if band.taps is None or profile is None:
        return 0.0
    cells = np.sort(profile[len(profile) // 8 : -len(profile) // 8])
    floor = outside * cells[len(cells) // 3] * len(profile) / profile.sum()
    parts = np.abs(band.taps.real)
    rounding = parts[parts > 0].min(initial=1) ** 2 / 6 * band.taps.size / band.fft_size  # if in fixed point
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
    return np.roll(total_power(np.fft.ifft(response[:, :rows].transpose(1, 2, 0) * taper, size)), -first)[
        :count
    ]


def edge_power(band: Band) -> float | None:
    """The in-band power per symbol of delay at the filter's stronger end, as a share of the whole.

    Taps that have not faded by there have been cut off. None for a filter too short to judge, and for a
    long one that does not fade at all: that is a response which wraps around, not an adapted filter.
    """
    if band.taps is None or band.taps.shape[-1] < 6 * band.sps:
        return None
    taper = np.hanning(round(7 * band.sps) - 4)[1:-1]  # a low-pass that leaves out what is not signal
    width = len(taper) + round(band.sps)
    ends = np.stack([band.taps[..., :width], band.taps[..., -width:]])
    windows = np.arange(width - len(taper) + 1)[:, None] + np.arange(len(taper))
    filtered = ends[..., windows].reshape(-1, len(taper)) @ (taper / taper.sum())
    level = power(filtered).reshape(2, -1).sum(axis=1).max() / len(windows) * band.sps
    share = float(level * band.sps / band.inside_power / band.fft_size)
    return None if band.span_symbols >= 24 and share * band.span_symbols > 0.6 else share
