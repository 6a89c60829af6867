"""A series file that changes has each snapshot stored once. Each `catch_up` is a restart."""

import json
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdmmon.monitor.snapshots import Fingerprint, new_snapshots
from sdmmon.monitor.watch import history as history_module
from tests.monitor.watch.watching import (
    catch_up,
    losses,
    metrics_in,
    rename_into,
    sinrs,
    stored,
    tiny,
    watching,
)
from tests.support import npz_bytes

START = 1_700_000_000
LAYOUT = {"layout": "snapshot,bin,output,input"}


def series(numbers, *, timed=True, frozen=False, **keys):
    """Each snapshot's number is its SINR."""
    taps = [np.diag([1, 1.1j if frozen else 1j + 0.01j * number])[None] for number in numbers]
    times = {"timestamp": [START + 60 * number for number in numbers]} if timed else {}
    return npz_bytes({"W": np.array(taps), "sps": 1, "sinr_db": numbers} | times | keys)


@pytest.mark.parametrize("kind", [{}, {"timed": False}, {"frozen": True}])
def test_growth_a_late_snapshot_a_ring_and_a_rewrite(dumps, history, metrics, monkeypatch, kind):
    monkeypatch.setattr(history_module, "_ROWS_PER_PART", 3)
    for numbers, new in [
        ([10], [10]),
        ([10, 12, 13], [12, 13]),
        ([10, 11, 12, 13, 14], [11, 14]),
        ([13, 14, 15], [15]),
    ]:
        rename_into(dumps / "a.npz", series(numbers, **kind))
        assert sinrs(catch_up(dumps, history, prometheus=metrics, **LAYOUT)) == pytest.approx(new)
    assert losses(metrics) == (0, 0)
    rename_into(dumps / "a.npz", series([1, 2, 3, 4], **kind))
    catch_up(dumps, history, **LAYOUT)
    assert sinrs(stored(history)) == pytest.approx([10, 12, 13, 11, 14, 15, 1, 2, 3, 4])


def test_new_snapshots_under_the_old_times_are_stored(dumps, history):
    for numbers in ([10, 11, 12], [13, 14, 15]):
        rename_into(dumps / "a.npz", series(numbers, timestamp=[START, START + 1, START + 2]))
        assert sinrs(catch_up(dumps, history, **LAYOUT)) == pytest.approx(numbers)


def test_a_time_for_the_whole_file_may_change_at_each_save(dumps, history):
    with watching(dumps, history, **LAYOUT) as records:
        for last in (10, 11, 12):
            rename_into(dumps / "a.npz", series([*range(10, last + 1)], timestamp=START + last))
            assert next(records).sinr_db == pytest.approx(last)
    assert len(stored(history)) == 3


def test_a_series_goes_on_after_a_damaged_state_and_a_move(dumps, history):
    for content in (series([10, 11, 12]), b"PK\3\4", series([10, 11, 12, 13])):
        rename_into(dumps / "a.npz", content)
        catch_up(dumps, history, **LAYOUT)
    (dumps / "a.npz").rename(dumps / "b.npz").write_bytes(series([10, 11, 12, 13, 14]))
    catch_up(dumps, history, **LAYOUT)
    assert sinrs(stored(history)) == pytest.approx([10, 11, 12, None, 13, 14])


def test_an_appended_outage_is_kept_when_the_log_grows_on(dumps, history):
    for number, sinr_db in enumerate([10, 11, 12, 0.0, 14]):
        line = {"taps": [[[1], [0]], [[0], [1.1]]], "sps": 1, "sinr_db": sinr_db, "timestamp": START + number}
        with (dumps / "log.jsonl").open("a") as stream:
            stream.write(json.dumps(line) + "\n")
        if number >= 2:
            catch_up(dumps, history)
    assert sinrs(stored(history)) == pytest.approx([10, 11, 12, None, 14])


@given(st.lists(st.builds(Fingerprint, *[st.sampled_from("ab")] * 3), min_size=2), st.data())
def test_a_file_that_grew_adds_as_many_snapshots_as_it_gained(snapshots, data):
    count = data.draw(st.integers(1, len(snapshots)))
    assert (
        len(new_snapshots(data.draw(st.permutations(snapshots)), snapshots[:count])) == len(snapshots) - count
    )


def test_staleness_goes_by_arrival_whatever_the_dump_and_its_file_say(dumps, history, metrics):
    name = "sdmmon_last_arrival_timestamp_seconds east"
    rename_into(dumps / "old.npz", tiny(10, link="east", timestamp=START + 5000), modified=START)
    with watching(dumps, history, prometheus=metrics) as records:
        next(records)
        assert metrics_in(metrics)[name] == START
        before = time.time()
        rename_into(dumps / "new.npz", tiny(11, link="east", timestamp=START + 6000), modified=START + 1)
        next(records)
    running = metrics_in(metrics)
    assert before - 1 < running[name] <= time.time()
    assert running["sdmmon_last_success_timestamp_seconds east"] == START + 6000
    rename_into(dumps / "down.npz", tiny(0.0, link="east"))
    catch_up(dumps, history, prometheus=metrics)
    assert metrics_in(metrics)[name] == running[name]
