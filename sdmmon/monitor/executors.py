"""Where tasks run: in local worker processes, or on a Dask cluster. Both are standard Executors."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from sdmmon.errors import UsageError
from sdmmon.extras import require_extra


@dataclass(frozen=True)
class Workers:
    """An executor, how many tasks it runs at once, and a test of whether it can still be reached."""

    executor: Executor
    count: int
    reachable: Callable[[], bool] = lambda: True


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def process_pool(jobs: int) -> Iterator[Workers]:
    """Local processes. They end when the block does, or the parent, however it dies."""
    context = multiprocessing.get_context("spawn")
    lifeline, parent_end = context.Pipe(duplex=False)
    pool = _QuietPool(jobs, context, _start_worker, (lifeline,))
    try:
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
        client: Any = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise UsageError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or leave out --scheduler."
        ) from error
    with client:
        # Not pure: the file behind a path may have changed since the last time.
        executor, threads = client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
        yield Workers(executor, threads, lambda: client.status == "running")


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


def _start_worker(lifeline: Connection) -> None:
    import numpy  # noqa: F401 - its BLAS must be loaded before it can be limited
    from threadpoolctl import threadpool_limits

    def follow_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    threadpool_limits(1)
