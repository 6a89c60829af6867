"""Dumps whose noise says little of how the taps were saved: back to back, or at the fold."""

import numpy as np
import pytest
from scipy.linalg import expm

import sdmmon


def simulated(seed, **settings):
    return sdmmon.simulate_link(sdmmon.Link(equalizer="mmse", **settings), seed=seed)


@pytest.mark.parametrize("seed", range(6, 12))
def test_unequal_inputs_without_mdg_are_not_taken_for_mdg(seed):
    dump = simulated(seed, sigma_mdg_db=0, input_gain_db=1.5, symbols=8192)
    found = sdmmon.estimate(dump)
    assert found.sigma_mdg_db < 0.5
    assert found.input_gains_db == pytest.approx(dump["true_input_gains_db"], abs=0.5)


@pytest.mark.parametrize("seed", range(4))
def test_taps_with_a_gain_per_output_and_no_mdg_give_an_interval_that_allows_none(seed):
    dump = simulated(seed, sigma_mdg_db=0, symbols=8192)
    gains = 10 ** (np.random.default_rng(seed).normal(0, 1.5, (6, 1)) / 20)
    found = sdmmon.estimate(dump | {"W": dump["W"] * gains})
    assert found.warnings or found.sigma_mdg_low_db < 0.1


def test_the_convention_is_found_at_an_snr_of_2_db():
    found = sdmmon.estimate(simulated(2, modes=4, snr_db=2, in_line_share=0.9), method="aided")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((2, 4), abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_outputs_phases_are_found_where_few_modes_have_most_of_the_mdg(seed):
    """Each mode couples to its neighbours alone, and the highest ones differ most."""
    rng, modes, snr = np.random.default_rng(seed), 48, 100
    coupling = np.triu(np.tril(rng.normal(size=(modes, 2 * modes)).view(complex), 3))
    gains_db = rng.normal(size=modes) * np.linspace(1.5, 6, modes)
    mixing = expm(0.4j * (coupling + coupling.conj().T))
    h = mixing * 10 ** (gains_db / 20) @ mixing.T
    h *= modes**0.5 / np.linalg.norm(h)
    w = np.linalg.solve(h.conj().T @ h + np.eye(modes) / snr, h.conj().T)
    sent = rng.choice([-1, 1], (16_384, modes, 2)) @ [1, 1j] / 2**0.5
    noise = rng.normal(size=(16_384, modes, 2)) @ [1, 1j] / (2 * snr) ** 0.5
    turned = (sent @ h.T + noise) @ w.T * np.exp(2j * np.pi * rng.random(modes))
    found = sdmmon.estimate({"W": w[None], "symbols": turned, "reference": sent}, sps=1, method="aided")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((20, gains_db.std()), abs=0.1)


def test_a_response_that_bends_at_high_mdg_is_not_taken_for_upstream_noise():
    found = sdmmon.estimate(
        simulated(40, modes=2, snr_db=28, sigma_mdg_db=12, symbols=65_536), method="direct"
    )
    assert (found.snr_db, found.upstream_noise_share) == pytest.approx((28, 0), abs=0.3)
