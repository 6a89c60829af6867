"""Links with known truth, made without sdmmon's own simulator, and other shared pieces."""

import io
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon
from sdmmon.api.options import make_recipe
from sdmmon.measure.measurement import measure
from sdmmon.pipeline.run import read_source

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
DATA = ROOT / "tests/data"
SDMMON = [sys.executable, "-m", "sdmmon"]


def noise(shape, rng):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def qam(points, shape, rng, shaping=0.0):
    levels = np.arange(1 - points**0.5, points**0.5, 2)
    prior = np.exp(-shaping * (levels / levels.max()) ** 2)
    prior /= prior.sum()
    return rng.choice(levels, (*shape, 2), p=prior) @ [1, 1j] / np.sqrt(2 * prior @ levels**2)


def gue_gains(modes, sigma_db, count, rng):
    """Linear gains [count, mode] with mean 1, whose dB values are a zero-trace GUE spectrum."""
    a = noise((count, modes, modes), rng)
    x = np.linalg.eigvalsh(a + a.conj().swapaxes(1, 2))
    x -= x.mean(axis=1, keepdims=True)
    gains = 10 ** (sigma_db * x / x.std() / 10)
    return gains / gains.mean()


def wiener_dump(gains, snr_db, rng, symbols=0):
    """The exact MMSE equalizer of a channel with these gains [bin, mode]; symbols only for one bin."""
    (bins, modes), snr = gains.shape, 10 ** (snr_db / 10)
    u, v = (unitary_group.rvs(modes, bins, rng).reshape(bins, modes, modes) for _ in range(2))
    h = u * np.sqrt(gains)[:, None] @ v
    w = np.linalg.solve(h.conj().mT @ h + np.eye(modes) / snr, h.conj().mT)
    if not symbols:
        return {"W": w, "sps": 1, "sinr_db": 10 * np.log10(1 / np.mean(1 / (1 + snr * gains)) - 1)}
    sent = qam(4, (symbols, modes), rng)
    received = sent @ h[0].T + noise(sent.shape, rng) / np.sqrt(snr)
    return {"W": w, "sps": 1, "symbols": received @ w[0].T, "reference": sent}


def awgn_dump(points, sinr_db, rng, count=16_384, shaping=0.0):
    """Two modes behind a transparent equalizer, in Gaussian noise."""
    sent = qam(points, (count, 2), rng, shaping)
    symbols = sent + noise(sent.shape, rng) / 10 ** (sinr_db / 20)
    return {"W": np.eye(2, dtype=complex)[None], "symbols": symbols, "reference": sent}


def exact_link(**settings):
    """A short simulated capture behind the exact equalizer."""
    defaults = {"equalizer": "mmse", "symbols": 16_384, "delay_spread_symbols": 2, "sections": 20}
    seed, capture = settings.pop("seed", 1), settings.pop("capture", 0)
    return sdmmon.simulate_link(sdmmon.Link(**defaults | settings), seed=seed, capture=capture)


def measured(dump, **options):
    return measure(read_source(dump, make_recipe(options)).dumps[0], 0)


def npz_bytes(arrays, save=np.savez):
    stream = io.BytesIO()
    save(stream, **arrays)
    return stream.getvalue()


def answer(source, **options):
    found = sdmmon.estimate(source, **options)
    return found.snr_db, found.sigma_mdg_db, found.sinr_db


def same_as(source, tolerance=1e-3, **options):
    return pytest.approx(answer(source, **options), abs=tolerance)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
