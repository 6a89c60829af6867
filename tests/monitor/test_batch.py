import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sdmmon
from tests.support import SAMPLES, SDMMON, wait_for

GOOD = SAMPLES / "matlab.mat"


class Deadly(dict):
    """Ends the worker process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def flat(sinr_db):
    return {"W": np.eye(2)[None], "sinr_db": sinr_db}


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [*SDMMON, "estimate", *map(str, arguments)], start_new_session=os.name == "posix", **pipes
    )


def test_records_keep_their_order_past_dumps_that_kill_their_worker():
    sources = [Deadly() if index in (1, 150) else flat(1 + index / 10) for index in range(200)]
    records = list(sdmmon.estimate_batch(sources, jobs=2))
    assert [record.sinr_db for record in records] == [source.get("sinr_db") for source in sources]
    assert "worker process died" in records[150].error


def test_an_endless_batch_reads_only_a_little_ahead():
    taken = itertools.count()
    batch = sdmmon.estimate_batch((flat(10) for _ in taken), jobs=2)
    assert len(list(itertools.islice(batch, 300))) == 300
    batch.close()
    assert next(taken) < 400


def test_a_folder_gives_its_dumps_by_name_and_nothing_else(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("b.mat", "a.dat", "sub/c.mat", ".hidden.mat", "d.mat.part"):
        shutil.copy(GOOD, tmp_path / name)
    (tmp_path / "notes.txt").write_bytes(b"no dump")
    names = [record.source for record in sdmmon.estimate_batch(tmp_path)]
    assert names == [str(tmp_path / name) for name in ("a.dat", "b.mat", "sub/c.mat")]


@pytest.mark.parametrize("separator", [b"\r\n", b"\0"])
def test_a_list_is_consumed_as_it_arrives(separator):
    with start("--files-from", "-", "--format", "jsonl") as process:
        for name, status in (("missing.npz", "error"), (GOOD, "ok")):
            process.stdin.write(os.fsencode(name) + separator)
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["status"] == status
        process.stdin.close()
        assert process.wait(60) == 1


def test_one_dump_on_standard_input():
    out, _ = start("-", "--format", "jsonl").communicate(GOOD.read_bytes(), 60)
    assert (json.loads(out)["source"], json.loads(out)["snr_db"]) == ("-", pytest.approx(19, abs=0.2))


@pytest.mark.parametrize("format", ["jsonl", "table"])
def test_a_closed_pipe_ends_the_program_quietly(format, tmp_path):
    (tmp_path / "list").write_text(f"{GOOD}\n" * 2000, "utf-8")
    with start("--files-from", tmp_path / "list", "--jobs", 2, "--format", format) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 141)


@pytest.mark.skipif(os.name != "posix", reason="Windows sends no signal to one program")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_earlier_file_and_leaves_no_other(number, tmp_path):
    output = tmp_path / "results.csv"
    output.write_bytes(b"earlier")
    with start(GOOD, GOOD, "--files-from", "-", "--output", output) as process:
        wait_for(lambda: any(path.read_text("utf-8").count("\n") == 3 for path in tmp_path.iterdir()))
        os.killpg(process.pid, number) if number == signal.SIGINT else process.terminate()
        assert (process.stderr.read(), process.wait(60)) == (b"", 128 + number)
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout")
def test_output_to_dev_stdout_keeps_what_a_log_held(tmp_path):
    (tmp_path / "log").write_bytes(b"earlier\n")
    with (tmp_path / "log").open("ab") as log:
        subprocess.run(
            [*SDMMON, "estimate", GOOD, "-o", "/dev/stdout", "--format", "csv"], stdout=log, check=True
        )
    assert (tmp_path / "log").read_text("utf-8").startswith("earlier\nsource,")


def workers_of(process):
    children = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [Path(f"/proc/{pid}") for each in children for pid in each.read_text("utf-8").split()]


def has_ended(worker):
    try:
        return "zombie" in (worker / "status").read_text("utf-8")
    except OSError:
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_batch_outlives_its_first_workers_and_no_worker_outlives_it():
    def status_of_next():
        process.stdin.write(os.fsencode(GOOD) + b"\n")
        process.stdin.flush()
        return json.loads(process.stdout.readline())["status"]

    for kill_workers in (False, True):
        with start("--files-from", "-", "--format", "jsonl") as process:
            assert status_of_next() == "ok"
            if kill_workers:
                os.kill(int(workers_of(process)[-1].name), signal.SIGKILL)
                assert status_of_next() == "ok"
            workers = workers_of(process)
            process.kill()
        assert workers
        wait_for(lambda workers=workers: all(map(has_ended, workers)))
