import numpy as np
import pytest

import sdmmon
from tests.support import answer, exact_link, wiener_dump


def two_gains(sigma_db):
    gains = 10 ** (np.array([[-sigma_db, sigma_db]]) / 10)
    return gains / gains.mean()


@pytest.mark.parametrize("snr_db", [8, 20])
def test_a_weakly_coupled_fibre_needs_only_its_taps_and_sinr(snr_db):
    """Most modes alike, and a tail of lossy ones that reaches past the fold."""
    gains_db = -18 * np.linspace(0, 1, 110) ** 6
    gains = 10 ** (gains_db[None] / 10) / np.mean(10 ** (gains_db / 10))
    dump = wiener_dump(gains, snr_db, np.random.default_rng(0))
    found = sdmmon.estimate(dump, method="direct")
    assert ((found.snr_db, found.sigma_mdg_db), found.status) == (
        pytest.approx((snr_db, gains_db.std()), abs=0.15),
        "ok",
    )
    assert "model-mismatch" in sdmmon.estimate(dump).warnings


def test_above_the_fold_every_gain_is_exact():
    gains = np.array([[2.5, 1.0, 0.4, 0.1]])
    found = sdmmon.estimate(wiener_dump(gains, 22, np.random.default_rng(0)), method="direct")
    assert (found.snr_db, *found.mode_gains_db) == pytest.approx((22, *(10 * np.log10(gains[0]))), abs=1e-6)
    assert found.mdg_peak_to_peak_db == pytest.approx(10 * np.log10(25))


def test_an_open_branch_is_spanned_and_what_each_output_shows_settles_it():
    rng = np.random.default_rng(1)
    dump = wiener_dump(two_gains(9), 10, rng, symbols=16_384)
    sinrs = sdmmon.estimate(dump)
    taps = {"W": dump["W"], "sps": 1, "in_line_share": 0}
    open_ = sdmmon.estimate(taps | {"sinr_db": sinrs.sinr_db}, method="direct")
    assert open_.sigma_mdg_low_db < 9 < open_.sigma_mdg_high_db
    assert open_.snr_low_db < 10 < open_.snr_high_db
    assert answer(dump, method="direct")[:2] == pytest.approx((10, 9), abs=0.15)
    assert answer(taps | {"sinr_db": sinrs.sinr_per_mode_db}, method="direct")[:2] == pytest.approx(
        (10, 9), abs=0.5
    )


def test_two_modes_at_high_mdg_beat_the_table_behind_an_adapting_equalizer():
    errors = {"lut": [], "direct": []}
    for seed, (snr_db, sigma_db) in enumerate([(12, 8), (18, 10), (24, 12)]):
        link = sdmmon.Link(
            modes=2,
            snr_db=snr_db,
            sigma_mdg_db=sigma_db,
            delay_spread_symbols=1,
            taps=48,
            training_symbols=60_000,
        )
        dump = sdmmon.simulate_link(link, seed=seed)
        for method, found in errors.items():
            found.append(np.subtract(answer(dump, method=method)[:2], (snr_db, dump["true_sigma_mdg_db"])))
    assert np.linalg.norm(errors["direct"]) < np.linalg.norm(errors["lut"]) / 2


@pytest.mark.parametrize("method", ["lut", "direct"])
def test_a_stated_placement_corrects_a_bare_sinr_and_an_unstated_one_is_spanned(method):
    placed = {"in_line_share": 0.9, "transmitter_snr_db": 24}
    dump = exact_link(snr_db=18, sigma_mdg_db=5, **placed)
    stated = sdmmon.estimate(dump, sinr_db=dump["true_sinr_db"], method=method, **placed)
    assert (stated.noise_placement, stated.snr_db) == ("stated", pytest.approx(18, abs=0.2))
    assumed = sdmmon.estimate(dump, sinr_db=dump["true_sinr_db"], method=method)
    assert (assumed.noise_placement, assumed.status) == ("assumed", "ok")
    assert assumed.snr_low_db < assumed.sinr_db < 18 < assumed.snr_db - 2


def test_a_transmitter_that_is_worse_than_the_link_is_doubted():
    found = sdmmon.estimate(exact_link(symbols=256), sinr_db=12, transmitter_snr_db=10)
    assert (found.warnings, found.snr_low_db) == (("placement-contradicted",), None)
