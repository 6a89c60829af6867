"""A fault of the machine is tried again, and does not end `watch`."""

import errno
import os
from datetime import UTC, datetime
from pathlib import Path

import pytest

import sdmmon
from sdmmon import files
from sdmmon.monitor import workers
from sdmmon.monitor.snapshots import run_task
from sdmmon.monitor.watch import estimating
from sdmmon.monitor.watch import history as history_module
from sdmmon.monitor.watch.parts import DumpId
from sdmmon.pipeline.recipe import Task
from tests.monitor.watch.watching import catch_up, metrics_in, rename_into, stored, tiny, watching


def failing(function, error, times):
    calls = iter(range(times))

    def call(*arguments, **keywords):
        if next(calls, None) is not None:
            raise error
        return function(*arguments, **keywords)

    return call


class Deadly:
    """Ends the worker process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


class TooLarge:
    def __array__(self, *_, **__):
        raise MemoryError


def lack_memory(patch, times=1000):
    """The next tasks get an array that cannot be made."""
    spoiled = iter([{"taps": TooLarge()}] * times)

    def run(task, recipe):
        return run_task(Task(task.name, next(spoiled, task.source)), recipe)

    patch.setattr("sdmmon.monitor.snapshots.run_task", run)


def fail_to_read(patch):
    real_open, broken_open = Path.open, failing(Path.open, OSError(errno.EIO, "I/O error"), 1000)
    patch.setattr(
        Path, "open", lambda path, *a: (broken_open if path.suffix == ".npz" else real_open)(path, *a)
    )


@pytest.mark.parametrize("fault", [lack_memory, fail_to_read])
def test_after_a_restart_an_estimate_takes_the_place_of_the_error(
    dumps, history, metrics, monkeypatch, fault
):
    monkeypatch.setattr(history_module, "_ROWS_PER_PART", 1)
    for sinr_db in (10, 11):
        (dumps / f"{sinr_db}.npz").write_bytes(tiny(sinr_db, link="east", timestamp=sinr_db))
        with monkeypatch.context() as patch:
            fault(patch)
            catch_up(dumps, history)
    assert [record.status for record in stored(history)] == ["error", "error"]
    catch_up(dumps, history, prometheus=metrics)
    assert [record.sinr_db for record in stored(history)] == [10, 11]
    assert [name for name in metrics_in(metrics) if "status" in name] == ["sdmmon_status east"]
    assert catch_up(dumps, history) == []


def test_a_stored_dump_that_was_touched_and_unreadable_is_not_stored_twice(dumps, history, monkeypatch):
    (dumps / "a.npz").write_bytes(tiny(10))
    first = catch_up(dumps, history)
    os.utime(dumps / "a.npz", (1, 1))
    with monkeypatch.context() as patch:
        fail_to_read(patch)
        assert "cannot be opened" in catch_up(dumps, history)[0].error
    catch_up(dumps, history)
    assert stored(history) == first


def test_a_fault_on_a_half_written_file_leaves_no_record_once_it_is_whole(dumps, history, monkeypatch):
    (dumps / "a.npz").write_bytes(tiny(10)[:100])
    with monkeypatch.context() as patch:
        lack_memory(patch)
        assert "memory" in catch_up(dumps, history)[0].error
    (dumps / "a.npz").write_bytes(tiny(10))
    catch_up(dumps, history)
    assert [record.sinr_db for record in stored(history)] == [10]


def test_a_dump_whose_worker_was_killed_is_tried_again(dumps, history, monkeypatch, workers_in_this_process):
    monkeypatch.setattr(workers, "process_pool", workers_in_this_process)
    (dumps / "a.npz").write_bytes(tiny(10))
    monkeypatch.setattr(estimating, "_FIRST_RETRY_S", 0.01)
    with watching(dumps, history) as records:
        with monkeypatch.context() as patch:
            patch.setattr("sdmmon.monitor.batch.run_tasks", Deadly())
            assert "worker process died" in next(records).error
        assert next(records).sinr_db == 10
    assert [record.sinr_db for record in stored(history)] == [10]


@pytest.mark.parametrize("fault", [lack_memory, fail_to_read])
def test_a_dump_that_is_moved_after_a_fault_has_one_record(dumps, history, monkeypatch, fault):
    (dumps / "a.npz").write_bytes(tiny(10))
    with monkeypatch.context() as patch:
        fault(patch)
        catch_up(dumps, history)
    (dumps / "a.npz").rename(dumps / "b.npz")
    assert (len(catch_up(dumps, history)), catch_up(dumps, history)) == (1, [])
    assert [record.sinr_db for record in stored(history)] == [10]


def test_a_single_fault_leaves_no_error_and_a_bad_dump_is_not_retried(dumps, history, monkeypatch):
    (dumps / "a.npz").write_bytes(tiny(10))
    (dumps / "b.npz").write_bytes(tiny(10, W=0))
    lack_memory(monkeypatch, times=1)
    assert [record.sinr_db for record in catch_up(dumps, history)] == [10, None]
    assert catch_up(dumps, history) == []


def refuse_renames(monkeypatch, times):
    monkeypatch.setattr(files, "_BUSY_PAUSE_S", 0)
    refusal = PermissionError(errno.EACCES, "Access is denied")
    monkeypatch.setattr(Path, "replace", failing(Path.replace, refusal, times))


def test_a_refused_rename_is_repeated_for_a_while(tmp_path, monkeypatch):
    refuse_renames(monkeypatch, 3)
    sdmmon.write_records([], tmp_path / "out.csv")
    refuse_renames(monkeypatch, 1)
    monkeypatch.setattr(files, "_BUSY_PATIENCE_S", -1)
    with pytest.raises(sdmmon.OutputError, match="Close the program that has it open"):
        sdmmon.write_records([], tmp_path / "out.csv", format="jsonl")
    assert [path.read_text()[:7] for path in tmp_path.iterdir()] == ["source,"]


@pytest.mark.parametrize("held", [".parquet", ".prom"])
def test_watching_outlasts_a_reader_that_holds_a_file(dumps, history, metrics, monkeypatch, caplog, held):
    real_replace = Path.replace
    refusing = failing(real_replace, PermissionError(errno.EACCES, "Access is denied"), 1)
    rename_into(dumps / "0.npz", tiny(-1))
    with watching(dumps, history, prometheus=metrics) as records:
        next(records)
        monkeypatch.setattr(files, "_BUSY_PATIENCE_S", -1)
        monkeypatch.setattr(
            Path, "replace", lambda a, b: (refusing if b.suffix == held else real_replace)(a, b)
        )
        for sinr_db in (1, 2):
            rename_into(dumps / f"{sinr_db}.npz", tiny(sinr_db))
            assert next(records).sinr_db == sinr_db
    assert (len(stored(history)), metrics_in(metrics)["sdmmon_sinr_db "]) == (3, 2)
    assert "keeps trying" in caplog.text


def test_an_absurd_file_time_gives_way_to_the_present(dumps, history):
    started = datetime.now(UTC)
    for seconds in (-(10**9), 10**10):
        (dumps / f"{seconds}.npz").write_bytes(tiny(10))
        os.utime(dumps / f"{seconds}.npz", (seconds, seconds))
        assert DumpId("beyond this file system", 0, seconds * 10**18, "").modified is None
    assert [started <= record.timestamp <= datetime.now(UTC) for record in catch_up(dumps, history)] == [
        True
    ] * 2
    assert catch_up(dumps, history) == []


def test_a_damaged_file_does_not_outlast_the_good_dumps_after_it(dumps, history, metrics):
    """It waits to be completed, so it is stored last."""
    (dumps / "cut.npz").write_bytes(tiny(10)[:200])
    os.utime(dumps / "cut.npz", (1e9, 1e9))
    (dumps / "good.npz").write_bytes(tiny(10, link="east", timestamp="1999-01-01"))
    for _ in range(2):
        catch_up(dumps, history, prometheus=metrics)
        found = metrics_in(metrics)
        assert ("sdmmon_status " in found, found["sdmmon_estimates_total  error"]) == (False, 1)
