"""`trend` on logs whose stories are known: plain tables, and records made from the forward model."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import erfc

import sdmmon
from tests.support import SAMPLES, exact_link

START = datetime(2026, 3, 1, tzinfo=UTC)
DAYS = np.arange(240) / 8
STEP, RAMP = 1.0 * (DAYS >= 18), np.maximum(DAYS - 15, 0) / (DAYS[-1] - 15)
AMPLIFIED = {"in_line_share": 0.9, "transmitter_snr_db": 26}


def wander(seed, rms_db=0.1, correlation=0.7, count=240):
    draws = np.random.default_rng(seed).normal(size=count)
    return rms_db * lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], draws)


def table(values, header="time,link,sinr_db", days=DAYS, link="east"):
    rows = (f"{START + timedelta(day)},{link},{value}" for day, value in zip(days, values, strict=True))
    return "\n".join([header, *rows]).encode()


def day_of(moment):
    return (moment - START) / timedelta(1)


def records(snr_db, sigma_db, modes_db=0, grounds="stated"):
    """Of an amplified link, as an exact receiver would give them."""
    snr_db, sigma_db = snr_db + wander(1, 0.03), sigma_db + wander(2, 0.15)
    sinr_db, sigma_mmse_db = sdmmon.forward_model(snr_db, sigma_db, 4, **AMPLIFIED)
    per_mode_db = sinr_db[:, None] + modes_db + np.random.default_rng(3).normal(0, 0.1, (240, 4))
    pooled_db = 10 * np.log10(1 / np.mean(1 / (1 + 10 ** (per_mode_db / 10)), axis=1) - 1)
    placed = {f"noise_{name}": value for name, value in AMPLIFIED.items() if grounds == "stated"}
    return [
        sdmmon.Estimate(
            link="east",
            timestamp=START + timedelta(day),
            method="lut",
            status="ok",
            modes=4,
            modulation="16qam",
            sinr_db=pooled_db[n],
            sigma_mmse_db=sigma_mmse_db[n],
            sinr_per_mode_db=tuple(per_mode_db[n]),
            noise_placement=grounds,
            **placed,
        )
        for n, day in enumerate(DAYS)
    ]


@pytest.mark.parametrize("size_db", [-1, 0.8])
def test_a_step_is_dated_and_sized_either_way(size_db):
    [found] = sdmmon.trend(table(15 + size_db * STEP + wander(0)), min_sinr_db=12)
    assert (found.change, found.cause, found.limit_date, day_of(found.since)) == ("step", None, None, 18)
    assert (found.sinr_change_db, found.margin_db) == pytest.approx((size_db, 3 + size_db), abs=0.1)
    assert sdmmon.trend(table(15 + size_db * STEP + wander(0)), min_change_db=1.5)[0].change == "none"
    assert sdmmon.trend(table(15 + size_db * STEP + wander(0)), since="2026-03-20")[0].change == "none"


def test_a_drift_gives_the_date_on_which_it_uses_up_the_margin():
    [found] = sdmmon.trend(table(15 - 2 * RAMP + wander(0)), min_sinr_db=12)
    assert found.change == "drift"
    assert (day_of(found.since), day_of(found.limit_date)) == pytest.approx((15, 37.3), abs=1.5)


def test_wander_a_daily_cycle_and_bad_snapshots_are_no_change():
    for seed in range(30):
        values = 15 + wander(seed, 0.3, 0.85) + 0.5 * np.sin(2 * np.pi * DAYS + seed)
        values[[50, 238, 239]] -= 5
        [found] = sdmmon.trend(table(values))
        assert (found.change, found.sinr_db) == ("none", pytest.approx(15, abs=0.25))


@pytest.mark.parametrize("length", [1, 8, 40])
def test_dips_and_outages_are_counted_and_left_out_of_the_level(length):
    values = 15 + wander(0)
    values[100 : 100 + length] -= 3
    values[[20, 21, 22, 200]] = [0, 0, np.nan, -40]
    [found] = sdmmon.trend(table(values), min_sinr_db=11)
    assert (found.change, found.dips, found.outages, found.status) == ("none", 1, 2, "ok")
    assert (found.margin_db, found.worst_margin_db) == pytest.approx((4, 1), abs=0.3)


def test_of_two_steps_the_larger_matters_and_the_level_is_the_last():
    [found] = sdmmon.trend(table(15 - 0.7 * (DAYS >= 6) - 2 * (DAYS >= 25) + wander(0)))
    assert (found.change, day_of(found.since), found.sinr_db) == ("step", 25, pytest.approx(12.3, abs=0.1))


def test_a_fresh_step_shows_in_a_long_log():
    days = np.arange(20_000) / 96
    [found] = sdmmon.trend(table(15 - 2 * (days >= days[-20]) + wander(0, count=20_000), days=days))
    assert (found.change, day_of(found.since)) == ("step", pytest.approx(days[-20]))


@settings(max_examples=10)
@given(st.randoms(use_true_random=False))
def test_neither_the_rows_order_nor_their_repetition_matters(random):
    header, *rows = table(15 - STEP + wander(0)).split(b"\n")
    shuffled = random.sample(rows, len(rows)) + random.sample(rows, 50)
    assert sdmmon.trend(b"\n".join([header, *shuffled])) == sdmmon.trend(b"\n".join([header, *rows]))


def test_a_ber_is_read_by_its_modulation_and_without_one_the_link_says_so():
    bers = erfc(10 ** ((11 - STEP + wander(0)) / 20) / 2**0.5) / 2
    log = table(bers, "Time,Port,pre-FEC BER")
    [found] = sdmmon.trend(log, modulation="qpsk", fec_limit=erfc(10 ** (8 / 20) / 2**0.5) / 2)
    assert (found.link, found.margin_db) == ("east", pytest.approx(2, abs=0.1))
    assert "--modulation" in sdmmon.trend(log)[0].error


def test_the_most_urgent_come_first_and_one_links_trouble_stops_no_other(tmp_path):
    stories = {
        "down": np.where(DAYS > 29, 0, 15),
        "past": 15 - 4 * STEP,
        "drifting": 15 - 2 * RAMP,
        "stepped": 15 - STEP,
        "steady": 15 + 0 * STEP,
    }
    for name, values in stories.items():
        (tmp_path / f"{name}.csv").write_bytes(table(values + wander(0) * (values > 0), link=name))
    (tmp_path / "new.csv").write_bytes(table([15, 15], days=[29, 29.5], link="new"))
    found = sdmmon.trend([tmp_path, tmp_path / "missing.npz"], min_sinr_db=12)
    assert [each.link for each in found] == ["down", "past", "drifting", "stepped", "new", "steady", None]
    assert [each.warnings for each in found[:5]] == [
        ("link-down",),
        ("past-limit",),
        (),
        (),
        ("too-few-snapshots",),
    ]
    assert "missing.npz" in found[-1].error


@pytest.mark.parametrize("grounds", ["stated", "assumed"])
@pytest.mark.parametrize(
    ("cause", "snr_db", "sigma_db"), [("noise", -1, 0), ("mdg", 0, 2), ("both", -3, 1.5)]
)
def test_the_cause_is_told_wherever_the_noise_enters(cause, snr_db, sigma_db, grounds):
    [found] = sdmmon.trend(records(18 + snr_db * STEP, 3 + sigma_db * STEP, grounds=grounds))
    assert (found.change, found.cause, found.noise_placement) == ("step", cause, grounds)
    assert found.sigma_mdg_change_db == pytest.approx(sigma_db, abs=0.25)
    if grounds == "stated":
        tolerance_db = 0.25 if cause == "both" else 0.1  # this MDG is spread, and a fault is taken as lumped
        assert (found.snr_db, found.snr_change_db) == pytest.approx((18 + snr_db, snr_db), abs=tolerance_db)
    assert found.snr_change_db <= 0  # though the paper's placement reads a rise


def test_one_mode_that_suffers_alone_is_named():
    [found] = sdmmon.trend(records(18, 3, np.outer(STEP, [0, 0, -1.2, 0])))
    assert (found.cause, found.mode, found.mode_change_db) == ("mode", 2, pytest.approx(-1.2, abs=0.1))


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_stored_records_give_what_the_estimates_give(suffix, tmp_path):
    estimates = records(18, 3, np.outer(STEP, [0, 0, -1.2, 0]))
    estimates[50] = replace(estimates[50], status="error", warnings=("link-down",), sinr_db=None)
    sdmmon.write_records(estimates, path := tmp_path / f"records.{suffix}")
    assert sdmmon.trend(path, fec_limit=0.02) == sdmmon.trend(estimates, fec_limit=0.02)
    assert sdmmon.trend(path)[0].outages == 1


def test_a_capture_gives_its_placement_to_the_rest_and_an_option_changed_midway_makes_no_step():
    capture = exact_link(modes=4, snr_db=18, sigma_mdg_db=4, **AMPLIFIED)

    def snapshot(day, **options):
        found = sdmmon.estimate(capture, sinr_db=capture["true_sinr_db"] + 0.01 * np.sin(day), **options)
        return replace(found, timestamp=START + timedelta(day))

    log = [*(snapshot(day) for day in range(1, 11)), *(snapshot(day, **AMPLIFIED) for day in range(11, 21))]
    assert log[0].snr_db - log[-1].snr_db > 1
    assert sdmmon.trend(log)[0].change == "none"
    [found] = sdmmon.trend([replace(sdmmon.estimate(capture), timestamp=START), *log[:10]])
    assert (found.noise_placement, found.snr_db) == ("carried", pytest.approx(18, abs=0.3))
    assert found.snr_low_db < 18 < found.snr_high_db


def test_logs_without_a_links_name_stay_apart(tmp_path):
    for name, level_db in (("a", 15), ("b", 12)):
        (tmp_path / f"{name}.csv").write_bytes(table(level_db + wander(0), "time,note,esnr"))
    found = sdmmon.trend(tmp_path)
    assert [(each.link[-5:], round(each.sinr_db)) for each in found] == [("a.csv", 15), ("b.csv", 12)]


def test_the_sample_fleet_tells_the_stories_that_it_was_made_with():
    causes = {each.link: each.cause for each in sdmmon.trend(SAMPLES / "fleet.parquet") if each.cause}
    assert causes == {"coast": "mdg", "harbour": "noise", "metro": "mode"}


def test_a_drift_that_levels_off_is_found_and_not_extrapolated():
    [found] = sdmmon.trend(table(16 - 3 * np.clip((DAYS - 8) / 10, 0, 1) + wander(0)), min_sinr_db=12)
    assert (found.change, found.limit_date) == ("drift", None)
    assert (found.sinr_db, day_of(found.since)) == (pytest.approx(13, abs=0.1), pytest.approx(8, abs=1))


def test_a_fall_too_fresh_to_judge_and_a_log_that_has_stopped_are_warned_of():
    fresh = table(15 - 5 * (DAYS[-3] <= DAYS) + wander(0), link="fresh")
    stopped = table(15 + wander(0)[:100], days=DAYS[:100], link="stopped")
    assert [each.warnings for each in sdmmon.trend([fresh, stopped])] == [
        ("latest-differ",),
        ("log-ends-early",),
    ]


def test_taps_from_ahead_of_a_change_give_it_no_cause():
    later = table(12 + wander(0), days=30 + DAYS)
    [found] = sdmmon.trend([*records(18, 3), later])
    assert (found.change, found.cause, found.sigma_mdg_db) == ("step", None, None)
