"""The intervals' coverage from both sides, and whose answer they hold."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2, unitary_group

import sdmmon
from sdmmon.estimators import intervals
from sdmmon.estimators.finding import Margin, Margins, MethodOptions
from sdmmon.estimators.intervals import own_port_variance, tap_noise_variance
from sdmmon.estimators.methods import find
from sdmmon.measure.taps.fading import Floor
from sdmmon.simulate.fibre import Fibre
from sdmmon.theory.mmse import LinkValues
from tests.support import exact_link, gue_gains, measured, noise, wiener_dump


def test_the_fits_intervals_hold_the_truth_and_are_not_much_wider_than_that_takes():
    rng, positions = np.random.default_rng(0), []
    for seed in range(80):
        settings = {"modes": int(rng.choice([2, 4])), "snr_db": rng.uniform(8, 22), "symbols": 2048}
        dump = exact_link(seed=seed, delay_spread_symbols=1, sigma_mdg_db=rng.uniform(1, 6), **settings)
        found = sdmmon.estimate(dump, method="aided", calibrated_inputs=True, count_symbols=0)
        ends = (found.snr_low_db, found.snr_high_db), (found.sigma_mdg_low_db, found.sigma_mdg_high_db)
        truth = dump["true_snr_db"], dump["true_sigma_mdg_db"]
        positions.append((truth - np.mean(ends, axis=1)) / (np.ptp(ends, axis=1) / 2))
    assert (np.abs(positions) <= 1).mean(axis=0).min() >= 0.93
    assert (
        np.std(positions, axis=0) > (0.38, 0.25)
    ).all()  # a normal law that just filled them would give 0.51


def test_the_tables_answer_stands_inside_the_fits_interval_and_the_fit_answers_otherwise():
    whose = set()
    for seed in range(8):
        dump = exact_link(seed=seed, modes=2, sigma_mdg_db=1 + seed, delay_spread_symbols=1, symbols=4096)
        found, fitted = (sdmmon.estimate(dump, method=method) for method in ("lut", "direct"))
        assert (found.snr_low_db, found.snr_high_db) == pytest.approx((fitted.snr_low_db, fitted.snr_high_db))
        assert (found.snr_db == fitted.snr_db, fitted.answered_by) == (found.answered_by == "fit", "fit")
        whose.add(found.answered_by)
    assert whose == {"table", "fit"}


def test_a_link_outside_the_table_gets_the_fits_answer():
    found = sdmmon.estimate(exact_link(snr_db=33, sigma_mdg_db=3))
    assert (found.snr_db, found.answered_by, found.status) == (pytest.approx(33, abs=0.2), "fit", "ok")


def test_the_models_intervals_hold_the_truth_and_are_not_much_wider_than_that_takes():
    rng, positions = np.random.default_rng(0), []
    for seed in range(60):
        settings = {"snr_db": rng.uniform(10, 20), "sigma_mdg_db": rng.uniform(4, 7), "rolloff": 0.1}
        dump = exact_link(seed=seed, modes=4, delay_spread_symbols=3, symbols=256, **settings)
        found = sdmmon.estimate(dump, sinr_db=dump["true_sinr_db"], in_line_share=0, calibrated_inputs=True)
        ends = found.snr_low_db, found.snr_high_db
        positions.append((dump["true_snr_db"] - np.mean(ends)) / (np.ptp(ends) / 2))
    assert np.mean(np.abs(positions) <= 1) >= 0.9
    assert np.std(positions) > 0.25


def model_ends(measurement):
    """[(SNR, σ_mdg), (low, high)]."""
    [found] = find([measurement], MethodOptions())
    return np.array([*map(Margin.around, found.margins, found.link)])


def test_from_an_sinr_alone_the_interval_reaches_the_link_whose_noise_is_all_the_transmitters():
    rng = np.random.default_rng(0)
    found = measured(wiener_dump(gue_gains(6, 6, 64, rng), 10, rng))
    lows = model_ends(found)[:, 0]
    assert lows[0] == pytest.approx(found.sinr.pooled_db, abs=0.2)
    assert lows[1] <= found.spectrum.eigenvalues.sigma_db


def test_from_an_sinr_flawed_symbols_open_the_high_side_and_noisy_taps_the_low_one():
    rng = np.random.default_rng(0)
    found = measured(wiener_dump(gue_gains(6, 1, 64, rng), 10, rng), in_line_share=0, calibrated_inputs=True)
    flawed = model_ends(replace(found, sinr=found.sinr._replace(shortfall_db=0.4))) - model_ends(found)
    assert flawed[0] == pytest.approx([0, 0.4], abs=0.03)
    noisy = replace(found, taps=found.spectrum._replace(tap_noise=Floor(0, 0.005)))
    spread_db = found.spectrum.eigenvalues.sigma_db
    expected_db = (spread_db**2 - tap_noise_variance(noisy.spectrum, found.sinr)) ** 0.5 - spread_db
    assert (model_ends(noisy) - model_ends(found))[1, 0] == pytest.approx(expected_db, rel=0.4)


def test_a_spanned_interval_keeps_its_ends():
    margin = Margin(0.1, 0.2, 0.3)
    snr, sigma_mdg = Margins(margin, margin).spanning([LinkValues(1, -2)])
    assert (*snr.around(0), *sigma_mdg.around(0)) == pytest.approx((-0.3, 1.4, -2.3, 0.4))


def test_chance_leaves_the_stated_share_of_the_mdg_on_the_ports():
    rng = np.random.default_rng(0)
    gains = gue_gains(4, 3, 1, rng)
    spectrum = measured(wiener_dump(gains, 40, rng)).spectrum
    on_ports = abs(unitary_group.rvs(4, 4000, rng)) ** 2 @ (10 * np.log10(gains[0]))
    assert own_port_variance(spectrum) == pytest.approx(on_ports.var(axis=1).mean(), rel=0.05)


def test_noise_in_the_taps_spreads_their_eigenvalues_as_stated():
    rng = np.random.default_rng(0)
    found = measured(wiener_dump(np.ones((1, 8)), 10, rng))
    taps = np.eye(8) + noise((500, 8, 8), rng) * (0.004 / 8) ** 0.5
    spectrum = found.spectrum._replace(tap_noise=Floor(0.003, 0.001))
    spread = np.var(20 * np.log10(np.linalg.svdvals(taps)))
    assert tap_noise_variance(spectrum, found.sinr) == pytest.approx(spread, rel=0.05)


@pytest.mark.parametrize("freedom", [1, 5, 40])
def test_the_reach_of_a_chi_square_is_scipys(freedom):
    assert intervals._chi_square_reach(freedom) == pytest.approx(chi2.ppf(0.975, freedom) / freedom, rel=0.03)


@pytest.mark.parametrize(
    "hidden",
    [{"transmitter_droop_db": 8}, {"input_gain_db": 1.4, "sigma_mdg_db": 2}, {"transmitter_snr_db": 20.01}],
    ids=["droop", "unequal inputs", "all noise from the transmitter"],
)
def test_with_an_sinr_alone_the_interval_holds_what_the_dump_cannot_show(hidden):
    dump = exact_link(snr_db=20, symbols=256, delay_spread_symbols=6, **hidden)
    stated = {} if "transmitter_snr_db" in hidden else {"in_line_share": 0}
    found = sdmmon.estimate(dump, sinr_db=dump["true_sinr_db"], **stated)
    assert max(abs(found.snr_db - 20), abs(found.sigma_mdg_db - dump["true_sigma_mdg_db"])) > 0.3
    assert found.snr_low_db <= 20 <= found.snr_high_db
    assert found.sigma_mdg_low_db <= dump["true_sigma_mdg_db"] <= found.sigma_mdg_high_db


def test_intervals_cover_and_alarms_are_rare_over_500_links():
    """Exact equalizers behind unequal inputs; benchmarks/calibration.py does the same with adapting ones."""
    rng = np.random.default_rng(7)
    covered, alarms = {False: [], True: []}, 0
    for _ in range(500):
        inputs = 10 ** (rng.normal(0, 0.5, 12) / 20)
        modes, snr_db, spread = rng.choice([2, 4, 6, 12]), rng.uniform(5, 26), rng.choice([0, 1, 3, 6.6])
        h = Fibre.draw(modes, 30, rng).response(np.fft.fftfreq(96), rng.uniform(0.1, 1.5), spread)
        h /= np.sqrt(np.mean(abs(h) ** 2) * modes)
        gains, snr = np.linalg.svd(h, compute_uv=False) ** 2, 10 ** (snr_db / 10)
        w = np.linalg.solve(h.conj().mT @ h + np.eye(modes) / snr, h.conj().mT)
        w /= inputs[:modes]
        sinr_db = 10 * np.log10(1 / np.mean(1 / (1 + snr * gains)) - 1)
        found = sdmmon.estimate({"W": w}, sps=1, sinr_db=sinr_db, in_line_share=0)
        sigma_db = np.std(10 * np.log10(gains))
        alarms += bool({"model-mismatch", "not-converged"} & set(found.warnings))
        if found.snr_low_db is not None:
            held = (
                found.snr_low_db <= snr_db <= found.snr_high_db,
                found.sigma_mdg_low_db <= sigma_db <= found.sigma_mdg_high_db,
            )
            covered[sigma_db > 5].append(held)
    assert alarms < 10
    for held in covered.values():
        assert np.mean(held, axis=0).min() >= 0.90
    assert np.mean(covered[False] + covered[True], axis=0).max() <= 0.99


def test_fewer_symbols_widen_the_interval(dump):
    def width(count):
        found = sdmmon.estimate(dump | {key: dump[key][:count] for key in ("symbols", "reference")})
        return found.snr_high_db - found.snr_low_db

    assert width(256) > 1.5 * width(8192)
