"""Every kind of dump gets the same record."""

from dataclasses import asdict

import numpy as np
import pyarrow.parquet as pq
import pytest

import sdmmon
from sdmmon.pipeline.estimate import DECLARATIONS
from tests.support import DATA, SAMPLES, awgn_dump

SINRS_DB = [10, 14, 18]


def without_taps(sinr_db):
    dump = awgn_dump(4, sinr_db, np.random.default_rng(sinr_db), count=4096)
    return {key: dump[key] for key in ("symbols", "reference")} | {"sps": 1}


@pytest.fixture(scope="module")
def series():
    captures = [without_taps(sinr_db) for sinr_db in SINRS_DB]
    return {key: np.stack([each[key] for each in captures]) for key in ("symbols", "reference")} | {"sps": 1}


@pytest.mark.parametrize("dump", [without_taps(12), {"channel": np.diag([1, 2j])}])
def test_a_dump_without_an_equalizer_keeps_its_warnings_and_settings(dump):
    found = sdmmon.estimate(dump | {"timestamp": "at noon"}, method="aided", implementation_snr_db=25)
    assert ("time-unreadable" in found.warnings, found.implementation_snr_db) == (True, 25)
    assert found.answered_by == found.method == ("channel" if "channel" in dump else "aided")


def test_a_series_without_taps_gives_a_record_for_each_snapshot(series):
    found = list(sdmmon.estimate_batch(series | {"timestamp": 1.7e9 + np.arange(3)}, method="aided"))
    assert [each.sinr_db for each in found] == pytest.approx(SINRS_DB, abs=0.15)
    assert [(each.snapshot, each.timestamp.timestamp(), each.warnings) for each in found] == [
        (index, 1.7e9 + index, ("no-taps",)) for index in range(3)
    ]


def test_captures_without_taps_are_pooled(series):
    [found] = sdmmon.estimate_batch(series, method="aided", pool=True)
    error = np.mean(1 / (1 + 10 ** (np.array(SINRS_DB) / 10)))
    assert (found.captures, found.sinr_db) == (3, pytest.approx(10 * np.log10(1 / error - 1), abs=0.15))


def test_symbols_alone_have_no_profile():
    with pytest.raises(sdmmon.DumpError, match="there are no taps"):
        sdmmon.profile(without_taps(12), method="aided")


@pytest.mark.parametrize(
    ("options", "answerer", "words"),
    [
        ({"sinr_db": 12}, "table", "the table"),
        ({"method": "direct"}, "fit", "the fit"),
        ({"method": "conventional"}, "conventional", "the method conventional"),
    ],
)
def test_the_record_and_the_terminal_say_who_answered(capsys, options, answerer, words):
    found = sdmmon.estimate(SAMPLES / "amplified.npz", **options)
    sdmmon.write_records([found])
    assert (found.answered_by, f"Answered by {words}" in capsys.readouterr().out) == (answerer, True)


def test_nobody_answers_for_an_error():
    [found] = sdmmon.estimate_batch({"taps": np.zeros((2, 2, 5), complex), "sinr_db": 12})
    assert (found.status, found.answered_by) == ("error", None)


def test_released_fields_keep_their_places():
    stored = pq.read_schema(DATA / "format-3/history/part-000000.parquet").names
    released = [name for name in stored if name not in ("core", "distance_km")]
    assert list(DECLARATIONS)[: len(released)] == released


def test_pooling_one_capture_leaves_every_field_as_it_is():
    single = asdict(sdmmon.estimate(SAMPLES / "amplified.npz", method="direct"))
    [found] = sdmmon.estimate_batch(SAMPLES / "amplified.npz", method="direct", pool=True)
    for name, value in (single | {"captures": 1, "independent_captures": 1}).items():
        is_figure = isinstance(value, float | tuple)
        assert getattr(found, name) == (pytest.approx(value) if is_figure else value), name
