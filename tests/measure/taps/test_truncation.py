"""The SINR that a filter of finite length loses, against the same equalizer at full length."""

import numpy as np
import pytest
from scipy.stats import unitary_group

from benchmarks.simulators.lab import Lab, capture
from tests.support import measured

BINS, MODES, ROLLOFF, NOISE = 1024, 4, 0.1, 0.01


def cut_off(count, seed):
    """A dump with the ideal equalizer's middle taps, at 2 samples per symbol, and the ideal one's SINR."""
    rng, f = np.random.default_rng(seed), np.fft.fftfreq(BINS, 0.5)
    h = np.eye(MODES)
    for _ in range(8):
        gains, delays = 0.1 * rng.normal(size=MODES), 0.4 * rng.normal(size=MODES)
        section = np.exp(gains - 2j * np.pi * np.outer(f, delays - delays.mean()))
        h = unitary_group.rvs(MODES, random_state=rng) * section[:, None] @ h
    pulse = np.cos(np.pi / 2 * np.clip((abs(f) - (1 - ROLLOFF) / 2) / ROLLOFF, 0, 1)) ** 2
    # Each bin is stacked on its alias. The noise has passed the matched filter.
    h = np.concatenate(np.split(h * pulse[:, None, None], 2), axis=1)
    noise = NOISE * np.repeat(pulse.reshape(2, -1).T, MODES, axis=1) + 1e-4
    inputs = h @ h.conj().mT + noise[..., None] * np.eye(2 * MODES)

    def sinr_db(w):
        error = np.trace(w @ inputs @ w.conj().mT - 2 * w @ h, axis1=1, axis2=2).real.mean() / MODES + 1
        return 10 * np.log10(1 / error - 1)

    ideal = np.linalg.solve(inputs, h).conj().mT
    taps = np.fft.ifft(np.concatenate(np.split(ideal, 2, axis=2)), axis=0)
    kept = np.arange(-count // 2, count // 2)
    taps[count // 2 : -count // 2] = 0
    cut = np.concatenate(np.split(np.fft.fft(taps, axis=0), 2), axis=2)
    dump = {"taps": taps[kept].transpose(1, 2, 0), "sinr_db": sinr_db(cut), "sps": 2, "rolloff": ROLLOFF}
    return dump, sinr_db(ideal)


@pytest.mark.parametrize(("count", "least_loss_db"), [(32, 0.15), (40, 0.1)])
def test_the_ends_of_a_filter_show_what_its_tail_would_have_gained(count, least_loss_db):
    links = [cut_off(count, seed) for seed in range(6)]
    loss_db = np.mean([ideal_db - dump["sinr_db"] for dump, ideal_db in links])
    left_db = np.mean([ideal_db - measured(dump).steady_sinr_db for dump, ideal_db in links])
    assert loss_db > least_loss_db
    assert abs(left_db) < loss_db / 3


def test_a_filter_that_was_trained_at_its_length_is_not_corrected():
    dump, truth = capture(Lab(modes=2, taps=16, delay_spread=0.5, training=8192, symbols=1024), 0)
    taps = {name: value for name, value in dump.items() if name not in ("symbols", "reference")}
    assert measured(taps, sinr_db=truth["sinr_db"]).truncation_db == 0
