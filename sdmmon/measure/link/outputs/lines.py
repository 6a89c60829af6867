"""Spectral lines in the outputs' error: a leaking carrier, a converter's offset, a clock's spur, a dither.

They are not the link's noise, and no taps explain them, so they are taken out ahead of the fit.
"""

import math

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.link.outputs.spectra import Spectra, error_and_sent
from sdmmon.measure.symbols.alignment import Alignment

_NEIGHBOURS = 256  # bins that give a bin's floor
_RARITY = 7.0  # in nats: noise feigns a line in one capture of a thousand
_BLOCK = 512  # symbols over which a line keeps its phase, behind lasers of a megahertz at 32 GBd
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
        strengths[np.abs((frequencies - lines[-1] + 0.5) % 1 - 0.5) < 0.25 / _BLOCK] = 0
    return lines


def without_lines(aligned: Alignment, frequencies: list[float]) -> Alignment:
    """Each line's amplitude is followed block by block, and brought down to that of the noise."""
    error, sent = error_and_sent(aligned)
    times = np.arange(len(aligned))
    starts = times[: max(len(times) - _BLOCK, 0) + 1 : _BLOCK]
    counts = np.diff(starts, append=len(times))
    for frequency in frequencies:
        tone = np.exp(2j * np.pi * frequency * times).astype(np.complex64)
        amplitudes = np.add.reduceat(error * tone.conj(), starts, axis=1) / counts
        excess = _beyond_chance(amplitudes, power(error).mean(axis=1) / _BLOCK)
        for output, each in zip(error, excess, strict=True):
            output -= tone * np.interp(times, starts + (counts - 1) / 2, each)
    return Alignment.direct((error + sent).T, sent.T, aligned.reference_noise)


def _beyond_chance(amplitudes: Array, chance: Array) -> Array:
    """Of amplitudes [output, block], the part whose removal leaves the power `chance` [output]."""
    kept = np.sqrt(chance / np.maximum(power(amplitudes).mean(axis=1), chance))
    return np.asarray(amplitudes * (1 - kept)[:, None])
