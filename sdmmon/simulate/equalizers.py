"""The receiver's MIMO equalizer: the exact MMSE solution, or one that LMS really adapts."""

from collections.abc import Callable

import numpy as np

from sdmmon.arrays import Array, adjoint, next_power_of_two
from sdmmon.simulate.fibre import Path
from sdmmon.simulate.transceiver import SPS, window

_STEP = 0.5  # of the step that would minimize a block's error; a whole one would fit its noise
_COVARIANCE_BLOCKS = 200  # from which the whitener is estimated
_LOADING = 0.01  # of the band's power: modes more than 20 dB down are not lifted any further


def wiener_response(path: Path) -> Array:
    """The MMSE equalizer, the matched filter P included, shape [bin, output, input].

    W(f) = (I + (1 + T)·Σ P²·Hᴴ·C⁻¹·H)⁻¹·P·Hᴴ·C⁻¹ for line noise C and transmitter noise T: the paper's Eq. 1
    where C = I/S and T = 0. The sum is over f and the frequency one symbol rate away, which symbol-rate
    sampling folds onto it.
    """
    matched = adjoint(np.linalg.solve(path.line_noise, path.channel))
    folded = np.tile(path.folded_snrs(), (SPS, 1, 1))
    normal = np.eye(folded.shape[1]) + (1 + path.transmitter_noise) * folded
    return np.asarray(np.linalg.solve(normal, matched) * path.pulse[:, None, None] / SPS**0.5)


def train_lms(received: Array, training: Array, tap_count: int, advance: Callable[[int], None]) -> Array:
    """Adapt centred taps [tap, output, input] from zero, by block LMS in the frequency domain.

    The gradient is whitened per bin, so that weak modes converge about as fast as strong ones, and the
    step is normalized to the one that would minimize the block's error. The result is the mean of the
    taps over the second half of training, which keeps their noise low.
    `advance` is told how many symbols each block took.
    """
    modes = training.shape[1]
    size = next_power_of_two(max(4 * tap_count, 256))
    block = (size - tap_count) // SPS
    starts = range(0, max(len(training) - block, 0) + 1, block)

    def spectrum(start: int) -> Array:
        return np.fft.fft(window(received, SPS * start + tap_count // 2 - tap_count + 1, size), axis=0)

    whitener = _whitener(np.stack([spectrum(start) for start in starts[:_COVARIANCE_BLOCKS]], axis=-1))
    taps = np.zeros((modes, modes, tap_count), np.complex64)
    mean_taps = np.zeros_like(taps)
    error = np.zeros((modes, size), np.complex64)
    outputs = slice(tap_count - 1, tap_count - 1 + SPS * block, SPS)

    def equalize(weights: Array, inputs: Array) -> Array:
        return np.fft.ifft((np.fft.fft(weights, size) * inputs.T).sum(axis=1))[:, outputs]

    for index, start in enumerate(starts):
        inputs = spectrum(start)
        error[:, outputs] = window(training, start, block).T - equalize(taps, inputs)
        whitened = (whitener @ inputs[..., None])[..., 0].T.conj()
        direction = np.fft.ifft(np.fft.fft(error)[:, None] * whitened)[..., :tap_count]
        change = equalize(direction, inputs)
        taps += _STEP * np.vdot(change, error[:, outputs]).real / np.vdot(change, change).real * direction
        if index >= len(starts) // 2:
            mean_taps += (taps - mean_taps) / (index - len(starts) // 2 + 1)
        advance(block)
    return np.moveaxis(mean_taps, -1, 0)


def _whitener(spectra: Array) -> Array:
    """The inverse input covariance per bin, from spectra [bin, mode, block]."""
    _, modes, blocks = spectra.shape
    covariance = spectra @ adjoint(spectra) / blocks
    bin_power = np.trace(covariance, axis1=1, axis2=2).real / modes
    band_power = SPS * bin_power.mean()
    loading = band_power * max(_LOADING, (2 * modes / blocks) ** 4)  # few blocks give a poor covariance
    loading += np.maximum(band_power / 4 - bin_power, 0)  # bins without signal must not be lifted
    return np.linalg.inv(covariance + loading[:, None, None] * np.eye(modes)).astype(np.complex64)
