"""A thread that secures each dump as it arrives, however long the estimates before it take."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path

from sdmmon.monitor.batch.sources import is_dump, is_named_as_dump, why_unreadable
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp, dump_name
from sdmmon.monitor.watch.changes import folder_events
from sdmmon.monitor.watch.events import TICK_S, Event, Kind
from sdmmon.monitor.watch.following import FollowedFile
from sdmmon.monitor.watch.waiting import Waiting

_ROOM_BYTES = 1 << 28  # for copies that wait; past it, dumps are read from the folder when their turn comes
_STOP_PATIENCE_S = 5.0  # the thread may hang on a share that has gone
_RECHECK_S = 1.0  # between two tries at the unreadable folders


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

    def _follow(self, path: Path, since: float) -> FollowedFile:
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
        return is_dump(path) and not self._is_alias(path)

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
