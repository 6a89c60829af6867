"""Linux's own file events, as inotify(7) defines them.

watchfiles merges the events of a file and reports a rename as a creation. Read directly, they tell that a
file arrived whole, and how many others had its name since the last look.
"""

import ctypes
import errno
import os
import select
import struct
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sdmmon.monitor.batch.sources import visible_files, visible_folders
from sdmmon.monitor.watch.events import TICK_S, Event, Kind

# From <sys/inotify.h>
_MODIFY, _ATTRIB, _CLOSE_WRITE, _MOVED_FROM, _MOVED_TO, _CREATE = 0x2, 0x4, 0x8, 0x40, 0x80, 0x100
_Q_OVERFLOW, _IGNORED, _ISDIR = 0x4000, 0x8000, 0x4000_0000
_HEADER = struct.Struct("iIII")  # watch, mask, cookie, length of the name

_WANTED = _MODIFY | _ATTRIB | _CLOSE_WRITE | _MOVED_FROM | _MOVED_TO | _CREATE
_KINDS = {_MODIFY: Kind.WRITTEN, _CLOSE_WRITE: Kind.CLOSED, _CREATE: Kind.CREATED, _MOVED_TO: Kind.RENAMED}
_READ_BYTES = 1 << 23  # the kernel's whole queue: 16,384 events with names of up to 255 bytes


class NoEventsError(OSError):
    """The kernel gives no more watches, so the folder must be polled."""


class _Record(NamedTuple):
    watch: int
    mask: int
    cookie: int  # the same for both halves of a rename
    name: str


def inotify_events(folder: Path) -> Generator[list[Event], None, None]:
    """The events of each tick, in order, the first list being empty. Ends if events were lost."""
    library = ctypes.CDLL(None, use_errno=True)
    descriptor = library.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    if descriptor < 0:
        raise NoEventsError(os.strerror(ctypes.get_errno()))
    try:
        tree = _Tree(library, descriptor, folder)
        since = time.monotonic()
        yield []
        while tree.is_watched:
            select.select([descriptor], [], [], TICK_S)
            now = time.monotonic()
            records = list(_read_records(descriptor))
            yield [Event(path, kind, since) for path, kind in tree.changes(records)]
            if any(record.mask & _Q_OVERFLOW for record in records):
                return
            since = now
            time.sleep(TICK_S / 10)  # or a busy writer would keep this thread running
    finally:
        os.close(descriptor)


class _Tree:
    """A watch on a folder and on each visible one below it, since a watch does not reach into subfolders."""

    def __init__(self, library: ctypes.CDLL, descriptor: int, root: Path) -> None:
        self._library, self._descriptor, self._root = library, descriptor, root
        self._folders: dict[int, Path] = {}
        self._add(root)

    @property
    def is_watched(self) -> bool:
        return self._root in self._folders.values()

    def changes(self, records: list[_Record]) -> Iterator[tuple[Path, Kind]]:
        """What the records say of files. The watches follow the folders that come and go."""
        renames_within = {record.cookie for record in records if record.mask & _MOVED_TO}
        for record in records:
            if record.mask & _IGNORED:
                self._folders.pop(record.watch, None)
            if record.watch not in self._folders or not record.name or record.name.startswith("."):
                continue
            path = self._folders[record.watch] / record.name
            if record.mask & _ISDIR:
                yield from self._folder_changes(path, record.mask)
            elif record.mask & _MOVED_FROM and record.cookie in renames_within:
                yield path, Kind.MOVED_AWAY
            else:
                yield path, _KINDS.get(record.mask, Kind.SEEN)

    def _folder_changes(self, folder: Path, mask: int) -> Iterator[tuple[Path, Kind]]:
        if mask & _MOVED_FROM:
            for watch, path in list(self._folders.items()):
                if path.is_relative_to(folder):
                    self._library.inotify_rm_watch(self._descriptor, watch)
                    del self._folders[watch]
        else:
            self._add(folder)
            yield from ((path, Kind.SEEN) for path in visible_files(folder))

    def _add(self, top: Path) -> None:
        for folder in visible_folders(top):
            watch = self._library.inotify_add_watch(self._descriptor, os.fsencode(folder), _WANTED)
            if watch >= 0:
                self._folders[watch] = folder
            elif ctypes.get_errno() in (errno.ENOSPC, errno.ENOMEM):
                raise NoEventsError("fs.inotify.max_user_watches is reached")


def _read_records(descriptor: int) -> Iterator[_Record]:
    data, position = b"", 0
    with suppress(BlockingIOError):
        data = os.read(descriptor, _READ_BYTES)
    while position < len(data):
        watch, mask, cookie, length = _HEADER.unpack_from(data, position)
        position += _HEADER.size + length
        yield _Record(watch, mask, cookie, os.fsdecode(data[position - length : position].rstrip(b"\0")))
