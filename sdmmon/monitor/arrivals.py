"""Noticing new files in a folder, and deciding when they are fully written."""

import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import watchfiles

from sdmmon.errors import DumpError
from sdmmon.monitor.sources import visible_files

_TICK_MS = 200
_RESCAN_S = 60.0
_RETRY_S = 1.0


@dataclass(frozen=True)
class Stamp:
    """What changes while a file is being written."""

    size: int
    modified_ns: int

    @classmethod
    def of(cls, path: Path) -> "Stamp | None":
        """None if the file is gone."""
        try:
            status = path.stat()
        except OSError:
            return None
        return cls(status.st_size, status.st_mtime_ns)


def changed_files(folder: Path, *, poll: bool) -> Iterator[set[Path]]:
    """The files that may have changed, several times a second, for as long as the folder exists.

    The watcher is only a hint. If it fails, as on a name that is no UTF-8, or the folder is swapped for
    another, a scan of all files stands in for it and it starts anew.
    """
    while True:
        with suppress(OSError, RuntimeError):
            yield from _watched(folder, poll)
        time.sleep(_RETRY_S)
        if not folder.is_dir():
            raise DumpError(f"{folder}: the folder is gone. Restore it, and start sdmmon watch again.")
        yield set(visible_files(folder))


def _watched(folder: Path, poll: bool) -> Iterator[set[Path]]:
    """All files come first, once the watcher runs, and again now and then in case it lost an event."""
    root, identity, scanned = folder.resolve(), folder.stat(), -math.inf
    for changes in watchfiles.watch(
        root,
        watch_filter=None,
        debounce=_TICK_MS,
        rust_timeout=_TICK_MS,
        yield_on_timeout=True,
        force_polling=poll or None,
        ignore_permission_denied=True,
    ):
        parts = [Path(name).relative_to(root).parts for _, name in changes]
        if not os.path.samestat(identity, folder.stat()) or (watchfiles.Change.deleted, str(root)) in changes:
            return
        paths = {folder.joinpath(*each) for each in parts if not any(part.startswith(".") for part in each)}
        if time.monotonic() - scanned > _RESCAN_S:
            paths, scanned = {folder}, time.monotonic()
        yield {file for path in paths for file in (visible_files(path) if path.is_dir() else [path])}


def open_for_writing(path: Path) -> bool:
    """Whether a process on this machine holds the file open to write. Only Linux tells; elsewhere False."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as stream:
            # A read lease is refused while there is a writer. Should one come now, its signal must not kill.
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
