"""A thread that secures each dump as it arrives, however long the estimates before it take."""

import heapq
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Self

from sdmmon.monitor.batch.sources import is_dump, is_named_as_dump
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp, dump_name
from sdmmon.monitor.watch.changes import folder_events
from sdmmon.monitor.watch.events import TICK_S, Event, Kind
from sdmmon.monitor.watch.following import FollowedFile

_ROOM_BYTES = 1 << 28  # for copies that wait; past it, dumps are read from the folder when their turn comes
_COPIED_OF_BACKLOG = 16  # of the files that were there at the start, only the newest may soon be replaced


class Intake:
    """Follows the folder's files, and queues arrivals and misses for `take`."""

    def __init__(
        self,
        folder: Path,
        is_stored: Callable[[str, Stamp], bool],
        *,
        settle_s: float,
        poll: bool,
        once: bool,
    ) -> None:
        self._folder, self._is_stored = folder, is_stored
        self._settle_s, self._poll, self._once = settle_s, poll, once
        self._followed: dict[Path, FollowedFile] = {}
        self._backlog: set[Path] = set()  # followed, but not worth a copy
        self._handed_over: dict[Path, Stamp] = {}
        self._unsettled: set[Path] = set()
        self._closing_time = math.inf
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._started, self._stop = threading.Event(), threading.Event()
        self._shared = threading.Condition()  # guards what follows
        self._queue: deque[Arrival | Miss] = deque()
        self._queued_bytes = 0
        self._at_rest = False
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        while not self._started.wait(TICK_S):  # in steps, since Windows cannot interrupt an endless wait
            pass
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(timeout=2)  # it may hang on a share that has gone

    @property
    def idle(self) -> bool:
        """Whether no file is followed or queued."""
        with self._shared:
            return self._at_rest and not self._queue

    @property
    def unsettled_files(self) -> int:
        """How many files have been changing, or open for writing, for too long."""
        return len(self._unsettled)

    def take(self, most: int, timeout_s: float) -> list[Arrival | Miss]:
        """The oldest that are queued, if any come in time. After the last, raises what ended the thread."""
        with self._shared:
            if not self._queue:
                if self._failure:
                    raise self._failure
                self._shared.wait(timeout_s)
            taken = [self._queue.popleft() for _ in range(min(most, len(self._queue)))]
            self._queued_bytes -= _held_bytes(taken)
            return taken

    def forget(self, path: Path) -> None:
        """Let a scan find the file again. One that was taken for lost may only have been out of reach."""
        self._handed_over.pop(path, None)

    def _run(self) -> None:
        try:
            with closing(folder_events(self._folder, poll=self._poll)) as ticks:
                for events in ticks:
                    if self._stop.is_set():
                        return
                    self._tick(events)
                    self._started.set()
        except Exception as error:
            with self._shared:
                self._failure = error
        finally:
            self._started.set()

    def _tick(self, events: list[Event]) -> None:
        for event in events:
            self._note(event)
        now = time.monotonic()
        self._observe({event.path for event in events})
        if self._once and self._closing_time == math.inf:
            self._closing_time = now + PATIENCE * self._settle_s  # or a busy receiver would keep it running
        found = self._collect(now)
        with self._shared:
            self._queue.extend(sorted(found, key=_turn))
            self._queued_bytes += _held_bytes(found)
            self._at_rest = not self._followed
            if found:
                self._shared.notify()

    def _note(self, event: Event) -> None:
        if event.path not in self._followed:
            name = dump_name(event.path, self._folder)
            if time.monotonic() > self._closing_time or not self._is_news(event, name):
                return
            self._followed[event.path] = FollowedFile(event, name, self._settle_s)
            if event.since == -math.inf:
                self._backlog.add(event.path)
        if event.since > -math.inf:
            self._backlog.discard(event.path)
        self._followed[event.path].note(event.kind)

    def _is_news(self, event: Event, name: str) -> bool:
        path, stamp = event.path, Stamp.of(event.path)
        if stamp is None:
            return event.kind in (Kind.CREATED, Kind.RENAMED) and is_named_as_dump(path)
        only_a_hint = event.kind in (Kind.SEEN, Kind.CLOSED)
        if only_a_hint and (stamp == self._handed_over.get(path) or self._is_stored(name, stamp)):
            return False
        return is_dump(path) and not self._is_alias(path)

    def _is_alias(self, path: Path) -> bool:
        """Whether it is a link to a file that is watched under its own name."""
        return path.is_symlink() and Path(os.path.realpath(path)).is_relative_to(self._folder.resolve())

    def _observe(self, with_events: set[Path]) -> None:
        stamps = {path: Stamp.of(path) for path in self._followed}
        now = time.monotonic()
        places = {stamp: path for path, stamp in stamps.items()}
        for path, file in self._followed.items():
            file.observe(stamps[path], now)
            file.forget_moved(places)
        found = {path: stamp.modified_ns for path in self._backlog & with_events if (stamp := stamps[path])}
        self._backlog.difference_update(heapq.nlargest(_COPIED_OF_BACKLOG, found, key=found.__getitem__))

    def _collect(self, now: float) -> list[Arrival | Miss]:
        found: list[Arrival | Miss] = []
        room = _ROOM_BYTES - self._queued_bytes - sum(file.held_bytes for file in self._followed.values())
        for path, file in list(self._followed.items()):
            held = file.held_bytes
            ready = file.collect(now, 0 if path in self._backlog else room)
            room -= file.held_bytes - held
            found += ready
            if file.finished:
                self._finish(file)
            elif (ready or file.stamp is None) and not self._once:
                file.waiting_since = now  # the name is busy, but nothing is stuck
                self._unsettled.discard(path)
            elif file.is_overdue(now):
                self._report_unsettled(file)
                if self._once:
                    found += file.give_up()
                    self._unfollow(path)
        return found

    def _finish(self, file: FollowedFile) -> None:
        self._unfollow(file.path)
        self._unsettled.discard(file.path)
        if file.stamp:
            self._handed_over[file.path] = file.stamp

    def _unfollow(self, path: Path) -> None:
        del self._followed[path]
        self._backlog.discard(path)

    def _report_unsettled(self, file: FollowedFile) -> None:
        if file.stamp and file.path not in self._unsettled:
            self._unsettled.add(file.path)
            log.warning(
                f"{file.path}: it keeps changing, or is open for writing, and is not estimated until it "
                "settles. Write each dump under another name and rename it, or lower --settle-s."
            )


def _turn(item: Arrival | Miss) -> tuple[float, str]:
    """Oldest first. A miss precedes the dump that followed it, which is then never stored without it."""
    if isinstance(item, Miss):
        return -math.inf, item.name
    return item.stamp.modified_ns, str(item.path)


def _held_bytes(items: list[Arrival | Miss]) -> int:
    return sum(item.held_bytes for item in items if isinstance(item, Arrival))
