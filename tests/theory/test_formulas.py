"""Each formula against a textbook value, a closed form or a plain sum, closely enough to catch a slip."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc

import sdmmon
from sdmmon.theory import mmse, qam, rates
from sdmmon.theory.fluctuations import fluctuations
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import Placement, in_line_profile
from sdmmon.theory.ranked import ranks
from tests.support import gue_gains

NEPER_DB = 10 / math.log(10)


def test_the_model_has_its_reference_values():
    assert sdmmon.forward_model(15, 6, 6) == pytest.approx((8.613947, 4.813057), abs=1e-6)
    assert ranks(2).means[1] == pytest.approx(math.sqrt(8 / (3 * math.pi)), abs=1e-4)


def test_mdg_accumulates_as_ho_and_kahn_say():
    xi = 2.0  # 16 spans of half a neper
    sigma_db = NEPER_DB * xi * math.sqrt(4 / 3)
    assert rates.accumulated_mdg_db(NEPER_DB / 2, 16) == pytest.approx(sigma_db)
    assert rates.span_mdg_for_db(sigma_db, 16) == pytest.approx(NEPER_DB / 2)


def test_the_gsnr_is_the_lines_snr_in_the_reference_band():
    snr_db = -10 * math.log10(4 / 1000 + 1 / 100)
    assert rates.snr_from_gsnr_db(30, 50e9, 20) == pytest.approx(snr_db)
    assert rates.gsnr_from_snr_db(snr_db, 50e9, 20) == pytest.approx(30)
    assert rates.gsnr_from_snr_db(21, 50e9, 20) is None


def test_a_gain_and_its_mirror_in_the_fold_have_one_eigenvalue():
    eigenvalue_db = 10 * math.log10((2 + 0.1) ** 2 / 2)
    gains_db = 10 * np.log10([2, 0.1**2 / 2])
    assert mmse.equalizer_eigenvalue_db(gains_db, 10) == pytest.approx([eigenvalue_db] * 2)
    assert mmse.gain_branches_db(eigenvalue_db, 10) == pytest.approx(gains_db)


def test_the_jacobian_is_that_of_the_forward_model():
    moved = np.array([sdmmon.forward_model(12 + a, 7 + b, 6) for a, b in [(0, 0), (1e-4, 0), (0, 1e-4)]])
    expected = np.linalg.det((moved[1:] - moved[0]) / 1e-4)
    assert sdmmon.jacobian_determinant(12, 7, 6) == pytest.approx(expected, rel=1e-3)


def test_in_line_noise_is_the_mean_over_the_rest_of_the_fibre():
    gains, weights = np.array([0.1, 1.3]), np.array([0.25, 0.75])
    expected = [quad(lambda s, gain=gain: gain**s / (weights @ gains**s), 0, 1)[0] for gain in gains]
    assert in_line_profile(gains, weights) == pytest.approx(expected, rel=1e-6)
    placement = Placement(in_line_share=0.8, transmitter_snr_db=10 + 10 * math.log10(4))
    assert placement.noise(gains, weights, 10) == pytest.approx(
        (0.15 + 0.6 * np.array(expected) + gains / 4) / 10
    )
    assert placement.shares(10).upstream == pytest.approx(0.25 + 0.3)


def test_a_predictions_figures_follow_from_its_gains():
    gains = gue_gains(4, 5, 10_000, np.random.default_rng(0))
    link = sdmmon.predict(modes=4, snr_db=10, sigma_mdg_db=5)
    mmse_bits = -math.log2(np.mean(1 / (1 + 10 * gains)))
    assert (link.capacity_ml_bits, link.capacity_mmse_bits) == pytest.approx(
        (np.log2(1 + 10 * gains).mean(), mmse_bits), abs=0.01
    )
    kept = mmse_bits / math.log2(11)
    assert (link.capacity_loss, link.equivalent_fibres) == pytest.approx((1 - kept, 2 * kept), abs=0.005)
    assert link.effective_snr_loss_db == pytest.approx(10 - link.sinr_db)
    assert link.inverse_margin_db == pytest.approx(10 + np.mean(10 * np.log10(gains)) - 2 * 5, abs=0.03)


def test_qpsk_has_its_textbook_values():
    assert qam.pre_fec_ber(10, "qpsk") == pytest.approx(erfc(5**0.5) / 2)
    assert qam.mi_bits(0, "qpsk") == pytest.approx(2 * 0.48594, abs=1e-4)
    assert qam.q_factor_db(erfc(6 / 2**0.5) / 2) == pytest.approx(20 * math.log10(6))


@pytest.mark.parametrize(
    ("name", "energy", "gray_penalty"),
    [
        ("8qam", 3 + 3**0.5, None),
        ("16qam", 10, 1),
        ("32qam", 20, 7 / 6),
        ("128qam", 82, 1 + 1 / 16 + 1 / 384),
    ],
)
def test_a_constellation_has_its_energy_its_mapping_and_its_rates(name, energy, gray_penalty):
    points = qam.constellation(name)
    labels, width = np.arange(len(points)), math.log2(len(points))
    assert (len(set(points.tolist())), np.mean(abs(points) ** 2)) == (int(name[:-3]), pytest.approx(energy))
    assert np.isin(np.round(1j * points, 9), np.round(points, 9)).all()
    assert (qam.mi_bits(40, name), qam.mi_bits(-15, name)) == pytest.approx(
        (width, math.log2(1 + 10**-1.5)), rel=2e-3
    )
    if gray_penalty is None:
        assert not qam.has_mapping(name)
        return
    near = np.isclose(abs(points[:, None] - points), 2)
    flips = (np.bitwise_count(labels[:, None] ^ labels) * near).sum(axis=1)
    assert np.mean(flips / near.sum(axis=1)) == pytest.approx(gray_penalty)
    # Rare errors all go to a neighbour.
    expected = flips.mean() / width * erfc(3) / 2
    assert qam.pre_fec_ber(10 * math.log10(9 * energy), name) == pytest.approx(expected, rel=1e-3)
    assert qam.pre_fec_ber(-80, name) == pytest.approx(0.5, abs=1e-3)


def statistics(gains, placement, snr_db):
    """Of each draw: (SNR, σ_mdg), (SINR, σ_mmse), the eigenvalues' (skewness, kurtosis), and their mean."""
    flat = gains.ravel()
    noise = (placement.noise(flat, np.full(flat.size, 1 / flat.size), snr_db) + 0 * flat).reshape(gains.shape)
    values_db = 10 * np.log10((gains + noise) ** 2 / gains)
    scores = (values_db - values_db.mean(1, keepdims=True)) / values_db.std(1, keepdims=True)
    return (
        np.array([10 * np.log10(gains.mean(1) / noise.mean(1)), np.std(10 * np.log10(gains), axis=1)]),
        np.array([10 * np.log10(1 / np.mean(noise / (gains + noise), axis=1) - 1), values_db.std(1)]),
        np.array([np.mean(scores**3, axis=1), np.mean(scores**4, axis=1)]),
        values_db.mean(1),
    )


