"""Workers that cannot start, and Dask clusters."""

import itertools
import logging
import subprocess
import sys
from contextlib import contextmanager

import pytest

import sdmmon
from tests.support import SAMPLES

GOOD = SAMPLES / "matlab.mat"
UNGUARDED = f"import sdmmon; print(*[each.status for each in sdmmon.estimate_batch([{str(GOOD)!r}], jobs=1)])"


def test_a_script_from_standard_input_can_use_workers():
    done = subprocess.run([sys.executable, "-"], input=UNGUARDED.encode(), capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"ok", b"")


def test_a_script_without_a_guard_is_told_so_and_no_dump_is_blamed(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED, "utf-8")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True)
    assert (done.stdout, b"UsageError: Worker processes die" in done.stderr.splitlines()[-1]) == (b"", True)


@contextmanager
def local_cluster(workers, *, processes=False):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


def test_a_cluster_gives_the_records_of_a_serial_run_until_it_goes_away(tmp_path):
    sources = [SAMPLES / "taps.npz", tmp_path / "missing.npz", GOOD.read_bytes()]
    with local_cluster(2) as cluster:
        batch = sdmmon.estimate_batch(itertools.cycle(sources), scheduler=cluster.scheduler_address)
        assert list(itertools.islice(batch, 3)) == list(sdmmon.estimate_batch(iter(sources)))
    with pytest.raises(sdmmon.SdmmonError, match="went away"):
        list(batch)


def test_a_cluster_without_workers_says_so_and_is_waited_for(monkeypatch):
    with local_cluster(0) as cluster:
        warnings = []
        log = logging.getLogger("sdmmon")
        monkeypatch.setattr(log, "warning", lambda text: warnings.append(text) or cluster.scale(1))
        [record] = sdmmon.estimate_batch(GOOD, scheduler=cluster.scheduler_address)
    assert (record.status, ["has no workers" in text for text in warnings]) == ("ok", [True])


def test_a_member_without_this_sdmmon_is_named_before_any_dump_is_blamed(monkeypatch):
    with local_cluster(1, processes=True) as cluster, cluster.get_client() as client:
        client.run(exec, "import sys; sys.modules['sdmmon'] = None")
        with pytest.raises(sdmmon.UsageError, match=r"worker at tcp://127\S+ cannot import sdmmon"):
            next(sdmmon.estimate_batch(GOOD, scheduler=cluster.scheduler_address))
        monkeypatch.setattr(sdmmon, "__version__", "0.1")  # the scheduler runs in this process
        with pytest.raises(sdmmon.UsageError, match=r"scheduler at \S+ has sdmmon 0\.1\. Install"):
            next(sdmmon.estimate_batch(GOOD, scheduler=cluster.scheduler_address))
