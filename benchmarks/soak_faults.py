"""The soak's `sdmmon watch`: the real command, on a machine that fails now and then."""

import errno
import os
import random
import signal
import sys
from multiprocessing import resource_tracker
from pathlib import Path

SETTLE_S = 0.1
REFUSED_RENAMES = 0.1  # each is the share of tries that fail
FAILED_READS = 0.02
WORKER_FAULTS = 0.1
KILLS_AMONG_WORKER_FAULTS = 0.1  # few, since each costs a new process
FAULT_MARK = "fault: "


class Places:
    """The soak's files."""

    def __init__(self, root):
        self.dumps, self.history = root / "dumps", root / "history"
        self.metrics, self.log = root / "sdmmon.prom", root / "watch.log"


def run_watch(places, options, seed):
    """In a process of its own. Without a seed there are no faults."""
    from sdmmon.cli.main import main

    os.dup2(os.open(places.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), sys.stderr.fileno())
    resource_tracker._resource_tracker.__init__()  # one of its own, as the command has, to tidy up after it
    if seed is not None:
        _add_faults(random.Random(seed))
    arguments = [places.dumps, "--output", places.history, "--jobs", 1, "--settle-s", SETTLE_S, *options]
    sys.argv[1:] = ["watch", *map(str, arguments)]
    main()


def _note(fault):
    os.write(sys.stderr.fileno(), f"{FAULT_MARK}{fault}\n".encode())


def _add_faults(rng):
    from sdmmon.monitor import batch

    real_replace, real_open = Path.replace, Path.open

    def replace(path, target):
        if rng.random() < REFUSED_RENAMES:
            _note("Renames refused")
            raise PermissionError(errno.EACCES, "Access is denied")
        return real_replace(path, target)

    def open_(path, *arguments, **keywords):
        if path.suffix == ".npz" and rng.random() < FAILED_READS:
            _note("Reads failed")
            raise OSError(errno.EIO, "Input/output error")
        return real_open(path, *arguments, **keywords)

    Path.replace, Path.open = replace, open_
    batch.run_tasks = FaultyWorker(rng)


class FaultyWorker:
    """Stands in for the function that a worker runs. Each copy that is sent there gets a seed."""

    def __init__(self, rng):
        self.rng = rng

    def __reduce__(self):
        return FaultyWorker, (random.Random(self.rng.getrandbits(32)),)

    def __call__(self, tasks, recipe):
        from sdmmon.monitor.snapshots import run_task

        return [run_task(self._spoiled(task), recipe) for task in tasks]

    def _spoiled(self, task):
        if self.rng.random() >= WORKER_FAULTS:
            return task
        if self.rng.random() < KILLS_AMONG_WORKER_FAULTS:
            _note("Workers killed")
            os.kill(os.getpid(), signal.SIGKILL)
        _note("Workers out of memory")
        return type(task)(task.name, {"taps": TooLarge()})


class TooLarge:
    """An array that does not fit in memory."""

    def __array__(self, *_, **__):
        raise MemoryError
