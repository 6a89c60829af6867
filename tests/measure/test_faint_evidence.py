"""Dumps whose noise says little of how the taps were saved: back to back, or at the fold."""

import numpy as np
import pytest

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
