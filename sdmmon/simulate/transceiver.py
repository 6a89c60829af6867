"""What a transceiver does that an ideal one does not. Signals are [sample, mode] and periodic."""

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.simulate.settings import Link

RECOVERY_WINDOW = 101  # symbols: near the best for lasers of 100 kHz at 30 GBd and SINRs around 12 dB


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
