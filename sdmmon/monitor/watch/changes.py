"""Noticing which files of a folder change: from the system's events, or by polling."""

import math
import os
import platform
import sys
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from sdmmon.errors import DumpError
from sdmmon.monitor.batch.sources import visible_files
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import Stamp
from sdmmon.monitor.watch.events import TICK_S, Event, Kind
from sdmmon.monitor.watch.inotify import NoEventsError, inotify_events

Ticks = Generator[list[Event], None, None]
"""A list of events per tick. The first comes once nothing can change unnoticed any more."""

_POLL_S = 0.2
_RESCAN_S = 60.0
_RESCANNED_PER_TICK = 200  # a few milliseconds' work, so that a large folder does not hold up arrivals
_RESTART_S = 1.0  # time for a folder that is being swapped to come back


def folder_events(folder: Path, *, poll: bool) -> Ticks:
    """First all files, then what happens to them, for as long as the folder exists.

    If the events fail, or the folder is swapped for another, it starts anew with all files.
    """
    # Under WSL, what Windows programs write causes no events.
    poll = poll or (sys.platform == "linux" and "microsoft" in platform.release().lower())
    while True:
        try:
            with closing(_polled(folder) if poll else _with_rescans(_system_events(folder), folder)) as ticks:
                yield from _while_in_place(ticks, folder)
        except NoEventsError as error:
            log.warning(f"{folder}: the system reports no changes ({error}), so it is polled instead.")
            poll = True
            continue
        except (OSError, RuntimeError):
            pass
        time.sleep(_RESTART_S)
        if not folder.is_dir():
            raise DumpError(f"{folder}: the folder is gone. Restore it, and start sdmmon watch again.")
        yield _all_files(folder)


def _while_in_place(ticks: Ticks, folder: Path) -> Iterator[list[Event]]:
    identity = folder.stat()
    first = next(ticks)
    yield _all_files(folder) + first
    for events in ticks:
        yield events
        if not os.path.samestat(identity, folder.stat()):
            return


def _all_files(folder: Path) -> list[Event]:
    return [Event(path, Kind.SEEN, -math.inf) for path in visible_files(folder)]


def _with_rescans(ticks: Ticks, folder: Path) -> Ticks:
    """Add the files without events now and then, in case the system has left theirs out."""
    reported: set[Path] = set()
    unvisited: Iterator[Path] = iter(())
    scanned_at = time.monotonic()
    with closing(ticks):
        for events in ticks:
            reported.update(event.path for event in events)
            visited = list(islice(unvisited, _RESCANNED_PER_TICK))
            yield events + [Event(path, Kind.SEEN, -math.inf) for path in visited if path not in reported]
            if visited:
                scanned_at = time.monotonic()
            elif time.monotonic() - scanned_at > _RESCAN_S:
                unvisited, reported = _except(visible_files(folder), reported), set()
                scanned_at = time.monotonic()


def _except(paths: Iterator[Path], excluded: set[Path]) -> Iterator[Path]:
    return (path for path in paths if path not in excluded)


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
        now = time.monotonic()
        paths: set[Path] = set()
        for change, name in changes:
            with suppress(ValueError):  # a path behind a link, outside the folder
                paths.update(_files_at(folder, Path(name).relative_to(root), change is change.added))
        yield [Event(path, Kind.SEEN, since) for path in paths]
        since = now


def _files_at(folder: Path, relative: Path, is_new: bool) -> list[Path]:
    """Windows reports a folder as changed along with each file in it, so only a new one is searched."""
    path = folder / relative
    if any(part.startswith(".") for part in relative.parts):
        return []
    if path.is_dir():
        return list(visible_files(path)) if is_new else []
    return [path]


def _polled(folder: Path) -> Ticks:
    stamps: dict[Path, Stamp | None] = {}
    since = -math.inf
    while True:
        started = time.monotonic()
        before, stamps = stamps, {path: Stamp.of(path) for path in visible_files(folder)}
        # A large folder gets as long a rest as its scan took.
        next_scan = time.monotonic() + max(_POLL_S, time.monotonic() - started)
        yield [Event(path, Kind.SEEN, since) for path, stamp in stamps.items() if before.get(path) != stamp]
        since = started
        while time.monotonic() < next_scan:
            time.sleep(TICK_S)
            yield []
