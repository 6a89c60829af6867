"""Each dump is stored, or else its loss is logged and counted."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from tests.monitor.watching import catch_up, metrics_in, rename_into, start, stored, tiny
from tests.support import ROOT, wait_for

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of renames")


@linux_only
def test_a_replaced_file_gives_each_dump_or_an_exact_count_of_those_missed(folders, tmp_path):
    dumps, history = folders
    latest, metrics, log = dumps / "latest.npz", tmp_path / "sdmmon.prom", tmp_path / "log"

    def unseen(write, sinrs_db):
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        for sinr_db in sinrs_db:
            write(tiny(sinr_db))
        process.send_signal(signal.SIGCONT)
        wait_for(lambda: stored(history)[-1].sinr_db == sinrs_db[-1])

    with log.open("w") as stderr, start(dumps, history, "--prometheus", metrics, stderr=stderr) as process:
        try:
            wait_for(metrics.exists)
            for count in (1, 2, 3):
                rename_into(latest, tiny(count))
                wait_for(lambda count=count: len(stored(history)) == count)
            unseen(lambda content: rename_into(latest, content, ".tmp.npz"), range(4, 14))
            wait_for(lambda: metrics_in(metrics)["sdmmon_missed_dumps_total"] == 9)
            assert metrics_in(metrics)["sdmmon_gaps_total"] == 0
            unseen(latest.write_bytes, [14, 15])
            wait_for(lambda: metrics_in(metrics)["sdmmon_gaps_total"] == 1)
        finally:
            process.kill()
    assert [record.sinr_db for record in stored(history)] == [1, 2, 3, 13, 15]
    assert f"Warning: {latest}: missed 9 dumps" in log.read_text()
    rename_into(latest, tiny(16))
    catch_up(dumps, history, prometheus=metrics)
    found = metrics_in(metrics)
    assert (found["sdmmon_missed_dumps_total"], found["sdmmon_gaps_total"]) == (9, 2)


def test_catching_up_ends_beside_files_that_keep_growing(folders, tmp_path, caplog):
    dumps, history = folders
    (dumps / "whole.npz").write_bytes(tiny(10))
    done = threading.Event()

    def grow(streams):
        while not done.wait(0.002):
            for stream in streams:
                stream.write(b"more\n")

    with (dumps / "receiver.log").open("wb", 0) as log, (dumps / "endless.h5").open("wb", 0) as endless:
        writer = threading.Thread(target=grow, args=([log, endless],))
        writer.start()
        try:
            records = catch_up(dumps, history, prometheus=tmp_path / "sdmmon.prom")
        finally:
            done.set()
            writer.join()
    assert [record.sinr_db for record in records] == [10]
    [message] = caplog.messages
    assert "endless.h5: it keeps changing" in message
    assert metrics_in(tmp_path / "sdmmon.prom")["sdmmon_unsettled_files"] == 1


@linux_only
def test_a_short_soak_accounts_for_every_dump():
    command = [sys.executable, "-m", "benchmarks.soak", "--kills", "3"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
