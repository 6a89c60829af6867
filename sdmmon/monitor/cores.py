"""How many worker processes there may be, and whether they may be forked."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

_forking = threading.Event()


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_forking() -> None:
    """Save each worker a start of Python and NumPy, where that is safe.

    Forked workers share the parent's open files and their locks, so only the program itself may decide this.
    """
    _forking.set()


def may_fork(jobs: int) -> bool:
    """Only without other threads, Python's or a library's: a lock that one holds would never be released."""
    if not _forking.is_set() or jobs > available_cores():
        return False
    with suppress(OSError):
        return sys.platform == "linux" and len(list(Path("/proc/self/task").iterdir())) == 1
    return False
