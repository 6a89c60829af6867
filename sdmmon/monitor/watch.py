"""Estimating each dump that arrives in a folder, exactly once."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from sdmmon.estimators.estimate import Estimate
from sdmmon.estimators.pipeline import Task
from sdmmon.monitor.arrivals import Stamp, open_for_writing
from sdmmon.monitor.batch import Runner
from sdmmon.monitor.history import DumpId, History
from sdmmon.monitor.sources import is_dump

_FILES_PER_ROUND = 64
_PATIENCE = 10  # in settling times: how long a file that seems unfinished may stall


@dataclass
class _Waiting:
    stamp: Stamp
    since: float
    stalled: bool = False
    held_open: bool = False


class Watcher:
    """Holds the files that are not in the history yet, until they have stopped changing."""

    def __init__(self, folder: Path, history: History, runner: Runner, settle_s: float) -> None:
        self._folder, self._history, self._runner, self._settle_s = folder, history, runner, settle_s
        self._waiting: dict[Path, _Waiting] = {}

    @property
    def idle(self) -> bool:
        """Whether nothing is left but files that a writer keeps open."""
        return all(
            waiting.held_open and self._has_waited(waiting, True) for waiting in self._waiting.values()
        )

    def notice(self, paths: Iterable[Path]) -> None:
        """Start, or restart, the wait for each file that is new or has changed."""
        for path in paths:
            stamp = Stamp.of(path)
            if stamp is None or self._history.has_stamp(self._name(path), stamp.size, stamp.modified_ns):
                self._waiting.pop(path, None)
            elif path not in self._waiting or self._waiting[path].stamp != stamp:
                self._waiting[path] = _Waiting(stamp, time.monotonic())

    def process(self) -> Iterator[list[Estimate]]:
        """Estimate the files that have settled, oldest first. Each list is stored before it is yielded."""
        self.notice(list(self._waiting))
        settled = [
            path for path, waiting in self._waiting.items() if self._has_waited(waiting, waiting.stalled)
        ]
        settled.sort(key=lambda path: (self._waiting[path].stamp.modified_ns, path))
        for start in range(0, len(settled), _FILES_PER_ROUND):
            if entries := self._estimate(settled[start : start + _FILES_PER_ROUND]):
                self._history.append(entries)
                yield [estimate for _, estimates in entries for estimate in estimates]

    def _estimate(self, paths: list[Path]) -> list[tuple[DumpId, list[Estimate]]]:
        fresh = {path: dump for path in paths if (dump := self._identify(path))}
        entries = []
        outcomes = self._runner.run([Task(str(path), path) for path in fresh])
        for (path, dump), (_, outcome) in zip(fresh.items(), outcomes, strict=True):
            waiting = self._waiting[path]
            if Stamp.of(path) != waiting.stamp:
                continue  # it changed under the worker's hands, and gets another turn
            if outcome.damaged and not self._has_waited(waiting, True):
                waiting.stalled = True
                continue
            del self._waiting[path]
            modified = datetime.fromtimestamp(dump.modified_ns / 1e9, UTC)
            entries.append((dump, [replace(e, timestamp=e.timestamp or modified) for e in outcome.estimates]))
        return entries

    def _identify(self, path: Path) -> DumpId | None:
        """None unless the file is a finished dump that the history lacks."""
        alias = path.is_symlink() and Path(os.path.realpath(path)).is_relative_to(self._folder.resolve())
        if is_dump(path) and not alias:
            self._waiting[path].held_open = open_for_writing(path)
            if self._waiting[path].held_open:
                return None
            stamp, digest = self._waiting[path].stamp, ""
            with suppress(OSError), path.open("rb") as stream:  # if unreadable, its record will say so
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            dump = DumpId(self._name(path), stamp.size, stamp.modified_ns, digest)
            if not self._history.has_content(dump):
                return dump
        del self._waiting[path]
        return None

    def _has_waited(self, waiting: _Waiting, patiently: bool) -> bool:
        return time.monotonic() - waiting.since >= self._settle_s * (_PATIENCE if patiently else 1)

    def _name(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix()
