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

from sdmmon.errors import UsageError
from sdmmon.extras import require_extra
from sdmmon.monitor.messages import log

_MOST_WINDOWS_WORKERS = 61  # Python waits on 63 handles at most there, and the pool needs two itself
_CONNECT_TIMEOUT_S = 10
_M_TOP_PAD = -2  # from malloc.h
_HEAP_PADDING_BYTES = 1 << 26  # more than the arrays of a usual dump take

_forking = threading.Event()


@dataclass(frozen=True)
class Workers:
    """An executor, how many tasks it runs at once, and how to ask after it when none finishes."""

    executor: Executor
    count: int
    reachable: Callable[[], bool] = lambda: True
    explain_wait: Callable[[], None] = lambda: None


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_forking() -> None:
    """Save each worker a start of Python and NumPy, where that is safe.

    Forked workers share the parent's open files and their locks, so only the program itself may decide this.
    """
    _forking.set()


@contextmanager
def process_pool(jobs: int) -> Iterator[Workers]:
    """Local processes. They end when the block does, or the parent, however it dies."""
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_WINDOWS_WORKERS)
    forked = _forking.is_set() and jobs <= available_cores() and _is_safe_to_fork()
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


def _is_safe_to_fork() -> bool:
    """Only without other threads, Python's or a library's: a lock that one holds would never be released."""
    with suppress(OSError):
        return sys.platform == "linux" and len(list(Path("/proc/self/task").iterdir())) == 1
    return False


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
        census.warn_if_empty()
        executor = client.get_executor(pure=False)  # the file behind a path may have changed since last time
        yield Workers(
            executor, max(1, census.threads), lambda: client.status == "running", census.warn_if_empty
        )


class _Census:
    """Counts a cluster's threads. One without any is still waited for, since it may scale up on demand."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self.threads = 1

    def warn_if_empty(self) -> None:
        """Warn once each time that the cluster is left without workers."""
        had_workers = self.threads > 0
        with suppress(Exception):  # a cluster that is going away fails in many ways, and is noticed elsewhere
            self.threads = sum(self._client.nthreads(callback_timeout=_CONNECT_TIMEOUT_S).values())
        if had_workers and not self.threads:
            log.warning(
                f"The Dask cluster at {self._address} has no workers, so sdmmon is waiting. "
                f"Start one with: dask worker {self._address}"
            )


class _QuietPool(ProcessPoolExecutor):
    """Workers start inside `submit` and inherit its signal mask, so Ctrl-C reaches the parent alone."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(fn, *args, **kwargs)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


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
