"""The fit of taps and symbols, against links that are built here from their matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdmmon
from sdmmon.measure.link.response import NoisyEigenvalues, measure_response, whiten
from sdmmon.measure.symbols.alignment import Alignment
from tests.measure.link.built import built_link
from tests.support import SAMPLES, answer, exact_link, noise, qam, same_as

AMPLIFIED = dict(np.load(SAMPLES / "amplified.npz"))


def test_the_response_and_the_noise_are_those_that_were_applied():
    rng = np.random.default_rng(0)
    sent, echo = qam(4, (65_536, 2), rng), np.array([[0, 0.2], [0.1j, 0]])
    colour = np.array([[0.1, 0], [0.05, 0.1]])
    symbols = sent + np.roll(sent, 2, axis=0) @ echo.T + noise(sent.shape, rng) @ colour.T
    response = measure_response(Alignment.direct(symbols, sent), 1.0, 32)
    scale = 1 / (1 + (abs(echo) ** 2 + colour**2).sum(axis=1))[:, None]  # to the MMSE output's bias
    expected = scale * (np.eye(2) + echo * np.exp(-4j * np.pi * response.frequencies)[:, None, None])
    assert response.gain == pytest.approx(expected, abs=0.012)
    assert response.noise.mean(axis=0) == pytest.approx(scale * colour @ colour.T * scale.T, abs=2e-4)
    # A second equalizer would take the echo away, and leave the noise.
    best = np.eye(2) + expected.conj().mT @ np.linalg.solve(scale * colour @ colour.T * scale.T, expected)
    errors = np.array([np.trace(np.linalg.inv(best), axis1=1, axis2=2).real.mean() / 2, 1 - scale.mean()])
    assert response.mmse_gain.gain_db == pytest.approx(-np.diff(10 * np.log10(1 / errors - 1))[0], abs=0.2)


def test_the_whitened_spread_is_unbiased_on_few_symbols():
    rng, snrs = np.random.default_rng(0), 10 ** (np.array([3, 8, 10, 15]) / 10)
    found = []
    for _ in range(40):
        sent = qam(4, (1024, 4), rng)
        symbols = (sent + noise(sent.shape, rng) / np.sqrt(snrs)) @ (np.eye(4) + 0.2 * noise((4, 4), rng))
        response = measure_response(Alignment.direct(symbols, sent), 1.0, 16)
        found.append(whiten(response, response.noise))
    assert np.mean(found, axis=0) == pytest.approx(
        (np.std([3, 8, 10, 15]), np.log2(1 + snrs).mean()), abs=0.05
    )


def test_the_eigenvalues_bias_is_that_of_a_monte_carlo():
    rng, gains = np.random.default_rng(0), np.array([0.3, 0.9, 1.0, 1.8])
    h = np.diag(np.sqrt(gains)) + 0.06 * noise((40_000, 4, 4), rng)
    measured = np.log(np.linalg.eigvalsh(h @ h.conj().mT)) ** 2
    theory = NoisyEigenvalues.of_response(gains[None], np.ones((1, 4)), 0.06**2)

    def slope(values):
        return 2 * np.log(values) / values

    assert measured.mean() - np.mean(np.log(gains) ** 2) == pytest.approx(theory.bias(slope), rel=0.1)
    assert measured.mean(axis=1).std() == pytest.approx(theory.deviation(slope), rel=0.1)


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("transmitter_noise", [0, 0.02])
def test_gains_and_upstream_noise_are_found(transmitter_noise, blind):
    gains_db = (1.5, -1, 0.5, -1)
    dump, truth = built_link(
        np.random.default_rng(3), input_gains_db=gains_db, transmitter_noise=transmitter_noise, points=16
    )
    found = sdmmon.estimate(dump | ({"reference": None} if blind else {}), method="direct")
    assert (found.noise_placement, found.status) == ("measured", "ok")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx(truth, abs=0.15)
    assert found.upstream_noise_share == pytest.approx(
        transmitter_noise / (0.02 + transmitter_noise), abs=0.08
    )
    assert found.input_gains_db == pytest.approx(gains_db, abs=0.3)


@settings(max_examples=16)
@given(st.booleans(), st.booleans(), st.booleans(), st.permutations(range(6)), st.integers(0, 99))
def test_no_convention_of_the_taps_changes_the_answer(conjugated, reversed_, transposed, order, seed):
    rng = np.random.default_rng(seed)
    taps = AMPLIFIED["taps"] * np.exp(2j * np.pi * rng.random((6, 1, 1)))
    taps = taps.conj() if conjugated else taps
    taps = taps[..., ::-1] if reversed_ else taps
    taps = taps.swapaxes(0, 1) if transposed else taps
    turned = (AMPLIFIED["symbols"] * noise(6, rng))[:, order]
    found = sdmmon.estimate(AMPLIFIED | {"taps": taps, "symbols": turned})
    assert ((found.snr_db, found.sigma_mdg_db, found.sinr_db), found.status) == (
        same_as(AMPLIFIED, 0.01),
        "ok",
    )


def test_a_gain_per_output_in_the_taps_is_not_mdg():
    dump = exact_link(sigma_mdg_db=2)
    rescaled = dump | {"W": dump["W"] * 10 ** (np.linspace(-3, 3, 6)[:, None] / 20)}
    assert answer(rescaled)[:2] == pytest.approx((15, dump["true_sigma_mdg_db"]), abs=0.1)
    assert sdmmon.estimate(rescaled).sigma_mmse_db > 2.5


@pytest.mark.parametrize(
    "impairment",
    [
        {"in_line_share": 0.95},
        {"transmitter_snr_db": 20},
        {"transmitter_droop_db": 6},
        {"transmitter_skew_symbols": 0.08},
        {"receiver_skew_symbols": 0.04},
        {"linewidth_hz": 300e3},
        {"input_gain_db": 1.5},
    ],
    ids=lambda impairment: next(iter(impairment)),
)
def test_each_impairment_leaves_the_answer_right(impairment):
    dump = exact_link(snr_db=18, sigma_mdg_db=4, **impairment)
    for method in ("lut", "aided"):
        found = sdmmon.estimate(dump, method=method)
        truth = (dump["true_snr_db"], dump["true_sigma_mdg_db"])
        assert ((found.snr_db, found.sigma_mdg_db), found.status) == (pytest.approx(truth, abs=0.15), "ok")
        assert found.upstream_noise_share == pytest.approx(dump["true_upstream_noise_share"], abs=0.08)


def test_what_two_flat_modes_cannot_tell_apart_widens_the_interval():
    def width(spread):
        found = sdmmon.estimate(exact_link(modes=2, delay_spread_symbols=spread), method="aided")
        assert found.sigma_mdg_low_db < 4 < found.sigma_mdg_high_db
        assert not spread or found.sigma_mdg_db == pytest.approx(4, abs=0.06)
        return found.sigma_mdg_high_db - found.sigma_mdg_low_db

    assert width(0) > 4 * width(3)


def test_without_mdg_the_share_is_unknown_and_the_snr_is_not():
    found = sdmmon.estimate(exact_link(sigma_mdg_db=0, transmitter_snr_db=18))
    assert (found.upstream_noise_share, found.snr_db, found.status) == (
        None,
        pytest.approx(15, abs=0.1),
        "ok",
    )
