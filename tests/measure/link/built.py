"""Links that are built from their matrices, with no simulator."""

import numpy as np

from tests.support import noise, qam


def built_link(rng, *, input_gains_db=(0, 0, 0, 0), transmitter_noise=0.0, points=4, count=16_384):
    """Four modes at one sample per symbol, with line noise of 0.02, behind the exact MMSE equalizer."""
    taps = noise((3, 4, 4), rng) * np.array([0.2, 0.3, 0.2])[:, None, None]
    taps[1] += np.linalg.qr(noise((4, 4), rng))[0] * 1.6
    h = np.fft.fft(taps, count, axis=0)
    h /= np.sqrt(np.mean(abs(h) ** 2) * 4)
    w = h.conj().mT @ np.linalg.inv((1 + transmitter_noise) * h @ h.conj().mT + 0.02 * np.eye(4))
    sent = qam(points, (count, 4), rng)
    driven = np.fft.fft(sent + noise(sent.shape, rng) * transmitter_noise**0.5, axis=0, norm="ortho")
    received = (h @ driven[..., None]) + noise((count, 4, 1), rng) * 0.02**0.5
    symbols = np.fft.ifft((w @ received)[..., 0], axis=0, norm="ortho")
    gains_db = 20 * np.log10(np.linalg.svdvals(h[::64]))
    dump = {"W": w[:: count // 128] / 10 ** (np.array(input_gains_db) / 20), "sps": 1, "bin_order": None}
    truth = (-10 * np.log10(0.02 + transmitter_noise), (gains_db - gains_db.mean(1, keepdims=True)).std())
    return dump | {"symbols": symbols, "reference": sent}, truth
