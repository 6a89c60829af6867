"""Noticing which files of a folder change: from the system's events, and by scanning it."""

import heapq
import math
import os
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from sdmmon.errors import DumpError
from sdmmon.monitor.messages import log
from sdmmon.monitor.sources import walk
from sdmmon.monitor.watch.arrivals import Stamp
from sdmmon.monitor.watch.events import (
    TICK_S,
    Event,
    Kind,
    NoEventsError,
    Ticks,
    events_of_new,
    inotify_events,
)

_POLL_S = 0.2
_RESCAN_S = 60.0  # beside the system's events, in case it has left some out; and a poll's longest rest
_REST_PER_WORK = 50  # so that scanning takes 2% of the time, however large the folder
_NEWEST = 16  # so many files, and as many folders, are taken for those that a receiver is using
_RESTART_S = 1.0  # time for a folder that is being swapped to come back


def folder_events(folder: Path, *, poll: bool) -> Ticks:
    """First all files, then what happens to them, for as long as the folder exists.

    If the events fail, or the folder is swapped for another, it starts anew with all files.
    """
    # Under WSL, what Windows programs write causes no events.
    poll = poll or (sys.platform == "linux" and "microsoft" in platform.release().lower())
    while True:
        try:
            identity, scans = folder.stat(), _Scanner(folder, poll).ticks()
            with closing(_no_events() if poll else _system_events(folder)) as ticks:
                for events in ticks:
                    yield next(scans) + events
                    if not os.path.samestat(identity, folder.stat()):
                        break
        except NoEventsError as error:
            log.warning(f"{folder}: the system reports no changes ({error}), so it is polled instead.")
            poll = True
        except (OSError, RuntimeError):
            pass
        time.sleep(_RESTART_S)
        if not folder.is_dir():
            raise DumpError(f"{folder}: the folder is gone. Restore it, and start sdmmon watch again.")
        yield [Event(folder, Kind.CLOSED, -math.inf, to_all_below=True)]  # that event may have been lost


class _Scanner:
    """Lists the whole folder now and then. A poll also looks at its newest files and folders in between."""

    def __init__(self, folder: Path, poll: bool) -> None:
        self._root, self._poll = str(folder), poll
        self._files: dict[str, Stamp] = {}
        self._folders: dict[str, Stamp] = {}
        self._since = -math.inf

    def ticks(self) -> Iterator[list[Event]]:
        """The first is of a whole scan. Later scans are spread over ticks, so as not to hold up arrivals."""
        slice_s = math.inf
        while True:
            events, work_s, started = [], 0.0, time.monotonic()
            for event in self._scan():
                events += [event] if event else []
                if (spent_s := time.monotonic() - started) > slice_s:
                    yield events
                    events, work_s, started = [], work_s + spent_s, time.monotonic()
            work_s += time.monotonic() - started
            newest = _newest(self._files)
            if slice_s == math.inf:  # these may soon be replaced
                events += [Event(Path(path), Kind.SEEN, -math.inf) for path in newest]
            yield events
            slice_s = TICK_S
            yield from self._rest(min(_REST_PER_WORK * work_s, _RESCAN_S), newest)

    def _scan(self) -> Iterator[Event | None]:
        """An item for each file, which is None if a poll finds it as it was."""
        since, self._since = self._since, time.monotonic()
        before, self._files, self._folders = self._files if self._poll else {}, {}, {}
        kind = Kind.SEEN if self._poll and since > -math.inf else Kind.LISTED
        for parent, names in walk(self._root):
            if stamp := Stamp.of(parent):
                self._folders[parent] = stamp
            if names is None:
                yield Event(Path(parent), Kind.FOLDER, since)
            for name in names or ():
                if stamp := Stamp.of(path := f"{parent}{os.sep}{name}"):
                    self._files[path] = stamp
                    yield None if stamp == before.get(path) else Event(Path(path), kind, since)
                else:
                    yield Event(Path(parent), Kind.FOLDER, since)

    def _rest(self, poll_rest_s: float, files: list[str]) -> Iterator[list[Event]]:
        """Until the next scan is due, or a poll finds that a folder in use has gained or lost a name."""
        due = time.monotonic() + (poll_rest_s if self._poll else _RESCAN_S)
        files, folders = (files, [self._root, *_newest(self._folders)]) if self._poll else ([], [])
        since = self._since
        while True:
            next_look = time.monotonic() + _POLL_S
            while (now := time.monotonic()) < next_look:
                yield []
            changed = {
                path: stamp for path in files if (stamp := Stamp.of(path)) and stamp != self._files[path]
            }
            self._files |= changed
            yield [Event(Path(path), Kind.SEEN, since) for path in changed]
            since = now
            if now >= due or any(Stamp.of(path) != self._folders.get(path) for path in folders):
                return


def _newest(stamps: dict[str, Stamp]) -> list[str]:
    """By distance from now, so that absurd times in the future take no place."""
    now_ns = time.time_ns()
    return heapq.nsmallest(_NEWEST, stamps, key=lambda path: abs(stamps[path].modified_ns - now_ns))


def _no_events() -> Ticks:
    while True:
        yield []
        time.sleep(TICK_S)


def _system_events(folder: Path) -> Ticks:
    return inotify_events(folder) if sys.platform == "linux" else _watchfiles_events(folder)


def _watchfiles_events(folder: Path) -> Ticks:
    import watchfiles

    root, since, tick_ms = folder.resolve(), time.monotonic(), round(1000 * TICK_S)
    for changes in watchfiles.watch(
        root,
        watch_filter=None,
        debounce=tick_ms,
        step=tick_ms,
        rust_timeout=tick_ms,
        yield_on_timeout=True,
        ignore_permission_denied=True,
    ):
        if (watchfiles.Change.deleted, str(root)) in changes:
            return
        now, events = time.monotonic(), []
        for change, name in changes:
            with suppress(ValueError):  # a path behind a link, outside the folder
                relative = Path(name).relative_to(root)
                if any(part.startswith(".") for part in relative.parts):
                    continue
                if not os.path.isdir(path := folder / relative):  # noqa: PTH112 - Path's version may raise
                    events.append(Event(path, Kind.SEEN, since))
                elif change is change.added:  # Windows reports a folder as changed along with each file in it
                    events += events_of_new(path, since)
        yield events
        since = now