@pytest.mark.parametrize("placement", [Placement(), Placement(0.5, 14)])
def test_the_fluctuations_are_those_of_random_matrices(placement):
    model = fluctuations(LinkValues(10, 6), 24, placement)
    moves = np.linalg.inv(
        [
            np.subtract(*(mmse.observe_link(10 + k * a, 6 + k * b, math.inf, placement) for k in (1, -1)))
            / 2e-3
            for a, b in 1e-3 * np.eye(2)
        ]
    )
    assert np.array([model.by_sinr, model.by_sigma_mmse]) == pytest.approx(moves, abs=2e-3)

    own, measured, shape, level_db = statistics(
        gue_gains(24, 6, 1000, np.random.default_rng(0)), placement, 10
    )
    estimated = moves.T @ measured
    assert np.std(estimated - own, axis=1) == pytest.approx(tuple(model.deviation), rel=0.08)
    assert level_db.var() == pytest.approx(model.level_variance, rel=0.12)
    assert shape.mean(axis=1) == pytest.approx(tuple(model.shape), abs=0.025)
    # The shape is judged against that of the estimated link.
    slopes = [
        np.subtract(fluctuations(LinkValues(10 + a, 6 + b), 24, placement).shape, model.shape)
        for a, b in 0.01 * np.eye(2)
    ]
    assert np.std(shape - 100 * np.transpose(slopes) @ estimated, axis=1) == pytest.approx(
        tuple(model.shape_deviation), rel=0.08
    )


def test_at_a_low_snr_the_chance_error_is_still_that_of_random_matrices():
    model = fluctuations(LinkValues(3, 3), 24, Placement())
    own, measured, *_ = statistics(gue_gains(24, 3, 1000, np.random.default_rng(0)), Placement(), 3)
    estimated = np.transpose([model.by_sinr, model.by_sigma_mmse]) @ measured
    assert np.std(estimated - own, axis=1) == pytest.approx(tuple(model.deviation), rel=0.1)


def test_two_modes_have_no_odd_fluctuations():
    """Their dB gains are ±g, so at a high SNR no draw is skewed."""
    two, three = (fluctuations(LinkValues(60, 3), modes, Placement()).shape_deviation for modes in (2, 3))
    assert two.skewness < 1e-3 < three.skewness
