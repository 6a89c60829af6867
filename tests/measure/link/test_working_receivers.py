"""The habits and faults of working receivers: on our own simulator, and on an independent one."""

import re

import numpy as np
import pytest

import sdmmon
from benchmarks.simulators import loop
from benchmarks.simulators.field import Field, capture
from tests.support import exact_link, measured, noise, qam

LINK = {"modes": 4, "snr_db": 18, "sigma_mdg_db": 4, "symbols": 8192}


def truth_of(dump):
    return dump["true_snr_db"], dump["true_sigma_mdg_db"]


def assert_right(found, truth, tolerance_db=0.15):
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx(truth, abs=tolerance_db)
    assert found.snr_low_db <= truth[0] <= found.snr_high_db
    assert found.sigma_mdg_low_db <= truth[1] <= found.sigma_mdg_high_db


@pytest.mark.parametrize(
    "trait",
    [
        {"own_lasers": True, "linewidth_hz": 50e3},
        {"frequency_offset_hz": -1.5e9},
        {"carrier_recovery": False, "frequency_offset_hz": 1e8, "linewidth_hz": 50e3},
        {"carrier_leak_db": -18},
        {"iq_image_db": -16},
    ],
    ids=lambda trait: next(iter(trait)),
)
@pytest.mark.parametrize("method", ["lut", "aided"])
def test_each_trait_leaves_the_answer_right_and_quiet(trait, method):
    dump = exact_link(**LINK | trait)
    found = sdmmon.estimate(dump, method=method)
    assert_right(found, truth_of(dump))
    assert found.warnings == ()


def test_outputs_that_were_cut_at_different_times_are_put_back():
    dump = exact_link(**LINK)
    rows = np.arange(7000)[:, None] + [0, 700, 31, 260]
    cut = {key: np.take_along_axis(dump[key], rows, 0) for key in ("symbols", "reference")}
    assert_right(sdmmon.estimate(dump | cut), truth_of(dump))


@pytest.mark.parametrize("wander", [0, 0.7, 6])
def test_outputs_whose_phases_wander_apart_are_brought_into_step_and_no_others(wander):
    dump = exact_link(**LINK)
    turns = np.exp(1j * wander * np.sin(np.linspace(0, 1, 8192)[:, None] * [0, 5, -7, 11]))
    fit = measured(dump | {key: dump[key] * turns for key in ("symbols", "reference")}).fit
    assert fit.capture.is_retimed == bool(wander)
    assert fit.noise.travelling_share < 0.1


def test_aided_says_how_many_symbols_it_needs_and_so_many_are_enough():
    dump = exact_link(modes=6, delay_spread_symbols=4)

    def first(count):
        return dump | {key: dump[key][:count] for key in ("symbols", "reference")}

    with pytest.raises(sdmmon.DumpError, match="needs about") as refusal:
        sdmmon.estimate(first(256), method="aided")
    needed = int(re.search(r"about (\d+)", str(refusal.value))[1])
    assert sdmmon.estimate(first(needed + 64), method="aided").snr_db == pytest.approx(15, abs=0.4)


def test_lines_anywhere_in_the_band_are_not_noise():
    dump = exact_link(**LINK)
    tones = np.exp(2j * np.pi * np.outer(np.arange(8192), [0.2113, -0.37]))
    lined = dump["symbols"] + 0.12 * tones @ noise((2, 4), np.random.default_rng(0))
    found = sdmmon.estimate(dump | {"symbols": lined})
    assert_right(found, truth_of(dump))
    assert found.sinr_db < sdmmon.estimate(dump).sinr_db - 1  # the receiver does suffer them


@pytest.mark.parametrize(
    ("trait", "tolerance_db"),
    [
        ({"misadjustment": 0.1}, 0.25),
        ({"tone_db": -24}, 0.15),
        ({"drift": 0.1, "misadjustment": 0.04}, 0.25),
        ({"converter_offset_db": -26, "late_offset": 0.03}, 0.25),
    ],
    ids=["fast steps", "a notched tone", "drift", "a converter's offset"],
)
def test_what_an_adapting_equalizer_makes_of_a_fault_is_not_the_links_noise(trait, tolerance_db):
    link = Field(modes=4, sigma_mdg_db=3, delay_spread=1.5, training=16_384, symbols=8192, **trait)
    dump, truth = capture(link, 1)
    assert_right(sdmmon.estimate(dump), (truth["snr_db"], truth["sigma_mdg_db"]), tolerance_db)


