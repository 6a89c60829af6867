"""The history: a folder of Parquet files that pandas or DuckDB opens as one dataset.

Appending rewrites the newest part and renames it into place.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from sdmmon.errors import FileBusyError, OutputError
from sdmmon.files import PARTIAL_SUFFIX
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import Miss
from sdmmon.monitor.watch.parts import DumpId, Ledger, Part, StoredDump, read_listing, read_part, write_part
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.formats.parquet import label_types, read_estimates, read_header

PART_NAMES = f"part-{'[0-9]' * 6}.parquet"

_ROWS_PER_PART = 2000  # each round rewrites the newest part, so it must stay small


def read_history(path: str | os.PathLike[str]) -> Iterator[Estimate]:
    """The estimates in a history folder, or in one Parquet file of them, in the order they were added."""
    for part in part_paths(Path(path)) if Path(path).is_dir() else [Path(path)]:
        estimates, _ = read_estimates(part)
        yield from estimates


def part_paths(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(folder.glob(PART_NAMES))


class History:
    """A history that is open for appending, by one process at a time.

    With `insist`, it waits for as long as a reader holds a part that must be replaced.
    """

    def __init__(self, folder: Path, *, insist: bool = False) -> None:
        self.folder, self.ledger = folder, Ledger()
        self._insist, self._lock = insist, FileLock(folder / ".lock", timeout=0)
        self._newest_path, self._newest = self._part_path(0), Part()
        self._labels: dict[str, type] = {}  # every part has a column for each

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

    def store(self, entries: list[StoredDump], misses: list[Miss]) -> None:
        """If this is interrupted, each dump is either stored whole or not at all."""
        new: list[StoredDump] = []
        for entry in entries:
            if entry.replaces:
                self._append(new, misses)  # what it replaces may be among them
                new, misses = [], []
                if self._replace(entry.replaces, entry):
                    continue
            new.append(entry)
        self._append(new, misses)

    def _acquire(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout as error:
            raise OutputError(
                f"{self.folder}: another sdmmon watch is writing here. Stop it first."
            ) from error
        except OSError as error:
            raise OutputError(
                f"{self.folder}: a history must be a writable folder ({error.strerror})."
            ) from error

    def _remove_leftovers(self) -> None:
        for leftover in self.folder.glob(f".part-*{PARTIAL_SUFFIX}"):
            with suppress(OSError):
                leftover.unlink()

    def _upgrade(self) -> None:
        """Bring every part to the current format and columns.

        pandas and DuckDB take the columns from the first file, and DuckDB fails on a later one that lacks
        any. So the oldest goes last, and until then, or after a kill, both read the history as it was.
        """
        headers = {path: read_header(path) for path in reversed(part_paths(self.folder))}
        for header in headers.values():
            for name, type_ in header.labels.items():
                self._labels[name] = str if type_ is str else self._labels.get(name, float)
        for path, header in headers.items():
            if not header.is_current or [*header.labels.items()] != [*self._labels.items()]:
                self._write_as_it_is(path, read_part(path))

    def _load(self) -> None:
        paths = part_paths(self.folder)
        for path in paths:
            self.ledger.load(read_listing(path))
        if paths:
            self._newest_path, self._newest = paths[-1], read_part(paths[-1])
        else:
            self._write(self._newest_path, self._newest)  # so that readers find the columns from the start

    def _append(self, entries: list[StoredDump], misses: list[Miss]) -> None:
        if entries or misses:
            part = self._newest
            if max(len(part.rows), len(part.dumps)) + len(part.misses) >= _ROWS_PER_PART:
                number = int(self._newest_path.stem.removeprefix("part-"))
                self._newest_path, part = self._part_path(number + 1), Part()
            self._write(self._newest_path, part.adding(entries, misses))

    def _replace(self, old: DumpId, entry: StoredDump) -> bool:
        """One rename swaps the records. False if the old ones stay, as final estimates always do."""
        path = next((path for path in part_paths(self.folder)[::-1] if old in read_listing(path).dumps), None)
        if path is None:
            return False
        part = self._newest if path == self._newest_path else read_part(path)
        statuses = {row.estimate.status for row in part.rows if row.dump == old}
        if old not in part.provisional and statuses != {"error"}:
            return False
        self._write(path, part.replacing(old, entry))
        return True

    def _write(self, path: Path, part: Part) -> None:
        labels = label_types((row.estimate for row in part.rows), self._labels)
        if labels != self._labels:
            self._labels = labels
            self._upgrade()
        self._write_as_it_is(path, part)

    def _write_as_it_is(self, path: Path, part: Part) -> None:
        while True:
            try:
                write_part(path, part, self._labels)
                break
            except FileBusyError as error:
                if not self._insist:
                    raise
                log.warning(f"{error} sdmmon keeps trying.")
        if path == self._newest_path:
            self._newest = part

    def _part_path(self, number: int) -> Path:
        return self.folder / f"part-{number:06d}.parquet"
