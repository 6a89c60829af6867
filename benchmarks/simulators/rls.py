"""The links of field.py behind a recursive least-squares equalizer. It shares no code with sdmmon."""

from unittest.mock import patch

import numpy as np

from benchmarks.simulators import field


def capture(link, seed, forgetting=0.99, floor_db=-60):
    """A dump and its truth. The converters add white noise of `floor_db` behind any matched filter."""

    def equalize(link, wave, sent, phase):
        rng, size = np.random.default_rng([seed, 9]), link.modes * link.taps
        wave = wave + 10 ** (floor_db / 20) * field.noise(rng, wave.shape)
        carrier, outputs = np.exp(1j * phase), np.zeros_like(sent)
        windows = np.lib.stride_tricks.sliding_window_view(np.roll(wave, link.taps // 2, 1), link.taps, 1)
        taps, inverse = np.zeros((link.modes, size), complex), np.eye(size, dtype=complex) * 100
        for n in range(windows.shape[1] // 2):
            inputs = windows[:, 2 * n, ::-1].ravel()
            outputs[:, n] = taps @ inputs
            gain = inverse @ inputs
            scale = forgetting + np.vdot(inputs, gain).real
            taps += np.outer(sent[:, n] * carrier[:, n] - outputs[:, n], gain.conj() / scale)
            inverse -= np.outer(gain, gain.conj() / scale)
            inverse = (inverse + inverse.conj().T) / (2 * forgetting)
        return taps.reshape(link.modes, link.modes, -1), outputs, carrier

    with patch.object(field, "equalize", equalize):
        return field.capture(link, seed)
