import numpy as np
import pytest

import sdmmon
from sdmmon.simulate.fibre import Fibre, gains_db
from sdmmon.theory.rates import accumulated_mdg_db

QUICK = sdmmon.Link(modes=2, equalizer="mmse", symbols=2048)


@pytest.mark.parametrize(
    "link",
    [
        sdmmon.Link(),
        sdmmon.Link(modes=2, snr_db=20, sigma_mdg_db=2, modulation="16qam", training_symbols=60_000),
        sdmmon.Link(modes=4, snr_db=10, sigma_mdg_db=3, rolloff=0.5, training_symbols=100_000),
    ],
)
def test_round_trip_through_the_adapting_equalizer(link):
    dump = sdmmon.simulate_link(link, seed=1)
    assert dump["true_sigma_mdg_db"] == pytest.approx(link.sigma_mdg_db, abs=0.05)
    for method in ("lut", "aided"):
        found = sdmmon.estimate(dump, method=method)
        assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((link.snr_db, link.sigma_mdg_db), abs=0.2)
        assert (found.sinr_db, found.status) == (pytest.approx(dump["true_sinr_db"], abs=0.12), "ok")


def test_mdg_accumulates_over_sections_as_theory_says():
    rng = np.random.default_rng(0)
    gains = [gains_db(Fibre.draw(6, 100, rng).response(np.arange(40.0), 0.7, 5)) for _ in range(10)]
    assert np.std(gains) == pytest.approx(accumulated_mdg_db(0.7, 100), rel=0.02)


def test_group_delays_have_the_stated_spread():
    rng, delays = np.random.default_rng(0), []
    for _ in range(60):
        first, second = Fibre.draw(6, 50, rng).response(np.array([0, 1e-5]), 0, 6.6)
        delays.append(np.angle(np.linalg.eigvals(second @ first.conj().T)) / (2e-5 * np.pi))
    assert np.std(delays) == pytest.approx(6.6, rel=0.05)


def test_a_seed_gives_one_dump():
    first, again, other = (sdmmon.simulate_link(QUICK, seed=seed)["symbols"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("output", ["series.npz", "folder"])
@pytest.mark.parametrize(("change", "expected"), [("drift", [15, 13, 11, 9]), ("step", [15, 15, 9, 9])])
def test_a_series_drifts_or_steps(change, expected, output, tmp_path):
    sdmmon.save_dumps(sdmmon.simulate_series(QUICK, 4, final_snr_db=9, change=change), tmp_path / output)
    records = list(sdmmon.estimate_batch(tmp_path / output))
    assert [record.snr_db for record in records] == pytest.approx(expected, abs=0.4)
    assert [record.timestamp.minute for record in records] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "change", [{"modes": 1}, {"rolloff": 2}, {"equalizer": "cma"}, {"symbols": 10**9}, {"snr_db": np.nan}]
)
def test_senseless_links_are_refused(change):
    with pytest.raises(sdmmon.UsageError):
        sdmmon.Link(**change)


@pytest.mark.parametrize("delay_spread", [0, 6.6, 15])
def test_without_mdg_the_true_snr_under_phase_noise_is_that_of_the_outputs(delay_spread):
    settings = {"modes": 2, "snr_db": 28, "sigma_mdg_db": 0, "linewidth_hz": 1e6, "equalizer": "mmse"}
    dump = sdmmon.simulate_link(sdmmon.Link(**settings, delay_spread_symbols=delay_spread), seed=2)
    likeness = abs(np.corrcoef(dump["symbols"].ravel(), dump["reference"].ravel())[0, 1]) ** 2
    assert dump["true_snr_db"] == pytest.approx(10 * np.log10(likeness / (1 - likeness)), abs=0.15)
