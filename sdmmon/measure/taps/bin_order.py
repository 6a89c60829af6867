"""Whether a frequency response has its bins in the order of an FFT."""

import numpy as np

from sdmmon.arrays import Array, power, total_power
from sdmmon.errors import DumpError

# Each lies between what OptiCommPy's NLMS gives in the right order and in the wrong one, with and without a
# matched filter.
_UNMIXED_SHARE = 0.01  # of W's power: with less off its diagonal, the link does not mix its modes
_JAGGED, _SMOOTH = 0.3, 0.8  # the correlation of neighbouring bins
_LOUDER, _AUDIBLE = 3.0, 0.01  # the middle bins' power over the end bins'


def check_fft_order(response: Array, outer_bins: Array) -> None:
    """Refuse a response that seems to hold its signal in the middle, where FFT order has none.

    Outside the band an equalizer fades away or keeps its diagonal start, so the signal is where W mixes
    the modes. Loud but jagged bins beside smooth ones are unexcited noise instead.
    """
    modes, _, size = response.shape
    outer_bins = np.sort(outer_bins % size)
    outermost = outer_bins[len(outer_bins) // 4 : len(outer_bins) - len(outer_bins) // 4]
    mixing = response * (1 - np.eye(modes))[..., None]
    if power(mixing).sum() < _UNMIXED_SHARE * power(response).sum():
        mixing = response
    middle, ends = mixing[..., outermost], mixing[..., (outermost + size // 2) % size]
    loudness = _loudness(middle) / _loudness(ends)
    smoother = len(outermost) >= 8 and _smoothness(ends) < _JAGGED and _smoothness(middle) > _SMOOTH
    if loudness > (_AUDIBLE if smoother else _LOUDER):
        raise DumpError(
            "W seems to hold its signal in the middle bins, as after fftshift. "
            "Say which it is with --bin-order centered or --bin-order fft."
        )


def _loudness(response: Array) -> float:
    """The median bin's power."""
    return float(np.median(total_power(response))) + 1e-300


def _smoothness(response: Array) -> float:
    """The correlation of neighbouring bins, from 0 to 1."""
    return float(abs(np.vdot(response[..., 1:], response[..., :-1])) / max(power(response).sum(), 1e-300))
