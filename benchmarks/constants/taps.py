"""The signs of noise that leaks in from outside the band, behind an LMS that starts from a spike."""

from functools import cache, partial
from importlib import import_module
from unittest.mock import patch

import numpy as np
from scipy.optimize import bisect

from benchmarks.constants import fits
from benchmarks.scoring import simulated, with_truth
from benchmarks.simulators.lab import Lab, capture, equalize
from sdmmon.dumps.dump import Dump
from sdmmon.measure.taps.spectrum import measure_spectra

FADING, SEEDS = "measure.taps.fading", range(6)


def from_a_spike(link, wave, sent, phase, step):
    """Normalized LMS, in blocks of 16 symbols."""
    taps, outputs = np.zeros((link.modes, link.modes, link.taps), complex), np.zeros_like(sent)
    taps[..., link.taps // 2] = np.eye(link.modes)
    padded = np.pad(wave, [(0, 0), (link.taps // 2,) * 2], "wrap")
    windows = np.lib.stride_tricks.sliding_window_view(padded, link.taps, axis=1)[:, ::2]
    rows = taps.reshape(link.modes, -1)
    for now in (slice(start, start + 16) for start in range(0, sent.shape[1], 16)):
        inputs = windows[:, now].swapaxes(1, 2).reshape(rows.shape[1], -1)
        outputs[:, now] = rows @ inputs
        rows += step / rows.shape[1] * (sent[:, now] - outputs[:, now]) @ inputs.conj().T
    return taps[..., ::-1], outputs, np.ones_like(sent[0])


@cache
def link(seed, matched_filter, taps=96, spike=True):
    rng = np.random.default_rng([seed, 8])
    settings = Lab(
        modes=2,
        order=4,
        line_snr_db=rng.uniform(12, 22),
        sigma_mdg_db=rng.uniform(1, 4),
        delay_spread=1,
        matched_filter=matched_filter,
        taps=taps,
        symbols=16_384,
    )
    receiver = partial(from_a_spike, step=rng.uniform(0.02, 0.06)) if spike else equalize
    name = f"leak-{seed}-{matched_filter}-{taps}-{spike}"
    return simulated(name, lambda: with_truth(*capture(settings, seed, receiver)))


def turning_point(name, dump, **others):
    """The value of the constant above which the taps no longer show a leak."""
    module = import_module(f"sdmmon.{FADING}")

    def shows(log_value):
        with patch.multiple(module, **others, **{name: np.exp(log_value)}):
            return measure_spectra([Dump(equalizer=dump["taps"], sps=2, rolloff=0.1)])[0].leak.shown > 0

    if not shows(-20):
        return 0.0
    return np.exp(1 if shows(1) else bisect(lambda log_value: shows(log_value) - 0.5, -20, 1, xtol=1e-6))


@fits(FADING, "_STIRRED_SHARE")
def stirred_share():
    """The most behind a matched filter, and the least without: it lies between"""
    matched, bare = (
        [turning_point("_STIRRED_SHARE", link(seed, each)) for seed in SEEDS] for each in (True, False)
    )
    return max(matched), min(bare)


@fits(FADING, "_SPIKE_SHARE")
def spike_share():
    """The most after a start from least squares, and the least after a spike: it lies between"""
    solved, spiked = (
        [turning_point("_SPIKE_SHARE", link(seed, False, spike=each), _STIRRED_SHARE=0) for seed in SEEDS]
        for each in (False, True)
    )
    return max(solved), min(spiked)


@fits(FADING, "_MOST_UNSEEN_LEAK")
def most_unseen_leak():
    """What the lack of a matched filter adds to a short filter's error, on nine links in ten"""
    losses_db = [
        link(seed, True, 32)["true_sinr_db"] - link(seed, False, 32)["true_sinr_db"] for seed in SEEDS
    ]
    return 10 ** (np.quantile(losses_db, 0.9) / 10) - 1
