"""A stretch of the outputs' error and of the sent symbols, in one long transform."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.measure.symbols.alignment import Alignment

STRETCH = 8192  # symbols in one transform, unless many groups need more


class Spectra(NamedTuple):
    """Each [mode, bin], in FFT order, for x of unit power and y scaled as an MMSE equalizer leaves it."""

    error: Array  # of e = y − x. With the error itself, single precision is enough at any SINR.
    sent: Array

    @classmethod
    def of(cls, aligned: Alignment) -> "Spectra":
        return cls(*np.fft.fft(error_and_sent(aligned), norm="ortho"))

    @property
    def length(self) -> int:
        return int(self.error.shape[1])

    @property
    def error_power(self) -> Array:
        """[mode]: the mean of |e|²."""
        return np.asarray(np.vecdot(self.error, self.error).real / self.length, float)


def error_and_sent(aligned: Alignment) -> Array:
    """[(e, x), mode, symbol]."""
    signals = np.empty((2, aligned.symbols.shape[1], len(aligned)), np.complex64)
    received, sent = signals
    for rows, values in ((received, aligned.symbols), (sent, aligned.sent())):
        np.multiply(values.T, 1 / float(np.abs(values[::17]).max() or 1), rows, casting="same_kind")
    wanted_energy = (1 + aligned.reference_noise) * len(aligned)
    sent *= np.sqrt(wanted_energy / np.vecdot(sent, sent).real).astype(np.float32)[:, None]
    received *= (np.vecdot(received, sent) / np.vecdot(received, received).real)[:, None]
    received -= sent
    return signals


def late_stretch(aligned: Alignment, most: int) -> Alignment:
    """Up to `most` symbols that lie late, where the final taps held, but short of the edge."""
    length = fast_length(min(len(aligned), most))
    first = (len(aligned) - length) * 3 // 4
    return aligned.part(first, first + length)


def fast_length(count: int) -> int:
    """At most 6% less than `count`, with no prime factor that would slow its transform."""
    unit = 1 << max(count.bit_length() - 5, 0)
    return count // unit * unit


def in_groups(spectra: Array, groups: int, size: int) -> Array:
    """[mode, group, bin]: the bins around zero frequency, ascending, `size` in each group."""
    below = groups * size // 2
    band = np.concatenate(
        [spectra[:, spectra.shape[1] - below :], spectra[:, : groups * size - below]], axis=1
    )
    return band.reshape(len(spectra), groups, size)
