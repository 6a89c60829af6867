"""Where tasks run: in local worker processes, or on a Dask cluster. Both are standard Executors."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from sdmmon.errors import UsageError, require_extra
from sdmmon.monitor.cores import may_fork
from sdmmon.monitor.messages import log
from sdmmon.version import __version__

_MOST_WINDOWS_WORKERS = 61  # Python waits on 63 handles at most there, and the pool needs two itself
_CONNECT_TIMEOUT_S = 10
_M_TOP_PAD = -2  # from malloc.h
_HEAP_PADDING_BYTES = 1 << 26  # more than the arrays of a usual dump take


@dataclass(frozen=True)
class Workers:
    """An executor, how many tasks it runs at once, and how to ask after it when none finishes."""

    executor: Executor
    count: int
    reachable: Callable[[], bool] = lambda: True
    check: Callable[[], None] = lambda: None


@contextmanager
def process_pool(jobs: int) -> Iterator[Workers]:
    """Local processes. They end when the block does, or the parent, however it dies."""
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_WINDOWS_WORKERS)
    forked = may_fork(jobs)
    context = multiprocessing.get_context("fork" if forked else "spawn")
    lifeline, parent_end = context.Pipe(duplex=False)
    pool = _QuietPool(jobs, context, _start_worker, (lifeline, parent_end if forked else None))
    try:
        if forked:  # the first task forks them all, which must come before the caller starts a thread
            with suppress(OSError):  # the next task meets it again, where it is handled
                pool.submit(int)
        yield Workers(pool, jobs)
    finally:
        parent_end.close()
        pool.shutdown()
        lifeline.close()


@contextmanager
def dask_cluster(address: str) -> Iterator[Workers]:
    """The threads of a running Dask cluster."""
    require_extra("dask")
    from distributed import Client

    try:
        client: Any = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise UsageError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or leave out --scheduler."
        ) from error
    with client:
        census = _Census(client, address)
        census.check()
        executor = client.get_executor(pure=False)  # the file behind a path may have changed since last time
        yield Workers(executor, max(1, census.threads), lambda: client.status == "running", census.check)


class _Census:
    """Checks a cluster's members, each once. One without workers is waited for, since it may scale up."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self.threads = 1

    def check(self) -> None:
        """Raise UsageError if a member lacks this sdmmon. Warn each time that no worker is left."""

        def version() -> str:  # a local function is sent whole, so it runs where sdmmon is missing
            try:
                __import__("sdmmon.pipeline.run")
                return f"has sdmmon {__import__('sdmmon').__version__}"
            except Exception as error:
                return f"cannot import sdmmon ({error})"

        had_workers, found = self.threads > 0, {}
        with suppress(Exception):  # a cluster that is going away fails in many ways, and is noticed elsewhere
            threads = self._client.nthreads(callback_timeout=_CONNECT_TIMEOUT_S)
            self.threads = sum(threads.values())
            if self._address not in self._checked:  # the scheduler unpacks each task, too
                found[self._address] = self._client.run_on_scheduler(version)
            if newcomers := [worker for worker in threads if worker not in self._checked]:
                found |= self._client.run(version, workers=newcomers, on_error="ignore")
        self._checked.update(found)
        for address, state in found.items():
            if state != f"has sdmmon {__version__}":
                raise UsageError(
                    f"The Dask {'scheduler' if address == self._address else 'worker'} at {address} {state}. "
                    f"Install sdmmon {__version__} for the scheduler and every worker, and restart them."
                )
        if had_workers and not self.threads:
            log.warning(
                f"The Dask cluster at {self._address} has no workers, so sdmmon is waiting. "
                f"Start one with: dask worker {self._address}"
            )


class _QuietPool(ProcessPoolExecutor):
    """Workers start inside `submit`, so that is where they are prepared for."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with _interrupts_blocked(), _piped_script_hidden():
            future = super().submit(fn, *args, **kwargs)
        # The pool wakes its manager before it starts a worker, and would then wait for ever if that one died.
        with self._shutdown_lock, suppress(AttributeError, OSError):
            self._executor_manager_thread_wakeup.wakeup()
        return future


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A worker inherits the signal mask, so Ctrl-C reaches the parent alone."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _piped_script_hidden() -> Iterator[None]:
    """A new worker reads the main script again, which fails for one that came from standard input."""
    main = vars(sys.modules["__main__"])
    is_piped = main.get("__file__") and not Path(main["__file__"]).is_file()
    hidden = {"__file__": main.pop("__file__")} if is_piped else {}
    try:
        yield
    finally:
        main.update(hidden)


def _start_worker(lifeline: Connection, inherited_end: Connection | None) -> None:
    import numpy  # noqa: F401 - its BLAS must be loaded before it can be limited
    from threadpoolctl import threadpool_limits

    def follow_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    if inherited_end is not None:
        inherited_end.close()
        for number in (signal.SIGTERM, signal.SIGHUP):
            if callable(signal.getsignal(number)):  # the parent's handler
                signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    threadpool_limits(1)
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Have glibc reuse it from dump to dump, rather than ask the kernel to clear it anew."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).mallopt(_M_TOP_PAD, _HEAP_PADDING_BYTES)
