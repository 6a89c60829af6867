"""A thread that secures each dump as it arrives, however long the estimates before it take."""

import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

from sdmmon.monitor.messages import log
from sdmmon.monitor.sources import is_dump, is_named_as_dump, why_unreadable
from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp, Waiting, dump_name
from sdmmon.monitor.watch.changes import folder_events
from sdmmon.monitor.watch.events import TICK_S, Event, Kind
from sdmmon.monitor.watch.history import PART_NAMES

_ROOM_BYTES = 1 << 28  # for copies that wait; past it, dumps are read from the folder when their turn comes
_STOP_PATIENCE_S = 5.0  # the thread may hang on a share that has gone
_RECHECK_S = 1.0  # between two tries at the unreadable folders
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet")


class Intake:
    """Follows the folder's files, and queues arrivals and misses until they are `done`."""

    def __init__(
        self,
        folder: Path,
        is_stored: Callable[[str, Stamp], bool],
        *,
        settle_s: float,
        poll: bool,
        once: bool,
    ) -> None:
        self.unsettled: set[Path] = set()  # files that have been changing, or open for writing, for too long
        self.unreadable: dict[Path, str] = {}  # folders, each with the reason; replaced, and never changed
        self._folder, self._is_stored = folder, is_stored
        self._settle_s, self._poll, self._once = settle_s, poll, once
        self._followed: dict[Path, FollowedFile] = {}
        self._handed_over: dict[Path, Stamp] = {}
        self._places: dict[int, tuple[Path, Stamp]] = {}  # by inode: where and how a file was last seen
        self._passed_over: set[tuple[Path, str]] = set()  # the folders and suffixes of tables
        self._closing_time, self._recheck_time = math.inf, -math.inf
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._started, self._stop = threading.Event(), threading.Event()
        self._shared = threading.Condition()  # guards what follows
        self._queue: deque[Arrival | Miss] = deque()
        self._queued_bytes = 0
        self._at_rest = False
        self._failure: Exception | None = None

    def start(self, waiting: Waiting) -> None:
        """Go on from where the last run stopped. Returns once nothing can change unnoticed."""
        self._enqueue(waiting.queued)
        self._handed_over = {item.path: item.stamp for item in waiting.queued if isinstance(item, Arrival)}
        for arrival in waiting.unsettled:
            self._follow(arrival.path, -math.inf).adopt(arrival)
        self._thread.start()
        while not self._started.wait(TICK_S):  # in steps, since Windows cannot interrupt an endless wait
            pass

    def stop(self) -> Waiting:
        """End the thread after one more look, and give all that is not done."""
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_PATIENCE_S)
        remains = [item for file in list(self._followed.values()) for item in file.remains()]
        with self._shared:
            queued = [*self._queue, *(item for item in remains if isinstance(item, Miss))]
        return Waiting(queued, [item for item in remains if isinstance(item, Arrival)])

    @property
    def idle(self) -> bool:
        """Whether nothing is queued, and no file is followed but the unsettled ones."""
        with self._shared:
            return self._at_rest and not self._queue

    def oldest(self, most: int, timeout_s: float) -> list[Arrival | Miss]:
        """The head of the queue, if any come in time. After the last, raises what ended the thread."""
        with self._shared:
            if not self._queue:
                if self._failure:
                    raise self._failure
                self._shared.wait(timeout_s)
            return list(islice(self._queue, most))

    def done(self, count: int) -> None:
        """Let go of so many of the oldest."""
        with self._shared:
            self._queued_bytes -= _held_bytes([self._queue.popleft() for _ in range(count)])

    def has_moved(self, arrival: Arrival) -> bool:
        """Whether its file, perhaps written further, has turned up under another name."""
        path, stamp = self._places.get(arrival.stamp.inode, (arrival.path, arrival.stamp))
        return path != arrival.path and (stamp == arrival.stamp or stamp.size > arrival.stamp.size)

    def forget(self, path: Path) -> None:
        """Let a scan find the file again. One that was taken for lost may only have been out of reach."""
        self._handed_over.pop(path, None)

    def _run(self) -> None:
        try:
            with closing(folder_events(self._folder, poll=self._poll)) as ticks:
                is_last = False
                while not is_last:
                    is_last = self._stop.is_set()
                    self._tick(next(ticks))
                    self._started.set()
        except Exception as error:
            with self._shared:
                self._failure = error
        finally:
            self._started.set()

    def _tick(self, events: list[Event]) -> None:
        self._check_folders({event.path for event in events if event.kind is Kind.FOLDER})
        for event in events:
            self._note(event)
        now = time.monotonic()
        stamps = [Stamp.of(path) for path in self._followed]
        looked_at = time.monotonic()
        for file, stamp in zip(self._followed.values(), stamps, strict=True):
            file.observe(stamp, looked_at)
            if stamp:
                self._places[stamp.inode] = file.path, stamp
        if self._once and self._closing_time == math.inf:
            self._closing_time = now + PATIENCE * self._settle_s  # or a busy receiver would keep it running
        found = sorted(self._collect(now), key=_turn)
        self._enqueue(found, at_rest=self._followed.keys() <= self.unsettled)

    def _enqueue(self, items: list[Arrival | Miss], *, at_rest: bool = False) -> None:
        with self._shared:
            self._queue.extend(items)
            self._queued_bytes += _held_bytes(items)
            self._at_rest = at_rest
            if items:
                self._shared.notify()

    def _check_folders(self, folders: set[Path]) -> None:
        if folders or time.monotonic() > self._recheck_time:
            folders.update(self.unreadable)
            self.unreadable = {folder: reason for folder in folders if (reason := why_unreadable(folder))}
            self._recheck_time = time.monotonic() + _RECHECK_S

    def _note(self, event: Event) -> None:
        if event.to_all_below:
            for path, file in self._followed.items():
                if path.is_relative_to(event.path):
                    file.note(event.kind)
        elif event.path in self._followed or (time.monotonic() < self._closing_time and self._is_news(event)):
            self._follow(event.path, event.since).note(event.kind)

    def _follow(self, path: Path, since: float) -> "FollowedFile":
        if path not in self._followed:
            self._followed[path] = FollowedFile(path, dump_name(path, self._folder), since, self._settle_s)
        return self._followed[path]

    def _is_news(self, event: Event) -> bool:
        path, stamp = event.path, Stamp.of(event.path)
        if stamp is None:
            return event.kind in (Kind.CREATED, Kind.WRITTEN, Kind.RENAMED) and is_named_as_dump(path)
        if event.kind in (Kind.LISTED, Kind.SEEN, Kind.CLOSED):
            known = self._handed_over.get(path)
            if stamp == known if known else self._is_stored(dump_name(path, self._folder), stamp):
                return False
        if is_dump(path):
            return not self._is_alias(path)
        if stamp.size and event.kind not in (Kind.CREATED, Kind.WRITTEN):  # or it may yet become a dump
            self._tell_if_table(path)
        return False

    def _tell_if_table(self, path: Path) -> None:
        """Once for each folder and suffix. A history may lie in the watched folder."""
        place = path.parent, path.suffix.lower()
        if place[1] in _TABLE_SUFFIXES and place not in self._passed_over and not path.match(PART_NAMES):
            self._passed_over.add(place)
            log.warning(
                f"{path}: passed over, like any other {place[1]} table in its folder, since a table may be "
                "the symbols of another file. Save dumps as .npz, .mat, HDF5 or JSON, or name tables to "
                "sdmmon estimate."
            )

    def _is_alias(self, path: Path) -> bool:
        """Whether it is a link to a file that is watched under its own name."""
        return path.is_symlink() and Path(os.path.realpath(path)).is_relative_to(self._folder.resolve())

    def _collect(self, now: float) -> list[Arrival | Miss]:
        found: list[Arrival | Miss] = []
        room = _ROOM_BYTES - self._queued_bytes - sum(file.held_bytes for file in self._followed.values())
        for path, file in list(self._followed.items()):
            held = file.held_bytes
            ready = file.collect(now, room)
            room -= max(file.held_bytes - held, 0)
            if file.finished:
                del self._followed[path]
                self.unsettled.discard(path)
                if file.stamp:
                    self._handed_over[path] = file.stamp
                else:  # a file that only passed through this name goes by its next
                    ready = [item for item in ready if isinstance(item, Miss) or not self.has_moved(item)]
            elif (ready or file.stamp is None) and not self._once:
                file.waiting_since = now  # the name is busy, but nothing is stuck
                self.unsettled.discard(path)
            elif file.stamp and file.is_overdue(now) and path not in self.unsettled:
                self.unsettled.add(path)
                log.warning(
                    f"{path}: it keeps changing, or is open for writing, and is not estimated until it "
                    "settles. Write each dump under another name and rename it, or lower --settle-s."
                )
            found += ready
        return found


def _turn(item: Arrival | Miss) -> tuple[float, int, str]:
    """Oldest first. A miss precedes the dump that followed it, which is then never stored without it."""
    if isinstance(item, Miss):
        return -math.inf, 0, item.name
    return item.seen_at, item.stamp.modified_ns, str(item.path)


def _held_bytes(items: list[Arrival | Miss]) -> int:
    return sum(item.held_bytes for item in items if isinstance(item, Arrival))


# Following one name in the watched folder, until each dump seen under it is handed over or reported.
#
# A file is copied to memory as soon as two looks in a row find it the same. The copy is a dump once the file
# has settled, came by a rename, or has given way to another. It is dropped if the file was only half written.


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
