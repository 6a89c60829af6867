"""The history: a folder of Parquet files that pandas or DuckDB opens as one dataset.

Appending rewrites the newest part and renames it into place. Each part's metadata lists the dumps that it
holds, so records and the note that they exist appear in one atomic step, wherever the process is killed.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from filelock import FileLock, Timeout

from sdmmon.errors import OutputError
from sdmmon.estimators.estimate import Estimate
from sdmmon.files import PARTIAL_SUFFIX, atomic_write
from sdmmon.report.parquet_format import read_estimates, write_parquet

_ROWS_PER_PART = 2000


class DumpId(NamedTuple):
    """A dump is known by its name and content; size and time only spare hashing it again."""

    name: str
    size: int
    modified_ns: int
    sha256: str


def read_history(path: str | os.PathLike[str]) -> Iterator[Estimate]:
    """The estimates in a history folder, or in one Parquet file of them, in the order they were added."""
    for part in _parts(Path(path)) if Path(path).is_dir() else [Path(path)]:
        yield from read_estimates(part)[0]


class History:
    """A history that is open for appending, by one process at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, FileLock(folder / ".lock", timeout=0)
        self._contents: set[tuple[str, str]] = set()
        self._stamps: set[tuple[str, int, int]] = set()
        self._number = 0
        self._rows: list[Estimate] = []
        self._dumps: list[DumpId] = []

    def __enter__(self) -> Self:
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
        try:
            for leftover in self._folder.glob(f".part-*{PARTIAL_SUFFIX}"):
                leftover.unlink()
            parts = _parts(self._folder)
            for part in parts:
                rows, header = read_estimates(part, header_only=part != parts[-1])
                self._rows, self._number = rows, int(part.stem[5:])
                self._dumps = [DumpId(*each) for each in header.get("dumps", [])]
                for dump in self._dumps:
                    self._remember(dump)
            if not parts:
                self.append([])  # so that readers find the columns from the start
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def has_stamp(self, name: str, size: int, modified_ns: int) -> bool:
        """Whether a file of this name, size and time is in the history."""
        return (name, size, modified_ns) in self._stamps

    def has_content(self, dump: DumpId) -> bool:
        """Whether the dump is in the history, though it may have been touched or copied since."""
        if known := (dump.name, dump.sha256) in self._contents:
            self._remember(dump)
        return known

    def append(self, entries: list[tuple[DumpId, list[Estimate]]]) -> None:
        """Add dumps with their estimates: all of them, or, if interrupted, none."""
        if len(self._rows) >= _ROWS_PER_PART:
            self._number, self._rows, self._dumps = self._number + 1, [], []
        rows = self._rows + [estimate for _, estimates in entries for estimate in estimates]
        dumps = self._dumps + [dump for dump, _ in entries]
        with atomic_write(self._folder / f"part-{self._number:06d}.parquet") as stream:
            write_parquet(rows, Estimate, stream, {"dumps": dumps})
        self._rows, self._dumps = rows, dumps
        for dump, _ in entries:
            self._remember(dump)

    def _remember(self, dump: DumpId) -> None:
        self._contents.add((dump.name, dump.sha256))
        if dump.sha256:  # without one it could not be read, which may pass
            self._stamps.add((dump.name, dump.size, dump.modified_ns))


def _parts(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"part-{'[0-9]' * 6}.parquet"))
