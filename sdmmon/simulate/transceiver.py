"""A transceiver: symbols, pulses and filters, then its impairments and its carrier recovery.

Signals are [sample, mode] and periodic, at two samples per symbol.
"""

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.simulate.settings import Link
from sdmmon.theory.qam import LEVELS_PER_AXIS, axis_levels, constellation

SPS = 2
RECOVERY_WINDOW = 101  # symbols: near the best for lasers of 100 kHz at 30 GBd and SINRs around 12 dB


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


def laser_phase(count: int, relative_linewidth: float, rng: np.random.Generator) -> Array:
    """A Wiener process over `count` samples, for a linewidth given in sample rates."""
    steps = rng.normal(scale=np.sqrt(2 * np.pi * relative_linewidth), size=count)
    return np.cumsum(steps - steps.mean())  # it ends where it began, since the signal is periodic


def skewed(signal: Array, delay_samples: float) -> Array:
    """The signal with its Q delayed against its I, half each, so that their middle stays in place."""
    if delay_samples == 0:
        return signal
    shift = np.exp(-1j * np.pi * np.fft.rfftfreq(len(signal)) * delay_samples)
    result = np.empty_like(signal)
    for mode in range(signal.shape[1]):
        result.real[:, mode] = np.fft.irfft(np.fft.rfft(signal.real[:, mode]) * shift.conj(), len(signal))
        result.imag[:, mode] = np.fft.irfft(np.fft.rfft(signal.imag[:, mode]) * shift, len(signal))
    return result


def image_power(frequencies: Array, skew_symbols: float) -> float:
    """A skew τ leaves cos(πfτ) of the signal and adds sin(πfτ) of its mirror image, which acts as noise."""
    angles = np.pi * frequencies * skew_symbols
    return float(np.mean(np.sin(angles) ** 2) / np.mean(np.cos(angles) ** 2))


def input_amplitudes(modes: int, spread_db: float, rng: np.random.Generator) -> Array:
    """A gain per input, with just this rms spread."""
    draws = rng.normal(size=modes)
    return from_db(spread_db * (draws - draws.mean()) / draws.std() / 2)


def modulated(sent: Array, link: Link) -> Array:
    """The symbols with the modulators' skew, image and leaking carrier."""
    driven = skewed(sent, link.transmitter_skew_symbols)
    if link.iq_image_db is not None:
        driven = driven + float(from_db(link.iq_image_db / 2)) * sent.conj()
    return driven if link.carrier_leak_db is None else driven + float(from_db(link.carrier_leak_db / 2))


def shifted(taps: Array, cycles_per_tap: float) -> Array:
    """Taps [output, input, tap] that do to a signal with this frequency offset what they did without."""
    return np.asarray(taps * np.exp(2j * np.pi * cycles_per_tap * np.arange(taps.shape[-1])), taps.dtype)


def recover_carrier(outputs: Array, sent: Array, *, each_alone: bool) -> Array:
    """The phase [symbol, laser], from the known symbols on either side of each one.

    A symbol's own product is left out, or the recovery would take some of its noise away.
    """
    products = (outputs * sent.conj()).T if each_alone else np.vecdot(sent, outputs)[None]
    window = np.ones(RECOVERY_WINDOW)
    return np.stack([np.angle(np.convolve(each, window, "same") - each) for each in products], axis=1)
