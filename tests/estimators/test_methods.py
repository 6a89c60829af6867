import re

import numpy as np
import pytest

import sdmmon
from tests.support import SAMPLES, answer, gue_gains, noise, wiener_dump


@pytest.mark.parametrize(
    ("name", "method", "truth"),
    [
        ("taps.npz", "lut", (15, 5.134)),
        ("taps.npz", "iterative", (15, 5.134)),
        ("taps.npz", "aided", (15, 5.134)),
        ("taps.npz", "direct", (15, 5.134)),
        ("amplified.npz", "lut", (16.895, 4.792)),
        ("amplified.npz", "direct", (16.895, 4.792)),
        ("amplified.npz", "aided", (16.895, 4.792)),
        ("matlab.mat", "lut", (19, 3.102)),
        ("blind.npz", "lut", (19, 3.102)),
        ("half-trained.npz", "aided", (22, 5.768)),
    ],
)
def test_a_third_partys_equalizer_gives_the_true_link(name, method, truth):
    found = sdmmon.estimate(SAMPLES / name, method=method)
    assert ((found.snr_db, found.sigma_mdg_db), found.status) == (pytest.approx(truth, abs=0.2), "ok")


@pytest.mark.parametrize("modes", [2, 7, 110])
def test_aided_recovers_each_gain_of_a_weakly_coupled_fibre(modes):
    gains_db = np.where(np.arange(modes) < 0.85 * modes - 1, 0, -9.0)
    gains_db -= 10 * np.log10(np.mean(10 ** (gains_db / 10)))
    dump = wiener_dump(10 ** (gains_db[None] / 10), 15, np.random.default_rng(0), symbols=16_384)
    found = sdmmon.estimate(dump, method="aided")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((15, gains_db.std()), abs=0.08)
    spread = 0.15 + 9 * (modes / 16_384) ** 0.5  # equal gains fan out in a finite sample
    assert found.mode_gains_db == pytest.approx(gains_db.tolist(), abs=spread)
    assert found.mdg_peak_to_peak_db == pytest.approx(9, abs=2 * spread)


def test_aided_does_not_care_what_the_equalizer_is():
    rng = np.random.default_rng(1)
    gains = gue_gains(4, 5, 1, rng)
    dump, mix = wiener_dump(gains, 18, rng, symbols=20_000), np.eye(4) + 0.2 * noise((4, 4), rng)
    bent = dump | {"W": mix @ dump["W"], "symbols": dump["symbols"] @ mix.T}
    assert answer(bent, method="aided")[:2] == pytest.approx((18, 5), abs=0.08)
    assert "not-converged" in sdmmon.estimate(bent).warnings


def test_aided_says_how_many_symbols_it_needs(dump):
    def first(count):
        return dump | {key: dump[key][:count] for key in ("symbols", "reference")}

    with pytest.raises(sdmmon.DumpError, match=r"needs about \d+ symbols") as refusal:
        sdmmon.estimate(first(600), method="aided")
    needed = int(re.search(r"about (\d+)", str(refusal.value))[1])
    assert answer(first(needed), method="aided")[:2] == pytest.approx((15, 5.134), abs=0.4)


def test_aided_needs_a_reference():
    with pytest.raises(sdmmon.DumpError, match="--reference"):
        sdmmon.estimate(SAMPLES / "blind.npz", method="aided")


def test_noise_that_travels_with_the_signal_lowers_the_snr_and_leaves_sigma_mdg(dump):
    """Such noise cannot be told from a reference that is off by as much."""
    dump["reference"] = dump["reference"] + 0.1 * noise(dump["symbols"].shape, np.random.default_rng(0))
    found = sdmmon.estimate(dump, method="aided")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx(
        (-10 * np.log10(10**-1.5 + 0.01), 5.134), abs=0.1
    )
    assert found.effective_sigma_mdg_db < 4.5


def test_without_taps_aided_gives_the_effective_spread_alone(dump, tmp_path):
    np.save(tmp_path / "rx.npy", dump["symbols"])
    without = {key: value for key, value in dump.items() if key != "taps"}
    for found in (
        sdmmon.estimate(without, method="aided"),
        sdmmon.estimate(tmp_path / "rx.npy", reference=dump["reference"], rolloff=0.1, method="aided"),
    ):
        assert (found.snr_db, found.sigma_mdg_db, found.warnings) == (None, None, ("no-taps",))
        assert found.effective_sigma_mdg_db == pytest.approx(5.134, abs=0.1)
    with pytest.raises(sdmmon.DumpError, match="no taps"):
        sdmmon.estimate(without)


def test_aided_warnings_modes_below_its_own_noise():
    dump = wiener_dump(np.array([[1.3, 1.3, 1.3, 1.3, 1e-6]]), 15, np.random.default_rng(0), symbols=4096)
    assert "weak-modes" in sdmmon.estimate(dump, method="aided").warnings


def test_conventional_is_the_measured_pair_and_owns_up_to_its_bias(dump):
    found = sdmmon.estimate(dump, method="conventional")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((found.sinr_db, found.sigma_mmse_db))
    assert found.warnings == ("method-biased",)


def test_corrected_is_exact_while_every_gain_is_on_the_upper_branch():
    rng = np.random.default_rng(0)
    dump = wiener_dump(gue_gains(6, 3, 1, rng), 12, rng)
    assert sdmmon.estimate(
        dump | {"W": 37 * dump["W"]}, method="corrected", snr_db=12
    ).sigma_mdg_db == pytest.approx(3)
