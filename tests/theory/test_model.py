import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import sdmmon
from tests.paper_integrals import paper_model, unit_density
from tests.support import gue_gains


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("modes", [2, 3, 6, 12, math.inf])
@pytest.mark.parametrize(("snr_db", "sigma_db"), [(0, 1), (5, 2), (15, 6), (25, 12), (30, 20)])
def test_forward_model_equals_the_papers_integrals(modes, snr_db, sigma_db):
    expected = paper_model(snr_db, sigma_db, modes)
    assert sdmmon.forward_model(snr_db, sigma_db, modes) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("modes", "draws"), [(2, 200_000), (6, 30_000), (256, 8)])
def test_forward_model_equals_a_monte_carlo_of_random_matrices(modes, draws):
    gains, snr = gue_gains(modes, 6, draws, np.random.default_rng(1)), 10**1.5
    sinr_db = 10 * np.log10(1 / np.mean(1 / (1 + snr * gains)) - 1)
    sigma_mmse_db = np.std(10 * np.log10((gains + 1 / snr) ** 2 / gains))
    assert sdmmon.forward_model(15, 6, modes) == pytest.approx((sinr_db, sigma_mmse_db), abs=0.02)


def test_two_modes_have_a_two_sided_maxwell_density():
    x = np.linspace(-4, 4, 41)
    maxwell = 3 * np.sqrt(3 / (2 * np.pi)) * x**2 * np.exp(-1.5 * x**2)
    mu = -10 * np.log10(quad(lambda x: 10 ** (x / 10) * unit_density(x, 2), -8, 8)[0])
    assert sdmmon.gain_density(mu + x, 1, 2) == pytest.approx(maxwell, abs=1e-9)


@pytest.mark.parametrize("modes", [2, 7, 110, 512, math.inf])
def test_gain_density_has_unit_mass_unit_mean_gain_and_the_stated_spread(modes):
    gains_db, step = np.linspace(-40, 30, 7001, retstep=True)
    mass = sdmmon.gain_density(gains_db, 5, modes) * step
    spread = np.sqrt(mass @ (gains_db - mass @ gains_db) ** 2)
    assert (mass.sum(), mass @ 10 ** (gains_db / 10), spread) == pytest.approx((1, 1, 5), abs=1e-3)


def test_eigenvalue_branches_hold_the_gains_above_and_below_one_over_snr():
    gains = gue_gains(6, 8, 20_000, np.random.default_rng(2))
    least_db = 10 * np.log10(4 / 10)
    masses = [quad(lambda w, n=n: sdmmon.eigenvalue_density(w, 10, 8, 6)[n], least_db, 40)[0] for n in (0, 1)]
    assert masses == pytest.approx([np.mean(gains > 0.1), np.mean(gains < 0.1)], abs=0.005)
    assert sum(sdmmon.eigenvalue_density(least_db - 1, 10, 8, 6)) == 0


@pytest.mark.parametrize("modes", [2, 6, math.inf])
def test_jacobian_is_positive_so_the_inverse_is_unique(modes):
    snr_db, sigma_db = np.linspace(-10, 60, 36)[:, None], np.linspace(0.2, 30, 30)
    assert sdmmon.jacobian_determinant(snr_db, sigma_db, modes).min() > 0


def test_jacobian_without_mdg_is_the_slope_of_the_eigenvalue_relation():
    assert sdmmon.jacobian_determinant(10, 0, 6) == pytest.approx(9 / 11, abs=1e-3)


@given(st.floats(0, 30), st.floats(0, 20), st.sampled_from([2, 6, 30, math.inf]))
def test_mdg_never_helps_and_the_equalizer_never_overstates_it(snr_db, sigma_db, modes):
    link = sdmmon.predict(modes=modes, snr_db=snr_db, sigma_mdg_db=sigma_db)
    assert link.sinr_db <= snr_db + 1e-9
    assert link.sigma_mmse_db <= sigma_db + 1e-9
    assert (
        link.capacity_mmse_bits - 1e-9 <= link.capacity_ml_bits <= math.log2(1 + 10 ** (snr_db / 10)) + 1e-9
    )
