"""Which files are new dumps, and which were only touched or moved."""

import os
import shutil

import numpy as np
import pytest

from tests.monitor.watch.watching import (
    catch_up,
    losses,
    metrics_in,
    patiently,
    rename_into,
    sinrs,
    stored,
    tiny,
    watching,
)

BAD = tiny(10, W=np.full((1, 2, 2), np.nan), link="east")


@pytest.mark.parametrize("keeps_times", [False, True])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_second_outage_with_the_same_bytes_is_stored_and_shown(
    dumps, history, metrics, restarts, keeps_times
):
    with watching(dumps, history, prometheus=metrics) as records:
        for step, (content, status) in enumerate([(tiny(10, link="east"), 0), (BAD, 2)] * 2):
            rename_into(dumps / "latest.npz", content, 1e9 + (-status if keeps_times else step))
            [_] = catch_up(dumps, history, prometheus=metrics) if restarts else [next(records)]
            assert metrics_in(metrics)["sdmmon_status east"] == status
    assert catch_up(dumps, history, prometheus=metrics) == []
    assert (sinrs(stored(history)), metrics_in(metrics)["sdmmon_status east"]) == ([10, None] * 2, 2)


def test_a_touched_file_is_old_but_a_rewritten_or_copied_one_is_new(dumps, history, metrics):
    (dumps / "latest").write_bytes(tiny(10))
    (dumps / "broken.npz").write_bytes(b"PK\3\4")
    first = catch_up(dumps, history)
    assert sorted((record.status, bool(record.timestamp)) for record in first) == [
        ("error", True),
        ("ok", True),
    ]
    os.utime(dumps / "latest", (0, 0))
    assert catch_up(dumps, history) == []
    shutil.copy2(dumps / "latest", dumps / "copy")
    assert sinrs(catch_up(dumps, history)) == [10]
    (dumps / "latest").write_bytes(tiny(11))
    assert sinrs(catch_up(dumps, history, prometheus=metrics)) == [11]
    assert (stored(history)[:2], losses(metrics)) == (first, (0, 1))


@pytest.mark.parametrize("manner", ["stopped", "events", "poll"])
def test_a_dump_that_is_moved_inside_the_folder_is_stored_once(dumps, history, metrics, manner):
    def deliver(name, sinr_db):
        rename_into(dumps / name, tiny(sinr_db), modified=1e9 + 1e3 * sinr_db)
        assert sinrs(catch_up(dumps, history) if manner == "stopped" else [next(records)]) == [sinr_db]

    def move_by_copying(old, new):
        shutil.copy2(old, dumps / "moving.tmp")
        patiently(old.unlink)
        (dumps / "moving.tmp").rename(new)

    for name in ("run.tmp", "done"):
        (dumps / name).mkdir()
    with watching(dumps, history, poll=manner == "poll") as records:
        deliver("run.tmp/a.npz", 1)
        patiently((dumps / "run.tmp").rename, dumps / "run")
        deliver("latest.npz", 2)
        move_by_copying(dumps / "run/a.npz", dumps / "done/a.npz")
        for sinr_db in (3, 4):
            patiently((dumps / "latest.npz").replace, dumps / "prev.npz")
            deliver("latest.npz", sinr_db)
    assert catch_up(dumps, history, prometheus=metrics) == []
    assert (sinrs(stored(history)), losses(metrics)[0]) == ([1, 2, 3, 4], 0)


def test_equal_files_are_each_stored_and_each_followed_when_they_move(dumps, history):
    (dumps / "run").mkdir()
    for number in range(5):
        rename_into(dumps / f"run/{number}.npz", tiny(10), modified=1e9)
    assert len(catch_up(dumps, history)) == 5
    (dumps / "run").rename(dumps / "done")
    assert catch_up(dumps, history) == []


def test_the_error_of_a_file_that_was_only_unfinished_gives_way_to_its_estimate(dumps, history, metrics):
    (dumps / "a.npz").write_bytes(tiny(10)[:300])
    assert "cut short" in catch_up(dumps, history)[0].error
    with (dumps / "a.npz").open("ab") as stream:
        stream.write(tiny(10)[300:])
    catch_up(dumps, history, prometheus=metrics)
    assert (sinrs(stored(history)), losses(metrics)) == ([10], (0, 0))
