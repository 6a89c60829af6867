import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import unitary_group

import sdmmon
from sdmmon.theory.fluctuations import fluctuations
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER
from sdmmon.theory.ranked import ranks
from tests.support import gue_gains


def amplified_fibres(count, modes, section_db, rng, sections=30):
    """Channels of unit mean gain, and the covariance of the noise that an amplifier per section leaves."""
    h = np.tile(np.eye(modes, dtype=complex), (count, 1, 1))
    covariance = h / (2 * sections)
    for index in range(sections):
        gains_db = rng.normal(size=(count, 1, modes))
        gains_db = (gains_db - gains_db.mean(2, keepdims=True)) * section_db / np.sqrt(1 - 1 / modes)
        span = unitary_group.rvs(modes, count, rng) * 10 ** (gains_db / 20)
        span /= np.sqrt(np.mean(abs(span) ** 2) * modes)
        share = (0.5 if index == sections - 1 else 1) / sections
        h, covariance = span @ h, span @ covariance @ span.conj().mT + share * np.eye(modes)
    return h, covariance


@pytest.mark.parametrize(("in_line_share", "transmitter_snr_db"), [(1, np.inf), (0.6, 22), (0, 19)])
def test_the_model_agrees_with_the_matrices_of_amplified_fibres(in_line_share, transmitter_snr_db):
    h, amplified = amplified_fibres(400, 6, 0.85, np.random.default_rng(0))
    transmitter = 10 ** (-transmitter_snr_db / 10)
    line = (10**-1.8 - transmitter) * (in_line_share * amplified + (1 - in_line_share) * np.eye(6))
    w = h.conj().mT @ np.linalg.inv((1 + transmitter) * h @ h.conj().mT + line)
    error = 1 - np.trace(w @ h, axis1=1, axis2=2).real.mean() / 6
    sigma_db, sigma_mmse_db = (np.std(20 * np.log10(np.linalg.svdvals(each))) for each in (h, w))
    link = sdmmon.predict(
        modes=6,
        snr_db=18,
        sigma_mdg_db=sigma_db,
        in_line_share=in_line_share,
        transmitter_snr_db=transmitter_snr_db,
    )
    assert (link.sinr_db, link.sigma_mmse_db) == pytest.approx(
        (10 * np.log10(1 / error - 1), sigma_mmse_db), abs=0.1
    )


def test_mdg_magnifies_each_kind_of_noise_as_the_high_snr_rule_says():
    def loss(**placed):
        return 10 ** (sdmmon.predict(modes=6, snr_db=55, sigma_mdg_db=4, **placed).effective_snr_loss_db / 10)

    assert loss(in_line_share=1) == pytest.approx((loss() - 1) / np.log(loss()), rel=0.01)
    assert loss(transmitter_snr_db=55) == pytest.approx(1)


def test_amplifiers_along_the_fibre_lengthen_the_reach():
    link = {"modes": 6, "snr_db": 15, "span_mdg_db": 0.5, "max_capacity_loss": 0.1}
    reach = sdmmon.predict(**link, in_line_share=1)
    assert reach.spans > 1.8 * sdmmon.predict(**link).spans
    further = sdmmon.predict(modes=6, snr_db=15, span_mdg_db=0.5, spans=reach.spans + 1, in_line_share=1)
    assert reach.capacity_loss <= 0.1 < further.capacity_loss


def test_a_gsnr_leaves_the_transmitter_out_and_an_snr_does_not():
    link = sdmmon.predict(modes=2, gsnr_db=20, symbol_rate_hz=12.5e9, transmitter_snr_db=20, sigma_mdg_db=0)
    assert (link.snr_db, link.upstream_noise_share) == pytest.approx((20 - 10 * np.log10(2), 0.5))
    with pytest.raises(sdmmon.UsageError, match="counts all noise"):
        sdmmon.predict(modes=2, snr_db=21, transmitter_snr_db=20, sigma_mdg_db=0)


@pytest.mark.parametrize("modes", [2, 3, 6, 20])
def test_each_modes_mean_and_width_are_the_random_matrices(modes):
    gains_db = 10 * np.log10(gue_gains(modes, 1, 120_000 // modes, np.random.default_rng(0)))
    assert ranks(modes).means == pytest.approx(gains_db.mean(0) - gains_db.mean(), abs=0.005)
    assert ranks(modes).deviations == pytest.approx(gains_db.std(0), abs=0.004)


def test_two_modes_have_maxwells_mean_and_width():
    mean = np.sqrt(8 / (3 * np.pi))
    assert (ranks(2).means[1], ranks(2).deviations[1]) == pytest.approx(
        (mean, np.sqrt(1 - mean**2)), abs=1e-4
    )


def test_each_modes_densities_follow_its_own_eigenvalues():
    gains, axis = gue_gains(6, 4, 20_000, np.random.default_rng(0)), np.linspace(-16, 15, 3000)
    for densities, samples_db in (
        (sdmmon.mode_gain_density(axis, 4, 6), 10 * np.log10(gains)),
        (sdmmon.mode_eigenvalue_density(axis, 18, 4, 6), 10 * np.log10((gains + 10**-1.8) ** 2 / gains)),
    ):
        assert trapezoid(densities, axis) == pytest.approx(np.ones(6), abs=0.005)
        assert trapezoid(densities * axis, axis) == pytest.approx(samples_db.mean(0), abs=0.05)


def test_a_weak_modes_eigenvalue_density_counts_its_gains_beyond_the_fold():
    gains = gue_gains(6, 6, 20_000, np.random.default_rng(0))[:, 0]
    axis, samples_db = np.linspace(-3.7, 4, 900), 10 * np.log10((gains + 0.1) ** 2 / gains)
    density = sdmmon.mode_eigenvalue_density(axis, 10, 6, 6)[0]
    assert trapezoid(density, axis) == pytest.approx(
        np.mean((samples_db > -3.7) & (samples_db < 4)), abs=0.04
    )


def test_the_tables_chance_error_is_that_of_single_draws():
    errors, shapes = [], []
    for gains in gue_gains(12, 5, 300, np.random.default_rng(0)):
        gains = gains / gains.mean()
        w = np.diag(np.sqrt(gains) / (gains + 0.01))[None] + 0j
        found = sdmmon.estimate({"W": w}, sinr_db=10 * np.log10(1 / np.mean(1 / (1 + 100 * gains)) - 1))
        errors.append((found.snr_db - 20, found.sigma_mdg_db - np.std(10 * np.log10(gains))))
        values = -20 * np.log10(np.diag(w[0]).real)
        scores = (values - values.mean()) / values.std()
        shapes.append((np.mean(scores**3), np.mean(scores**4)))
    model = fluctuations(LinkValues(20, 5), 12, AT_RECEIVER)
    assert np.std(errors, axis=0) == pytest.approx(model.deviation, rel=0.2)
    assert np.std(shapes, axis=0) == pytest.approx(model.shape_deviation, rel=0.2)
