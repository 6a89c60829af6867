"""Following one name in the watched folder, until each dump seen under it is handed over or reported.

A file is copied to memory as soon as two looks in a row find it the same. The copy is a dump once the file
has settled, came by a rename, or has given way to another. It is dropped if the file was only half written.
"""

import math
import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp
from sdmmon.monitor.watch.events import Kind


class FollowedFile:
    """Each tick: `note` its events, `observe` its stamp, then `collect`. Times are on the monotonic clock."""

    def __init__(self, path: Path, name: str, since: float, settle_s: float) -> None:
        self.path, self._name, self._settle_s = path, name, settle_s
        self.stamp: Stamp | None = None
        self.finished = False
        self.waiting_since = self._changed_at = math.inf
        self._watched_until = since  # up to then, each dump of this name has been seen
        self._steady, self._disturbed = False, True  # by an event since the last look
        self._wants_copy = False  # a file that was only listed can wait in the folder
        self._last_action: Kind | None = None  # of its writer, where the system tells
        self._deliveries = self._renames = 0  # since the last copy: signs of a whole dump, and sure ones
        self._pieces = 0  # the deliveries at the last look
        self._uncopied: Arrival | None = None  # the file as it was last seen, if that is not the copy
        self._copy: Arrival | None = None
        self._ready: list[Arrival | Miss] = []

    @property
    def held_bytes(self) -> int:
        return self._copy.held_bytes if self._copy else 0

    def note(self, kind: Kind) -> None:
        """Take in an event."""
        self._wants_copy |= kind is not Kind.LISTED
        if kind is Kind.CLOSED and self._last_action in (Kind.CREATED, Kind.WRITTEN):
            self._deliveries += self._last_action is Kind.WRITTEN
            self._last_action = kind
        elif kind in (Kind.CREATED, Kind.WRITTEN, Kind.RENAMED, Kind.MOVED_AWAY):
            self._disturbed, self._last_action = True, kind
        if kind is Kind.RENAMED:
            self._deliveries, self._renames = self._deliveries + 1, self._renames + 1
        elif kind is Kind.MOVED_AWAY:
            self._deliveries, self._renames = max(self._deliveries - 1, 0), max(self._renames - 1, 0)
            self._uncopied = None

    def observe(self, stamp: Stamp | None, now: float) -> None:
        """Take in how the file looked just before `now`."""
        self._steady = stamp == self.stamp and not self._disturbed
        if self._steady:
            self._pieces = self._deliveries
            return
        if stamp and self._uncopied and (before := self._uncopied.stamp).size:
            if stamp.may_continue(before) and stamp.size > before.size and not self._renames:
                self._deliveries -= min(self._pieces, 1)  # a writer may close its file between two pieces
            elif not stamp.may_continue(before):
                self._deliveries = max(self._deliveries, 2)
        self.stamp, self._changed_at, self._pieces, self._disturbed = stamp, now, self._deliveries, False
        self.waiting_since = min(self.waiting_since, now)
        if stamp:
            is_announced = self._last_action and self._watched_until > -math.inf
            self._uncopied = Arrival(
                path=self.path,
                stamp=stamp,
                seen_at=now,
                unwatched_s=0.0 if is_announced else now - self._watched_until,
                renamed=self._last_action is Kind.RENAMED,
            )

    def collect(self, now: float, room_bytes: int) -> list[Arrival | Miss]:
        """What can be handed over, where `now` is from before the look. A copy may take `room_bytes`."""
        settled = now - self._changed_at >= self._settle_s
        if self._steady and self.stamp is None:
            self.finished = settled
        elif self._steady:
            if self._uncopied and not self._is_open():
                self._take_copy(self._uncopied, room_bytes if self._wants_copy else 0, self.is_overdue(now))
            if not self._uncopied:
                self._watched_until = now
                self.finished = (settled or self._last_action is Kind.RENAMED) and not self._is_open()
        ready, self._ready = self._ready, []
        return ready + self.remains() if self.finished else ready

    def remains(self) -> list[Arrival | Miss]:
        """All that it knows of and has not handed over."""
        misses = self._unseen(time.time_ns())
        was_there = self._deliveries or self._last_action not in (None, Kind.MOVED_AWAY)
        if was_there and not (self._copy or self._uncopied):  # it went before the first look
            misses.append(Miss(self._name, 1, time.time_ns()))
        return [*self._ready, *misses, *filter(None, (self._copy, self._uncopied))]

    def is_overdue(self, now: float) -> bool:
        """Whether it has been too long in coming."""
        return now - self.waiting_since >= PATIENCE * self._settle_s

    def adopt(self, new: Arrival) -> None:
        """Take a new copy. The one before is a dump of its own, or an earlier stage of this one."""
        old, self._copy, self._wants_copy = self._copy, new, self._wants_copy or new.content is not None
        continues = old is not None and not self._renames and new.continues(old)
        if old and continues is False:
            self._ready.append(old)
        elif old:
            self._copy = replace(new, unwatched_s=old.unwatched_s)
        if continues is None:
            self._ready.append(Miss(self._name, None, new.stamp.modified_ns))
        elif not continues:
            self._ready += self._unseen(new.stamp.modified_ns)

    def _take_copy(self, seen: Arrival, room_bytes: int, is_last_try: bool) -> None:
        content = None
        try:
            if seen.stamp.size <= room_bytes and (content := _read_unchanged(seen.path, seen.stamp)) is None:
                return
        except (OSError, MemoryError):
            if not is_last_try:  # Windows locks a file while it is written or scanned
                return
        self.adopt(replace(seen, content=content))
        self._uncopied, self._deliveries, self._renames = None, 0, 0
        if self._last_action is Kind.WRITTEN:
            self._last_action = Kind.CLOSED  # that event is on its way, and is no sign of another dump

    def _unseen(self, until_ns: int) -> list[Miss]:
        """For the dumps that came after the last copy, and before the newest."""
        gap = [Miss(self._name, None, until_ns)] if self._deliveries > 1 else []
        return gap + ([Miss(self._name, self._renames - 1, until_ns)] if self._renames > 1 else [])

    def _is_open(self) -> bool:
        """Whether a writer on this machine holds the file. Without a lease, its events must tell."""
        if (is_open := _has_writer(self.path)) is not None:
            return is_open
        if self._last_action is Kind.CREATED:  # a link is made without a writer, and is not empty
            return self.stamp is not None and not self.stamp.size
        return self._last_action is Kind.WRITTEN and not _had_its_time_set(self.path)


def _has_writer(path: Path) -> bool | None:
    """None unless this is Linux, and the process owns the file or has CAP_LEASE."""
    if sys.platform != "linux":
        return None
    import fcntl

    try:
        with path.open("rb") as stream:
            # A read lease is refused while there is a writer. Should one come now, its signal must not kill.
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            # A worker that is starting shares the descriptor for a moment, and would keep the lease alive.
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError) or None
    return False


def _had_its_time_set(path: Path) -> bool:
    """Linux reports that as a write, with no closing to follow. A true write makes both times the same."""
    try:
        status = path.stat()
    except OSError:
        return False
    return status.st_mtime_ns != status.st_ctime_ns


def _read_unchanged(path: Path, stamp: Stamp) -> bytes | None:
    """None if the file is no longer as stamped. Once it is open, a rename over it does no harm."""
    with path.open("rb") as stream:
        content = stream.read(stamp.size)
        status = os.fstat(stream.fileno())
    # On some of Windows' file systems an open file has another number than its path.
    opened = Stamp(status.st_size, status.st_mtime_ns, stamp.inode if os.name == "nt" else status.st_ino)
    return content if opened == stamp and len(content) == stamp.size else None
