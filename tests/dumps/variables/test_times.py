from datetime import UTC, datetime

import numpy as np
import pytest

import sdmmon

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
    ],
)
def test_times_as_scripts_save_them(value, fields):
    assert sdmmon.estimate(DUMP | {"timestamp": value}).timestamp == datetime(*fields, tzinfo=UTC)


@pytest.mark.parametrize("value", [20261301, "01/02/2026", np.nan, np.datetime64("NaT", "s")])
def test_what_is_no_time_leaves_a_warning(value):
    found = sdmmon.estimate(DUMP | {"timestamp": value})
    assert (found.timestamp, found.warnings) == (None, ("time-unreadable",))
