from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdmmon
from sdmmon.dumps.variables.times import parse_times

DUMP = {"W": np.eye(2, dtype=complex)[None], "sinr_db": 12}


@pytest.mark.parametrize(
    ("value", "fields"),
    [
        (20260101, (2026, 1, 1)),
        (20260101.0, (2026, 1, 1)),
        (202601011230, (2026, 1, 1, 12, 30)),
        (20260101123015, (2026, 1, 1, 12, 30, 15)),
        ("20260101123015", (2026, 1, 1, 12, 30, 15)),
        ("20260101_123015", (2026, 1, 1, 12, 30, 15)),
        ("1767225600", (2026, 1, 1)),
        (1767225600_000, (2026, 1, 1)),
        (739983, (2026, 1, 1)),
        (739983 + 10 / 24, (2026, 1, 1, 10)),
        (46023.5, (2026, 1, 1, 12)),
        ("46023,5", (2026, 1, 1, 12)),
        (3850070400, (2026, 1, 1)),
        (1767225600 * 10**9, (2026, 1, 1)),
        ([2026, 3, 4, 5, 6, 7.5], (2026, 3, 4, 5, 6, 7, 500_000)),
        ("2000/1/2 03:00", (2000, 1, 2, 3)),
        ("26/12/2023 01:57", (2023, 12, 26, 1, 57)),
        ("12/26/2023 12:57:01 AM", (2023, 12, 26, 0, 57, 1)),
        ("04.03.2026", (2026, 3, 4)),
        ("01-Mar-2026", (2026, 3, 1)),
        ("March 1, 2026 1:30\u202fPM", (2026, 3, 1, 13, 30)),
        ("Sun Mar  1 10:20:30 UTC 2026", (2026, 3, 1, 10, 20, 30)),
        ("2026-03-01 10:20:30 UTC", (2026, 3, 1, 10, 20, 30)),
        ("2026-03-01T10:20:30.123456789-05:30", (2026, 3, 1, 15, 50, 30, 123456)),
        ("2026-03-01T10:20-05", (2026, 3, 1, 15, 20)),
        ("2026-W01-4T10", (2026, 1, 1, 10)),
    ],
)
def test_times_as_scripts_save_them(value, fields):
    assert sdmmon.estimate(DUMP | {"timestamp": value}).timestamp == datetime(*fields, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    [
        20261301,
        "01/02/2026",
        "2026-02-30",
        "26/01/02",
        "10:20",
        0,
        3600,
        6e9,
        np.inf,
        [1, 2],
        1j,
        np.nan,
        np.datetime64("NaT", "s"),
    ],
)
def test_what_is_no_time_leaves_a_warning(value):
    found = sdmmon.estimate(DUMP | {"timestamp": value})
    assert (found.timestamp, found.warnings) == (None, ("time-unreadable",))


def read(values, **options):
    return parse_times(np.array(values), **options).astype("datetime64[m]").astype(str).tolist()


@given(
    st.lists(st.datetimes(datetime(1000, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d-%b-%Y %I:%M:%S.%f %p", "%d.%m.%Y %H:%M:%S,%f"]),
)
def test_what_strftime_writes_comes_back(moments, spelling):
    assert parse_times(np.array([each.strftime(spelling) for each in moments])).tolist() == moments


@given(st.lists(st.text("0123456789-/.:+ TZe,é", max_size=24)) | st.lists(st.floats()))
def test_any_column_gives_a_time_or_nat_for_each_row(values):
    assert parse_times(np.array(values), "Europe/Paris").shape == (len(values),)


def test_the_column_settles_day_against_month():
    assert (
        read(["31/01/2026", "01/02/2026"])[1] == read(["01/31/2026", "02/01/2026"])[1] == "2026-02-01T00:00"
    )
    assert read(["01/02/2026", "02/02/2026"]) == ["NaT", "2026-02-02T00:00"]
    assert read(["13/01/2026", "01/13/2026", "01/02/2026"])[2] == "NaT"
    assert read(["01/02/26", "13/01/2026"], date_order="month-first") == ["2026-01-02T00:00", "NaT"]


def test_elapsed_seconds_are_not_a_spreadsheets_days():
    assert set(read(np.arange(0, 86_400, 900))) == {"NaT"}


def test_a_zone_moves_only_the_times_that_have_none():
    values = ["2026-01-01 07:00", "46023.291666667", "2026-01-01T12:00Z", "1767268800", "3850113600"]
    for zone in ("America/New_York", "-05:00"):
        assert set(read(values, time_zone=zone)) == {"2026-01-01T12:00"}
    with pytest.raises(sdmmon.UsageError, match="--time-zone"):
        sdmmon.estimate(DUMP, time_zone="Mars/Olympus")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("day", [(2026, 3, 28, 22), (2026, 10, 24, 22)])
def test_a_log_through_a_change_of_summer_time(day, step):
    moments = [datetime(*day, tzinfo=UTC) + timedelta(minutes=20 * n) for n in range(18)][::step]
    local = [f"{each.astimezone(ZoneInfo('Europe/Paris')):%Y-%m-%d %H:%M}" for each in moments]
    assert read(local, time_zone="Europe/Paris") == [f"{each:%Y-%m-%dT%H:%M}" for each in moments]


@pytest.mark.parametrize(
    "keys", [{"time": "2026/3/1 12:00"}, {"Date": 46082.5}, {"Date": "01.03.2026", "Time": "12:00:00"}]
)
def test_a_time_by_another_name(keys):
    assert sdmmon.estimate(DUMP | keys).timestamp == datetime(2026, 3, 1, 12, tzinfo=UTC)


def test_snapshots_come_in_the_order_of_their_times():
    series = {"W": np.stack([DUMP["W"]] * 4), "sinr_db": [13, 10, 11, 12]}
    times = ["01/02/2026", "30/01/2026", "?", "31/01/2026"]
    records = sdmmon.estimate_batch(series | {"timestamp": times}, layout="snapshot,bin,output,input")
    assert [(each.snapshot, each.sinr_db) for each in records] == [(0, 10), (1, 11), (2, 12), (3, 13)]


def test_a_time_axis_and_a_clock_rate_are_no_times():
    found = sdmmon.estimate(DUMP | {"time": np.arange(48), "clock": 1e9})
    assert (found.timestamp, found.warnings) == (None, ())
