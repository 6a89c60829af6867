"""Spectral lines in the outputs' error: a leaking carrier, a converter's offset, a clock's spur, a dither.

They are not the link's noise, and no taps explain them, so they are taken out ahead of the fit.
"""

import math

import numpy as np

from sdmmon.arrays import power
from sdmmon.measure.link.outputs.spectra import Spectra, error_and_sent
from sdmmon.measure.symbols.alignment import Alignment

_NEIGHBOURS = 256  # bins that give a bin's floor
_RARITY = 7.0  # in nats: noise feigns a line in one capture of a thousand
_REACH = 0.002  # symbol rates to either side, which hold 99% of a line behind lasers of a megahertz at 32 GBd
_MOST_LINES = 32  # a bound on the time


def find_lines(spectra: Spectra) -> list[float]:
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
