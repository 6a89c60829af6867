import os
import random
import shutil
import sys
import time

import duckdb
import pytest

import sdmmon
from sdmmon.monitor.watch import history as history_module
from tests.monitor.watching import catch_up, start, stored
from tests.support import SAMPLES, wait_for

GOOD = SAMPLES / "matlab.mat"


def test_each_dump_is_stored_exactly_once_however_often_the_watcher_is_killed(folders):
    dumps, history = folders
    rng, names = random.Random(0), []

    def arrive(count):
        for _ in range(count):
            names.append(str(shutil.copy(GOOD, dumps / f"{len(names)}.mat")))

    for round_ in range(5):
        arrive(30)
        before = len(stored(history))
        with start(dumps, history, "--settle-s", "0.05") as process:
            if round_:
                wait_for(lambda before=before: len(stored(history)) > before)
            arrive(70)
            time.sleep(rng.uniform(0, 0.6))
            process.kill()
    assert start(dumps, history, "--settle-s", "0.05", "--once").wait(120) == 0
    rows = duckdb.sql(f"select source, status from '{history}/*.parquet'").fetchall()
    assert sorted(rows) == [(name, "ok") for name in sorted(names)]
    assert sorted(path.name for path in history.glob("*part*")) == ["part-000000.parquet"]


@pytest.mark.parametrize("options", [[], ["--poll"]])
def test_a_slow_writer_is_waited_for(folders, options, tmp_path):
    dumps, history = folders
    data, metrics = GOOD.read_bytes(), tmp_path / "sdmmon.prom"
    with start(
        dumps, history, "--settle-s", "0.4", "--prometheus", metrics, "--link", "east", *options
    ) as process:
        try:
            wait_for(metrics.exists)
            (dumps / "slow.mat").write_bytes(data[:50_000])
            time.sleep(1.5)
            with (dumps / "slow.mat").open("ab") as stream:
                stream.write(data[50_000:])
            wait_for(lambda: 'sdmmon_snr_db{link="east"}' in metrics.read_text())
        finally:
            process.terminate()
    assert [record.status for record in stored(history)] == ["ok"]


def test_a_touched_file_is_old_but_a_rewritten_one_is_new(folders):
    dumps, history = folders
    shutil.copy(GOOD, dumps / "latest")
    (dumps / "broken.npz").write_bytes(b"PK\3\4")
    first = catch_up(dumps, history)
    assert sorted(record.status for record in first) == ["error", "ok"]
    assert all(record.timestamp for record in first)
    os.utime(dumps / "latest", (0, 0))
    assert catch_up(dumps, history) == []
    shutil.copy(SAMPLES / "taps.npz", dumps / "latest")
    second = catch_up(dumps, history)
    assert [record.modes for record in second] == [6]
    assert stored(history) == first + second


def test_a_full_part_is_sealed_and_still_remembered(folders, monkeypatch):
    dumps, history = folders
    monkeypatch.setattr(history_module, "_ROWS_PER_PART", 2)
    for index in range(3):
        shutil.copy(GOOD, dumps / f"{index}.mat")
        assert len(catch_up(dumps, history)) == 1
    assert (len(list(history.glob("*.parquet"))), catch_up(dumps, history)) == (2, [])


def test_a_history_in_use_or_damaged_is_left_alone(folders):
    dumps, history = folders
    with history_module.History(history), pytest.raises(sdmmon.OutputError, match="another sdmmon watch"):
        catch_up(dumps, history)
    (history / "part-000000.parquet").write_bytes(b"damaged")
    with pytest.raises(sdmmon.OutputError, match="damaged"):
        catch_up(dumps, history)
    assert (history / "part-000000.parquet").read_bytes() == b"damaged"


def test_watching_outlives_an_undecodable_name_and_a_swapped_folder(folders, tmp_path):
    dumps, history = folders
    with start(dumps, history, "--settle-s", "0.05") as process:
        try:
            shutil.copy(GOOD, dumps / "first.mat")
            (dumps / "latest.mat").symlink_to("first.mat")
            wait_for(lambda: len(stored(history)) == 1)
            shutil.copy(GOOD, dumps / os.fsdecode(b"caf\xe9.mat"))
            wait_for(lambda: len(stored(history)) == 2)
            dumps.rename(tmp_path / "old")
            dumps.mkdir()
            shutil.copy(GOOD, dumps / "third.mat")
            wait_for(lambda: len(stored(history)) == 3, 30)
            shutil.rmtree(dumps)
            assert process.wait(30) == 1
        finally:
            process.terminate()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")
def test_catching_up_leaves_a_file_that_is_still_open(folders):
    dumps, history = folders
    with (dumps / "open.mat").open("wb") as stream:
        stream.write(GOOD.read_bytes())
        assert catch_up(dumps, history) == []
    assert [record.status for record in catch_up(dumps, history)] == ["ok"]


@pytest.mark.parametrize("options", [{"reference": "typo.npy"}, {"prometheus": "dump.npz"}])
def test_options_that_would_do_lasting_harm_are_refused_at_the_start(folders, options):
    with pytest.raises(sdmmon.UsageError):
        catch_up(*folders, **options)
    assert not folders[1].exists()
