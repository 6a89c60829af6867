"""The history: a folder of Parquet files that pandas or DuckDB opens as one dataset.

Appending rewrites the newest part and renames it into place.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from sdmmon.errors import OutputError
from sdmmon.files import PARTIAL_SUFFIX
from sdmmon.monitor.watch.arrivals import Miss, Stamp
from sdmmon.monitor.watch.parts import DumpId, Entry, Part, read_listing, read_part, write_part
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.formats.parquet import read_estimates, read_header

_ROWS_PER_PART = 2000  # each round rewrites the newest part, so it must stay small


@dataclass
class Round:
    """What goes into the history in one step."""

    entries: list[Entry] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    withdrawn: list[DumpId] = field(default_factory=list)  # provisional, and found to be only half a dump


def read_history(path: str | os.PathLike[str]) -> Iterator[Estimate]:
    """The estimates in a history folder, or in one Parquet file of them, in the order they were added."""
    for part in part_paths(Path(path)) if Path(path).is_dir() else [Path(path)]:
        estimates, _ = read_estimates(part)
        yield from estimates


def part_paths(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(folder.glob(f"part-{'[0-9]' * 6}.parquet"))


class History:
    """A history that is open for appending, by one process at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, FileLock(folder / ".lock", timeout=0)
        self._contents: set[tuple[str, str]] = set()
        self._stamps: set[tuple[str, int, int]] = set()
        self._last_modified_ns: dict[str, int] = {}
        self._provisional: dict[str, dict[DumpId, Path]] = {}  # by name: each dump, and its part
        self._newest_path, self._newest = self._part_path(0), Part()

    def __enter__(self) -> Self:
        self._acquire()
        try:
            self._remove_leftovers()
            self._upgrade()
            self._load()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def parts(self) -> Iterator[Part]:
        """All that is stored, oldest first."""
        return map(read_part, part_paths(self._folder))

    def has_stamp(self, name: str, stamp: Stamp) -> bool:
        """Whether a file of this name, size and time is in the history for good."""
        return (name, stamp.size, stamp.modified_ns) in self._stamps

    def has_content(self, dump: DumpId) -> bool:
        """Whether the dump is in the history for good, though it may have been touched or copied since."""
        return (dump.name, dump.sha256) in self._contents

    def is_provisional(self, dump: DumpId) -> bool:
        """Whether the history holds records of the dump that another try should replace."""
        return self._earlier_try(dump) is not None

    def provisional_dumps(self, name: str) -> list[DumpId]:
        """Those of this name whose records another try should replace."""
        return list(self._provisional.get(name, ()))

    def last_modified_ns(self, name: str) -> int | None:
        """The file time of the last dump that had this name."""
        return self._last_modified_ns.get(name)

    def store(self, round_: Round) -> None:
        """If this is interrupted, each dump is either stored whole or not at all, and it may be repeated."""
        for dump in round_.withdrawn:
            if earlier := self._earlier_try(dump):
                self._replace(earlier, [])
        new = []
        for entry in round_.entries:
            # A dump that was unreadable at first is only now recognized.
            fresh = [] if self.has_content(entry.dump) else [entry]
            if earlier := self._earlier_try(entry.dump):
                self._replace(earlier, fresh)
            else:
                new += fresh
        if new or round_.misses:
            self._append(new, round_.misses)

    def _acquire(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout as error:
            raise OutputError(
                f"{self._folder}: another sdmmon watch is writing here. Stop it first."
            ) from error
        except OSError as error:
            raise OutputError(
                f"{self._folder}: a history must be a writable folder ({error.strerror})."
            ) from error

    def _remove_leftovers(self) -> None:
        for leftover in self._folder.glob(f".part-*{PARTIAL_SUFFIX}"):
            with suppress(OSError):
                leftover.unlink()

    def _upgrade(self) -> None:
        """Bring every part to the current format and columns.

        pandas and DuckDB take the columns from the first file, and DuckDB fails on a later one that lacks
        any. So the oldest goes last, and until then, or after a kill, both read the history as it was.
        """
        outdated = [path for path in part_paths(self._folder) if not read_header(path).is_current]
        for path in reversed(outdated):
            write_part(path, read_part(path))

    def _load(self) -> None:
        paths = part_paths(self._folder)
        for path in paths:
            self._remember(read_listing(path), path)
        if paths:
            self._newest_path, self._newest = paths[-1], read_part(paths[-1])
        else:
            self._append([], [])  # so that readers find the columns from the start

    def _append(self, entries: list[Entry], misses: list[Miss]) -> None:
        path, part = self._newest_path, self._newest
        if len(part.rows) + len(part.misses) >= _ROWS_PER_PART:
            path, part = self._part_path(int(path.stem.removeprefix("part-")) + 1), Part()
        part = part.adding(entries, misses)
        write_part(path, part)
        self._newest_path, self._newest = path, part
        self._remember(Part().adding(entries, []), path)

    def _replace(self, earlier: DumpId, entries: list[Entry]) -> None:
        """The new records go into the part that held the earlier ones, so that one rename swaps them."""
        path = self._provisional[earlier.name][earlier]
        part = self._newest if path == self._newest_path else read_part(path)
        part = part.without(earlier).adding(entries, [])
        write_part(path, part)
        if path == self._newest_path:
            self._newest = part
        del self._provisional[earlier.name][earlier]
        self._remember(Part().adding(entries, []), path)

    def _earlier_try(self, dump: DumpId) -> DumpId | None:
        return next(filter(dump.matches, self.provisional_dumps(dump.name)), None)

    def _remember(self, part: Part, path: Path) -> None:
        provisional = set(part.provisional)
        for dump in part.dumps:
            self._last_modified_ns[dump.name] = dump.modified_ns
            if dump in provisional:
                self._provisional.setdefault(dump.name, {})[dump] = path
            elif dump.sha256:
                self._contents.add((dump.name, dump.sha256))
                self._stamps.add((dump.name, dump.size, dump.modified_ns))

    def _part_path(self, number: int) -> Path:
        return self._folder / f"part-{number:06d}.parquet"
