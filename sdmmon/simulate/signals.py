"""Symbols, pulses and filtering, at two samples per symbol. Signals are [sample, mode] and periodic."""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.theory.qam import LEVELS_PER_AXIS, axis_levels, constellation

SPS = 2


def draw_symbols(count: int, modes: int, modulation: str, rng: np.random.Generator) -> Array:
    """Equally likely points of a unit-power constellation, shape [symbol, mode]."""
    if modulation not in LEVELS_PER_AXIS:
        points = constellation(modulation)
        return rng.choice((points / points.std()).astype(np.complex64), (count, modes))
    return rng.choice(axis_levels(modulation).astype(np.float32), (count, 2 * modes)).view(np.complex64)


def upsample(symbols: Array) -> Array:
    """The symbols as impulses, scaled so that root-raised-cosine pulses of them have unit energy."""
    impulses = np.zeros((SPS * len(symbols), symbols.shape[1]), symbols.dtype)
    impulses[::SPS] = symbols * SPS**0.5
    return impulses


def root_raised_cosine(frequencies: Array, rolloff: float) -> Array:
    """The pulse's spectrum, 1 in the flat band, with frequencies in symbol rates."""
    into_rolloff = np.clip((np.abs(frequencies) - (1 - rolloff) / 2) / rolloff, 0, 1)
    return np.where(into_rolloff < 1, np.cos(np.pi / 2 * into_rolloff), 0)


def to_taps(response: Array) -> Array:
    """A response [bin, output, input] in FFT order as taps [tap, output, input], centred."""
    return np.fft.fftshift(np.fft.ifft(response, axis=0), axes=0)


def convolve(taps: Array, signal: Array) -> Array:
    """Filter with centred taps [tap, output, input], or [tap] for all modes alike, by overlap-save."""
    size = 4 * len(taps)
    hop = size - len(taps) + 1
    response = np.fft.fft(taps, size, axis=0)
    output = np.empty_like(signal)
    for start in range(0, len(signal), hop):
        block = np.fft.fft(window(signal, start + len(taps) // 2 - len(taps) + 1, size), axis=0)
        block = block * response[:, None] if taps.ndim == 1 else (response @ block[..., None])[..., 0]
        output[start : start + hop] = np.fft.ifft(block, axis=0)[len(taps) - 1 :][: len(signal) - start]
    return output


def window(signal: Array, start: int, size: int) -> Array:
    """`size` samples of the periodic signal, from `start` on."""
    return signal[np.arange(start, start + size) % len(signal)]
