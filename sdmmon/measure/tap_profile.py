"""What the taps' power over delay tells: their adaptation noise, and whether the filter is long enough."""

import numpy as np

from sdmmon.arrays import fft_size, power, total_power
from sdmmon.measure.band import Band

_NOISE_BLOCKS = 8
_NOISE_SAMPLES = 6000  # enough to read the floor within a few percent


def tap_noise(band: Band) -> float | None:
    """The floor of the in-band delay profile, times the filter's length, over the whole power.

    Adaptation noise lies evenly on all taps, while the channel's inverse fades toward their ends.
    None where the profile has no floor to read.
    """
    if band.taps is None:
        return None
    bins = len(band.frequencies)
    size = fft_size(bins)
    first, count = (round(taps * size / band.fft_size) for taps in (band.first_tap, band.taps.shape[-1]))
    if count * bins / size < 3 * _NOISE_BLOCKS:
        return None
    taper = np.hanning(bins + 2)[1:-1].astype(np.float32)  # the band's edges must not ring across the profile
    rows = max(2, _NOISE_SAMPLES // (count * band.response.shape[2]))
    profile = total_power(np.fft.ifft(band.response[:, :rows].transpose(1, 2, 0) * taper, size))
    cells = np.roll(profile, -first)[2 : count - 2]
    width = len(cells) // _NOISE_BLOCKS
    blocks = np.concatenate([cells[: 4 * width], cells[-4 * width :]]).reshape(_NOISE_BLOCKS, width)
    share = float(np.sort(blocks.mean(axis=1))[:2].mean() * count / profile.sum())
    return share if share < 0.25 else None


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
    filtered = np.lib.stride_tricks.sliding_window_view(ends, len(taper), axis=-1) @ (taper / taper.sum())
    level = power(filtered).sum(axis=(1, 2)).mean(axis=1).max() * band.sps
    share = float(level * band.sps / power(band.response).sum(axis=(1, 2)).mean() / band.fft_size)
    return None if band.span_symbols >= 24 and share * band.span_symbols > 0.6 else share
