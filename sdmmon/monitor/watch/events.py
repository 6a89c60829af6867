"""What a system can tell about the files in a watched folder, and how Linux's inotify tells it."""

import ctypes
import errno
import os
import select
import struct
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from sdmmon.monitor.sources import walk

TICK_S = 0.02  # between two looks at a file that is arriving, and so about the shortest life that is caught


class Kind(Enum):
    """Only Linux tells more than the first three."""

    LISTED = auto()  # it is there, perhaps since long ago
    SEEN = auto()  # it may have changed
    FOLDER = auto()  # a folder that may be unreadable
    CREATED = auto()
    WRITTEN = auto()
    CLOSED = auto()  # by a writer
    RENAMED = auto()  # another file took this name
    MOVED_AWAY = auto()  # to another name in the watched folder


class Event(NamedTuple):
    """Something that happened to a file after `since`, a time on the monotonic clock."""

    path: Path
    kind: Kind
    since: float
    to_all_below: bool = False  # the path is a folder's


Ticks = Generator[list[Event], None, None]
"""A list of events per tick. The first comes once nothing can change unnoticed any more."""


def events_of_new(folder: Path, since: float) -> list[Event]:
    """For a folder that has appeared, with all that is in it."""
    events = []
    for parent, names in walk(folder):
        events.append(Event(Path(parent), Kind.FOLDER, since))
        events += [Event(Path(parent, name), Kind.SEEN, since) for name in names or ()]
    return events


# Linux's own file events, as inotify(7) defines them.
#
# watchfiles merges the events of a file and reports a rename as a creation. Read directly, they tell that a
# file arrived whole, that it is still open, or that others had its name since the last look. The kernel
# merges like events that follow each other, so their number is a lower bound.

# From <sys/inotify.h>
_MODIFY, _ATTRIB, _CLOSE_WRITE, _MOVED_FROM, _MOVED_TO, _CREATE = 0x2, 0x4, 0x8, 0x40, 0x80, 0x100
_Q_OVERFLOW, _IGNORED, _ISDIR = 0x4000, 0x8000, 0x4000_0000
_HEADER = struct.Struct("iIII")  # watch, mask, cookie, length of the name

_WANTED = _MODIFY | _ATTRIB | _CLOSE_WRITE | _MOVED_FROM | _MOVED_TO | _CREATE
_KINDS = {_MODIFY: Kind.WRITTEN, _CLOSE_WRITE: Kind.CLOSED, _CREATE: Kind.CREATED, _MOVED_TO: Kind.RENAMED}
_READ_BYTES = 1 << 23  # the kernel's whole queue: 16,384 events with names of up to 255 bytes


class NoEventsError(OSError):
    """The kernel gives no watch, so the folder must be polled."""


class _Record(NamedTuple):
    watch: int
    mask: int
    cookie: int  # the same for both halves of a rename
    name: str


def inotify_events(folder: Path) -> Ticks:
    """The events of each tick, in order, the first list being empty. Ends if events were lost."""
    library = ctypes.CDLL(None, use_errno=True)
    descriptor = library.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    if descriptor < 0:
        raise NoEventsError(os.strerror(ctypes.get_errno()))
    try:
        tree = _WatchedFolders(library, descriptor, folder)
        if not tree.is_watched:
            raise NoEventsError(os.strerror(ctypes.get_errno()))
        since = time.monotonic()
        yield []
        while tree.is_watched:
            select.select([descriptor], [], [], TICK_S)
            now = time.monotonic()
            records = list(_read_records(descriptor))
            if records and records[-1].mask & _MOVED_FROM:  # the rename's other half may be on its way
                select.select([descriptor], [], [], TICK_S)
                records += _read_records(descriptor)
            yield list(tree.events(records, since))
            if any(record.mask & _Q_OVERFLOW for record in records):
                return
            since = now
            if records:  # or a busy writer would keep this thread running
                time.sleep(TICK_S / 10)
    finally:
        os.close(descriptor)


class _WatchedFolders:
    """A watch on a folder and on each visible one below it, since a watch does not reach into subfolders."""

    def __init__(self, library: ctypes.CDLL, descriptor: int, root: Path) -> None:
        self._library, self._descriptor, self._root = library, descriptor, root
        self._folders: dict[int, Path] = {}
        self._add(root)

    @property
    def is_watched(self) -> bool:
        return self._root in self._folders.values()

    def events(self, records: list[_Record], since: float) -> Iterator[Event]:
        """What the records say. The watches follow the folders that come and go."""
        renames_within = {record.cookie for record in records if record.mask & _MOVED_TO}
        for record in records:
            if record.mask & _IGNORED:
                self._folders.pop(record.watch, None)
            if record.watch not in self._folders or not record.name or record.name.startswith("."):
                continue
            path, is_folder = self._folders[record.watch] / record.name, bool(record.mask & _ISDIR)
            if record.mask & _MOVED_FROM and record.cookie in renames_within:
                yield Event(path, Kind.MOVED_AWAY, since, to_all_below=is_folder)
            elif not is_folder:
                yield Event(path, _KINDS.get(record.mask, Kind.SEEN), since)
            if is_folder and record.mask & _MOVED_FROM:
                self._remove(path)
            elif is_folder:
                self._add(path)
                yield from events_of_new(path, since)

    def _add(self, top: Path) -> None:
        for folder, _ in walk(top):
            watch = self._library.inotify_add_watch(self._descriptor, os.fsencode(folder), _WANTED)
            if watch >= 0:
                self._folders[watch] = Path(folder)
            elif ctypes.get_errno() in (errno.ENOSPC, errno.ENOMEM):
                raise NoEventsError("fs.inotify.max_user_watches is reached")

    def _remove(self, top: Path) -> None:
        for watch, folder in list(self._folders.items()):
            if folder.is_relative_to(top):
                self._library.inotify_rm_watch(self._descriptor, watch)
                del self._folders[watch]


def _read_records(descriptor: int) -> Iterator[_Record]:
    data, position = b"", 0
    with suppress(BlockingIOError):
        data = os.read(descriptor, _READ_BYTES)
    while position < len(data):
        watch, mask, cookie, length = _HEADER.unpack_from(data, position)
        position += _HEADER.size + length
        yield _Record(watch, mask, cookie, os.fsdecode(data[position - length : position].rstrip(b"\0")))
