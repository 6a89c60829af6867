"""`watch` from end to end."""

import errno
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import duckdb
import pytest

import sdmmon
from sdmmon.monitor.watch import changes
from sdmmon.monitor.watch import history as history_module
from tests.monitor.watch.watching import (
    catch_up,
    linux_only,
    metrics_in,
    patiently,
    rename_into,
    sinrs,
    stored,
    tiny,
    watching,
)
from tests.support import ROOT, SDMMON


@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_each_dump_is_stored_once_though_the_program_is_stopped_at_work(dumps, history, stop):
    for sinr_db in range(1, 151):
        (dumps / f"{sinr_db}.npz").write_bytes(tiny(sinr_db / 10))
    command = [*SDMMON, "watch", dumps, "--output", history, "--jobs", "1", "--settle-s", "0.05"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        first = process.stderr.readline()
        getattr(process, stop)()
        log = first + process.stderr.read()
    assert (b"SNR" in first, b"Traceback" in log) == (True, False), log
    if (stop, os.name) == ("terminate", "posix"):
        assert process.returncode == 128 + signal.SIGTERM
    catch_up(dumps, history)
    rows = duckdb.sql(f"select sinr_db from '{history}/*.parquet' order by 1").fetchall()
    assert [sinr_db for [sinr_db] in rows] == pytest.approx([number / 10 for number in range(1, 151)])
    assert sorted(path.name for path in history.glob("*part*")) == ["part-000000.parquet"]


@linux_only
def test_a_short_soak_accounts_for_every_dump():
    command = [sys.executable, "-m", "benchmarks.soak", "--kills", "3"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_catching_up_ends_beside_files_that_keep_growing(dumps, history, metrics, monkeypatch, caplog):
    def grow_each_tick(folder):
        for events in system_events(folder):
            for name in ("receiver.log", "endless.h5"):
                with (dumps / name).open("ab") as stream:
                    stream.write(b"more\n")
            yield events

    system_events = changes._system_events
    monkeypatch.setattr(changes, "_system_events", grow_each_tick)
    (dumps / "whole.npz").write_bytes(tiny(10))
    assert sinrs(catch_up(dumps, history, prometheus=metrics)) == [10]
    [message] = caplog.messages
    assert ("endless.h5: it keeps changing" in message, metrics_in(metrics)["sdmmon_unsettled_files"]) == (
        True,
        1,
    )


@pytest.mark.parametrize("poll", [False, True])
def test_a_subfolder_that_cannot_be_read_is_reported_until_it_can(dumps, history, metrics, monkeypatch, poll):
    def scandir(path):
        if Path(path).name == "private" and denied.is_set():
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real_scandir(path)

    real_scandir, denied = os.scandir, threading.Event()
    denied.set()
    monkeypatch.setattr(os, "scandir", scandir)
    monkeypatch.setattr(changes, "_RESCAN_S", 0)
    monkeypatch.setattr("sdmmon.monitor.watch.intake._RECHECK_S", 0)
    (dumps / "private").mkdir()
    (dumps / "private/a.npz").write_bytes(tiny(10))
    [error] = catch_up(dumps, history, poll=poll)
    assert (error.status, error.source) == ("error", next(sdmmon.estimate_batch(dumps)).source)
    with watching(dumps, history, prometheus=metrics, poll=poll) as records:
        assert "private: the folder cannot be read (Permission denied)" in next(records).error
        assert metrics_in(metrics)["sdmmon_unreadable_folders"] == 1
        denied.clear()
        assert (next(records).sinr_db, metrics_in(metrics)["sdmmon_unreadable_folders"]) == (10, 0)
    assert sinrs(stored(history)) == [10]


def test_a_full_part_is_sealed_and_still_remembered(dumps, history, monkeypatch):
    monkeypatch.setattr(history_module, "_ROWS_PER_PART", 2)
    for index in range(3):
        (dumps / f"{index}.npz").write_bytes(tiny(10))
        assert len(catch_up(dumps, history)) == 1
    assert (len(list(history.glob("*.parquet"))), catch_up(dumps, history)) == (2, [])


@pytest.mark.parametrize("name", ["part-000000.parquet", ".waiting"])
def test_a_history_in_use_or_damaged_is_left_alone(dumps, history, name):
    with history_module.History(history), pytest.raises(sdmmon.OutputError, match="another sdmmon watch"):
        catch_up(dumps, history)
    (history / name).write_bytes(b"damaged")
    with pytest.raises(sdmmon.OutputError, match="damaged"):
        catch_up(dumps, history)
    assert (history / name).read_bytes() == b"damaged"


@linux_only
def test_a_link_gives_no_second_dump_and_an_undecodable_name_gives_one(dumps, history):
    (dumps / os.fsdecode(b"caf\xe9.npz")).write_bytes(tiny(10))
    (dumps / "latest.npz").symlink_to(os.fsdecode(b"caf\xe9.npz"))
    assert (sinrs(catch_up(dumps, history)), catch_up(dumps, history)) == ([10], [])


@pytest.mark.parametrize("poll", [False, True])
def test_watching_outlives_a_swapped_folder_but_not_a_lost_one(dumps, history, monkeypatch, poll):
    swapped = threading.Event()
    monkeypatch.setattr(changes, "_RESTART_S", 0)
    real_is_dir = Path.is_dir
    monkeypatch.setattr(
        Path, "is_dir", lambda path: real_is_dir(path) or (path == dumps and not swapped.is_set())
    )
    (dumps / "first.npz").write_bytes(tiny(10))
    with watching(dumps, history, poll=poll) as records:
        assert next(records).sinr_db == 10
        patiently(dumps.rename, dumps.with_name("old"))
        dumps.mkdir()
        rename_into(dumps / "second.npz", tiny(11))
        assert next(records).sinr_db == 11
        swapped.set()
        patiently(dumps.rename, dumps.with_name("gone"))
        with pytest.raises(sdmmon.DumpError, match="the folder is gone"):
            next(records)


@pytest.mark.parametrize("options", [{"reference": "typo.npy"}, {"prometheus": "dump.npz"}])
def test_options_that_would_do_lasting_harm_are_refused_at_the_start(dumps, history, options):
    with pytest.raises(sdmmon.UsageError):
        catch_up(dumps, history, **options)
    assert not history.exists()
