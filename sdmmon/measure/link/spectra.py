"""The outputs' error and the sent symbols over frequency, with their spectral lines and IQ images."""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment

# A stretch of the outputs' error and of the sent symbols, in one long transform.

STRETCH = 8192  # symbols in one transform, unless many subbands need more


class SymbolSpectra(NamedTuple):
    """Each [mode, bin], in FFT order, for x of unit power and y scaled as an MMSE equalizer leaves it."""

    error: Array  # of e = y − x. With the error itself, single precision is enough at any SINR.
    sent: Array

    @classmethod
    def of(cls, aligned: Alignment) -> "SymbolSpectra":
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


def in_subbands(spectra: Array, subbands: int, size: int) -> Array:
    """[mode, subband, bin]: the bins around zero frequency, ascending, `size` in each subband."""
    below = subbands * size // 2
    band = np.concatenate(
        [spectra[:, spectra.shape[1] - below :], spectra[:, : subbands * size - below]], axis=1
    )
    return band.reshape(len(spectra), subbands, size)


# Spectral lines in the outputs' error: a leaking carrier, a converter's offset, a clock's spur, a dither.
#
# They are not the link's noise, and no taps explain them, so they are taken out ahead of the fit.

_NEIGHBOURS = 256  # bins that give a bin's floor
_RARITY = 7.0  # in nats: noise feigns a line in one capture of a thousand
_REACH = 0.002  # symbol rates to either side, which hold 99% of a line behind lasers of a megahertz at 32 GBd
_MOST_LINES = 32  # a bound on the time


def find_lines(spectra: SymbolSpectra) -> list[float]:
    """Their frequencies in symbol rates, the strongest first. A bin of noise has an exponential power."""
    modes, length = spectra.error.shape
    powers = power(spectra.error)
    starts = np.arange(0, max(length - _NEIGHBOURS, 0) + 1, _NEIGHBOURS)
    counts = np.diff(starts, append=length)
    limits = np.add.reduceat(powers, starts, axis=1) / counts * (math.log(modes * length) + _RARITY)
    if (np.maximum.reduceat(powers, starts, axis=1) <= limits).all():
        return []
    strengths = np.where(powers > np.repeat(limits, counts, axis=1), powers, 0).sum(axis=0)
    frequencies, lines = np.fft.fftfreq(length), list[float]()
    while strengths.any() and len(lines) < _MOST_LINES:
        lines.append(float(frequencies[strengths.argmax()]))
        strengths[np.abs((frequencies - lines[-1] + 0.5) % 1 - 0.5) < _REACH / 2] = 0
    return lines


def without_lines(aligned: Alignment, frequencies: list[float]) -> Alignment:
    """The bins around each line give way to those next to them, in the reference too.

    Subtracting the line would take along what an equalizer's notch did to the signal there.
    """
    signals, length = np.fft.fft(error_and_sent(aligned)), len(aligned)
    reach = max(round(_REACH * length), 2)
    steps = np.arange(-reach, reach + 1)
    mirrored = np.where(steps < 0, -1, 1) * (2 * reach + 1) - steps
    for frequency in frequencies:
        centre = round(frequency * length)
        signals[..., (centre + steps) % length] = signals[..., (centre + mirrored) % length]
    error, sent = np.fft.ifft(signals)
    return Alignment.direct((error + sent).T, sent.T, aligned.reference_noise)


# The transmitters' IQ images.
#
# A modulator whose I and Q differ sends X(f) + β(f)·X*(−f). An imbalance gives a constant β, and a delay τ of
# Q against I gives β = j·tan(πfτ). The image crosses the link with its mode, so its own output shows it.

_SUBBANDS = 16
_TERMS = 4  # of a polynomial in f: a cubic follows tan(πfτ) within 1% for a third of a symbol


class Images(NamedTuple):
    """Of each sent mode."""

    coefficients: Array  # [term, mode]: of β, the highest power of f first
    chance: Array  # [mode]: the mean |β|² that noise alone gives
    skews_symbols: Array  # [mode]: τ

    def power_at(self, frequencies: Array) -> Array:
        """|β|² [frequency, mode]."""
        return np.asarray(
            np.maximum(power(np.vander(frequencies, _TERMS) @ self.coefficients) - self.chance, 0)
        )


def measure_images(spectra: SymbolSpectra, band_width: float) -> Images:
    """Regress each output on its own mode's mirrored spectrum, over |f| ≤ band_width/2."""
    size = max(int((spectra.length - 1) * band_width) // _SUBBANDS, 1)
    mirrored = np.roll(spectra.sent[:, ::-1], 1, axis=1).conj()
    error, sent, image = (in_subbands(each, _SUBBANDS, size) for each in (*spectra, mirrored))
    # The sent symbols overlap with their mirror image only by chance, unless they are real.
    energy = np.maximum(np.vecdot(sent, sent).real, 1e-9)
    gains = 1 + np.vecdot(sent, error) / energy
    ratios = (np.vecdot(image, error) - (gains - 1) * np.vecdot(image, sent)) / np.maximum(
        np.vecdot(image, image).real, 1e-9
    )
    frequencies = (np.arange(_SUBBANDS) - (_SUBBANDS - 1) / 2) * size / spectra.length
    # Where MDG leaves an output little gain, it tells little.
    basis = gains[..., None] * np.vander(frequencies, _TERMS)
    normal = basis.conj().mT @ basis + 1e-12 * np.eye(_TERMS)
    coefficients = np.linalg.solve(normal, basis.conj().mT @ ratios[..., None])[..., 0].T
    angles = np.arctan((np.vander(frequencies, _TERMS) @ coefficients).imag)
    return Images(
        coefficients=coefficients,
        chance=_TERMS * spectra.error_power / (size * power(gains).sum(axis=1)),
        skews_symbols=frequencies @ angles / (np.pi * frequencies @ frequencies),
    )