def test_the_tail_of_a_filter_that_is_a_little_short_is_not_taken_for_its_noise():
    link = Field(modes=2, sigma_mdg_db=6, delay_spread=2, taps=32, training=16_384, symbols=4096)
    captures = [capture(link, seed) for seed in range(4)]
    assert abs(np.mean([sdmmon.estimate(dump).snr_db - truth["snr_db"] for dump, truth in captures])) < 0.35


@pytest.mark.parametrize(("snr_db", "sigma_mdg_db"), [(25, 11), (5, 12)])
def test_at_extreme_mdg_the_intervals_still_hold(snr_db, sigma_mdg_db):
    link = sdmmon.Link(snr_db=snr_db, sigma_mdg_db=sigma_mdg_db, delay_spread_symbols=1, symbols=16_384)
    dump = sdmmon.simulate_link(link, seed=11)
    assert_right(sdmmon.estimate(dump), truth_of(dump), tolerance_db=0.8)


@pytest.mark.parametrize("skew", [-0.15, 0.1])
def test_a_transmitters_skew_is_reported_with_what_it_costs(skew):
    dump = exact_link(**LINK, transmitter_skew_symbols=skew)
    found = sdmmon.estimate(dump)
    assert found.transmitter_skew_symbols == pytest.approx([skew] * 4, abs=0.012)
    assert found.iq_image_loss_db == pytest.approx(18 - dump["true_snr_db"], abs=0.15)


def test_a_mode_that_is_launched_weak_is_named():
    settings = LINK | {"sigma_mdg_db": 0.2, "launch_loss_db": 4}
    assert sdmmon.estimate(exact_link(**settings)).launch_gains_db == pytest.approx([-3, 1, 1, 1], abs=0.25)


@pytest.mark.parametrize(
    ("loss", "warnings"),
    [({"last_loss_db": 4}, ("unequal-inputs",)), ({"sections": 3}, ())],
    ids=["lumped", "short"],
)
def test_a_loss_behind_the_last_amplifier_is_in_the_interval_until_calibration_settles_it(loss, warnings):
    dump = exact_link(**LINK | loss, in_line_share=0.9)
    snr_db, sigma_db = truth_of(dump)
    unsure = sdmmon.estimate(dump)
    assert unsure.sigma_mdg_db + 0.2 < sigma_db <= unsure.sigma_mdg_high_db
    assert unsure.warnings == warnings
    assert_right(sdmmon.estimate(dump, calibrated_inputs=True), (snr_db, sigma_db))


@pytest.mark.parametrize(("stated_db", "warnings"), [(20, ()), (40, ("placement-contradicted",))])
def test_a_stated_placement_is_checked_against_the_symbols(stated_db, warnings):
    dump = exact_link(**LINK, transmitter_snr_db=20)
    found = sdmmon.estimate(dump, transmitter_snr_db=stated_db)
    assert found.warnings == warnings
    assert_right(found, truth_of(dump))


def test_noise_that_the_taps_do_not_explain_widens_the_interval_and_keeps_it():
    dump = exact_link(**LINK)
    common = noise((8192, 1), np.random.default_rng(0)) * 0.055
    clean, found = (sdmmon.estimate(dump | {"symbols": dump["symbols"] + each}) for each in (0, common))
    assert (found.warnings, found.noise_placement) == (("taps-mismatch",), "measured")
    assert found.snr_high_db - found.snr_low_db > 3 * (clean.snr_high_db - clean.snr_low_db)


@pytest.mark.parametrize("method", ["lut", "aided"])
def test_a_noisier_polarization_is_not_an_mdg_that_the_gains_cancel(method):
    rng, levels = np.random.default_rng(0), np.array([0.03, 0.01])
    channel = np.linalg.qr(noise((2, 2), rng))[0]
    taps = channel.conj().T / (1 + levels)
    sent = qam(4, (8192, 2), rng)
    symbols = (sent @ channel.T + noise(sent.shape, rng) * levels**0.5) @ taps.T
    found = sdmmon.estimate({"W": taps[None], "symbols": symbols, "reference": sent}, method=method)
    assert_right(found, (-10 * np.log10(levels.mean()), 0), tolerance_db=0.3)
    assert (found.warnings, found.input_gains_db) == ((), (0, 0))
    assert found.sigma_mdg_high_db > np.std(10 * np.log10(levels))  # were it an MDG after all


def test_a_lossy_mode_group_is_not_taken_for_weak_inputs():
    link = loop.Loop(
        modes=6,
        groups=(2, 4),
        group_loss_db=6,
        sigma_mdg_db=2,
        taps=64,
        delay_spread=2,
        length=16_384,
        symbols=8192,
    )
    dump, truth = loop.capture(link, 5)
    assert sdmmon.estimate(dump).sigma_mdg_db == pytest.approx(truth["sigma_mdg_db"], abs=0.2)
