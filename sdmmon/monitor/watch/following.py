"""Following one name in the watched folder, until each dump that had it is handed over or counted as missed.

A file is copied to memory as soon as two looks in a row find it the same. The copy is a dump once the file
has settled, came by a rename, or has given way to another. It is dropped if the file was only half written.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp, open_for_writing
from sdmmon.monitor.watch.events import Event, Kind

_HDF5 = b"\x89HDF"
_HDF5_STARTS = (_HDF5, b"MATLAB 7.3")
_MATLAB_HEADER_BYTES = 116


class FollowedFile:
    """Each tick: `note` its events, `observe` its stamp, then `collect`. Times are on the monotonic clock."""

    def __init__(self, first: Event, name: str, settle_s: float) -> None:
        self.path, self._name, self._settle_s = first.path, name, settle_s
        self.stamp: Stamp | None = None
        self.finished = False
        self.waiting_since = math.inf
        self._changed_at = math.inf
        self._accounted_until = first.since  # up to then, each dump of this name has been seen
        self._disturbed = True  # by an event since the last look
        self._steady = False
        self._renamed = False
        self._announced = 0  # files that took the name since the last copy, as far as the system counts them
        self._closings = 0  # and writers that closed it
        self._copy: Arrival | None = None
        self._copy_is_current = False
        self._superseded: list[Arrival] = []

    @property
    def held_bytes(self) -> int:
        return sum(copy.held_bytes for copy in self._copies())

    def note(self, kind: Kind) -> None:
        """Take in an event."""
        if kind is Kind.CLOSED:
            self._closings += 1
        if kind in (Kind.SEEN, Kind.CLOSED):
            return
        self._disturbed, self._renamed = True, kind is Kind.RENAMED
        if kind in (Kind.CREATED, Kind.RENAMED):
            self._announced += 1
        elif kind is Kind.MOVED_AWAY and self._announced:
            self._announced -= 1
        elif kind is Kind.MOVED_AWAY:
            self._copy = None

    def observe(self, stamp: Stamp | None, now: float) -> None:
        """Take in how the file looked just before `now`."""
        self._steady = stamp == self.stamp and not self._disturbed
        if not self._steady:
            self.stamp, self._changed_at = stamp, now
            self._disturbed = self._copy_is_current = False
            self.waiting_since = min(self.waiting_since, now)

    def forget_moved(self, places: Mapping[Stamp | None, Path]) -> None:
        """Drop the copies of files that are now found under another name, as which they will be taken."""

        def has_moved(copy: Arrival) -> bool:
            return copy.stamp != self.stamp and copy.stamp in places

        self._superseded = [copy for copy in self._superseded if not has_moved(copy)]
        if self._copy and has_moved(self._copy):
            self._copy = None

    def collect(self, now: float, room_bytes: int) -> list[Arrival | Miss]:
        """What can be handed over, where `now` is from before the look. A copy may take `room_bytes`."""
        misses = self._advance(now, room_bytes) if self._steady else []
        if self.finished:
            return [*misses, *self._copies()]
        # A copy waits out its settling time even so, in case its file turns up under another name.
        due = [copy for copy in self._superseded if now - copy.seen_at >= self._settle_s]
        del self._superseded[: len(due)]
        return [*misses, *due]

    def is_overdue(self, now: float) -> bool:
        """Whether it has been too long in coming."""
        return now - self.waiting_since >= PATIENCE * self._settle_s

    def give_up(self) -> list[Arrival]:
        """The dumps that have given way to the file as it is now, or to its absence."""
        return self._superseded if self.stamp else self._copies()

    def _advance(self, now: float, room_bytes: int) -> list[Miss]:
        """Copy the file, or finish with it, now that it has not changed since the last look."""
        settled = now - self._changed_at >= self._settle_s
        if self.stamp is None:
            self.finished = settled
            return self._missed(self._announced) if settled else []
        misses = []
        if not self._copy_is_current and not open_for_writing(self.path):
            misses = self._take_copy(self.stamp, now, room_bytes)
        if self._copy_is_current:
            self._accounted_until = now
            self.finished = (settled or self._renamed) and not open_for_writing(self.path)
        return misses

    def _copies(self) -> list[Arrival]:
        return [*self._superseded, self._copy] if self._copy else self._superseded

    def _take_copy(self, stamp: Stamp, now: float, room_bytes: int) -> list[Miss]:
        content = None
        try:
            if stamp.size <= room_bytes and (content := _read_unchanged(self.path, stamp)) is None:
                return []
        except (OSError, MemoryError):
            if not self.is_overdue(now):  # Windows locks a file while it is written or scanned
                return []
        new = Arrival(
            path=self.path,
            stamp=stamp,
            content=content,
            seen_at=self._changed_at,
            unwatched_s=self._unwatched_s(),
            renamed=self._renamed,
        )
        misses = self._missed(self._announced - 1) + self._adopt(new)
        self._copy_is_current, self._announced, self._closings = True, 0, 0
        return misses

    def _adopt(self, new: Arrival) -> list[Miss]:
        """The copy before it is either a dump of its own, or an earlier stage of this one."""
        old, self._copy = self._copy, new
        if old is None:
            return []
        if self._announced or not _continues(old, new):
            self._superseded.append(old)
            return []
        self._copy = replace(new, unwatched_s=old.unwatched_s)
        return [Miss(self._name, None, new.stamp.modified_ns)] if _may_be_rewritten(old, new) else []

    def _unwatched_s(self) -> float:
        """For how long since the last copy other dumps could have had the name, without being counted."""
        if self._accounted_until == -math.inf or self._closings > max(self._announced, 1):
            return math.inf  # nobody was watching, or it was written several times in place
        if self._announced or self._closings:
            return 0.0
        return self._changed_at - self._accounted_until

    def _missed(self, dumps: int) -> list[Miss]:
        until_ns = self.stamp.modified_ns if self.stamp else None
        return [Miss(self._name, dumps, until_ns)] if dumps > 0 else []


def _read_unchanged(path: Path, stamp: Stamp) -> bytes | None:
    """None if the file is no longer as stamped. Once it is open, a rename over it does no harm."""
    with path.open("rb") as stream:
        content = stream.read(stamp.size)
        status = os.fstat(stream.fileno())
    # On some of Windows' file systems an open file has another number than its path.
    opened = Stamp(status.st_size, status.st_mtime_ns, stamp.inode if os.name == "nt" else status.st_ino)
    return content if opened == stamp and len(content) == stamp.size else None


def _continues(old: Arrival, new: Arrival) -> bool:
    """Whether the file is the one that was copied before, written further, rather than the next dump."""
    if not new.stamp.may_continue(old.stamp):
        return False
    if old.content is None or new.content is None:
        return True
    if old.content.startswith(_HDF5_STARTS):
        # HDF5 is not written from front to back, so only MATLAB's header tells, by its time of creation.
        return old.content.startswith(_HDF5) or new.content.startswith(old.content[:_MATLAB_HEADER_BYTES])
    if new.stamp.size == old.stamp.size:
        return new.content.startswith(old.content.rstrip(b"\0"))  # a copying program may set the length first
    # A writer leaves zeros where it will come back to fill in a length or a checksum.
    before = np.frombuffer(old.content, np.uint8)
    after = np.frombuffer(new.content, np.uint8, count=len(before))
    return not np.any(before, where=before != after)


def _may_be_rewritten(old: Arrival, new: Arrival) -> bool:
    """Whether a file that passes for a continuation could as well be the next dump.

    That is so if it has not grown and its bytes do not tell: it is HDF5, or there was no room to copy it.
    """
    if new.stamp.size > old.stamp.size or new.stamp == old.stamp:
        return False
    if old.content is None or new.content is None:
        return True
    return old.content.startswith(_HDF5_STARTS) and not new.content.startswith(old.content.rstrip(b"\0"))
