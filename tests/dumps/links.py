"""Simulated links behind their exact MMSE equalizer, and ways to save them."""

import re
import shlex
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon
from tests.support import noise, qam

SNR_DB, ROLLOFF, TAPS, SYMBOLS = 16.0, 0.2, 48, 2048
SECTIONS, BINS = 12, 256
SETTINGS = {"sps": 2, "rolloff": ROLLOFF}


@cache
def link(modes, seed=0, delay_spread=2.0, sigma_db=2.0):
    rng, snr = np.random.default_rng([modes, seed]), 10 ** (SNR_DB / 10)
    frequencies = np.fft.fftfreq(2 * SYMBOLS, 1 / 2)
    channel = np.eye(modes)
    for _ in range(SECTIONS):
        gains_db, delays = (
            total / SECTIONS**0.5 * _standard(modes, rng) for total in (sigma_db, delay_spread)
        )
        section = 10 ** (gains_db / 20) * np.exp(-2j * np.pi * frequencies[:, None] * delays)
        channel = section[..., None] * (unitary_group.rvs(modes, random_state=rng) @ channel)
    flat = abs(frequencies) <= (1 - ROLLOFF) / 2
    gains = np.linalg.svd(channel[flat], compute_uv=False) ** 2
    pulse = np.cos(np.pi / 2 * np.clip((abs(frequencies) - (1 - ROLLOFF) / 2) / ROLLOFF, 0, 1))
    channel = channel * pulse[:, None, None] / np.sqrt(gains.mean())

    gram = channel.conj().mT @ channel
    folded = gram + np.roll(gram, SYMBOLS, axis=0)
    response = np.linalg.solve(folded + np.eye(modes) / snr, channel.conj().mT)
    sent = qam(4, (SYMBOLS, modes), rng)
    spectrum = np.tile(np.fft.fft(sent, axis=0, norm="ortho"), (2, 1))
    received = channel @ spectrum[..., None] + noise((2 * SYMBOLS, modes, 1), rng) / np.sqrt(snr)
    output = (response @ received).reshape(2, SYMBOLS, modes).sum(axis=0)
    taps = np.roll(np.fft.ifft(response, axis=0), TAPS // 2, axis=0)[:TAPS]
    gains /= gains.mean()
    return SimpleNamespace(
        taps=np.ascontiguousarray(taps.transpose(1, 2, 0)),
        symbols=np.fft.ifft(output, axis=0, norm="ortho"),
        reference=sent,
        sinr_db=10 * np.log10(1 / np.mean(1 / (1 + snr * gains)) - 1),
        truth=pytest.approx((SNR_DB, np.std(10 * np.log10(gains))), abs=0.4),
    )


def _standard(count, rng):
    values = rng.normal(size=count)
    return (values - values.mean()) / values.std()


def with_spike(taps):
    """With the identity outside the band, where an adaptive equalizer keeps its start."""
    outside = abs(np.fft.fftfreq(TAPS, 1 / 2)) > (1 + ROLLOFF) / 2
    return taps + np.eye(len(taps))[..., None] * np.fft.fftshift(np.fft.ifft(outside))


def shortened(taps, count):
    """The best fit to the band with so few taps. Nothing holds it down outside, so there it is loud."""
    frequencies = np.fft.fftfreq(BINS, 1 / 2)
    band = abs(frequencies) <= (1 + ROLLOFF) / 2
    delays = np.arange(count) + (TAPS - count) // 2
    waves = np.exp(-1j * np.pi * np.outer(frequencies[band], delays))
    fit = np.linalg.solve(waves.conj().T @ waves + 1e-4 * BINS * np.eye(count), waves.conj().T)
    return np.fft.fft(taps, BINS)[..., band] @ fit.T


def cut(taps, count):
    """The middle of a filter that has kept its starting spike."""
    start = (TAPS - count + 1) // 2
    return with_spike(taps)[..., start : start + count]


def with_sinr(found, arrays):
    return SETTINGS | {"sinr_db": found.sinr_db} | arrays


def parts(values, axis):
    return np.stack([values.real, values.imag], axis)


def real_valued(taps, iq_order):
    """The 2D×2D equalizer that does to I and Q what `taps` does to I + jQ."""
    blocks = np.array([[taps.real, -taps.imag], [taps.imag, taps.real]])  # [part out, part in, out, in, tap]
    order = (0, 2, 1, 3, 4) if iq_order == "blocks" else (2, 0, 3, 1, 4)
    return blocks.transpose(order).reshape(2 * len(taps), 2 * len(taps), -1)


def last_record(source, **options):
    *_, record = sdmmon.estimate_batch(source, **options)
    assert "internal error" not in (record.error or "")
    return record


def link_answer(source, **options):
    record = last_record(source, **options)
    assert record.error is None
    return record.snr_db, record.sigma_mdg_db


def advice(error):
    """The sets of options that a refusal offers, in order."""
    offers = [shlex.split(text) for text in re.findall(r"(--[^()]*?) \((?:SNR|σ_mmse)", error)]
    return [
        {name[2:].replace("-", "_"): value for name, value in zip(words[::2], words[1::2], strict=True)}
        for words in offers
    ]
