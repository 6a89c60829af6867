"""One file of a history: records, and in its metadata the dumps that they are of and those that were missed.

Both appear in one atomic step, wherever the process is killed. The metadata's keys are:

- `dumps`: each one's name, size, time and SHA-256. One that was only touched or moved has no records
- `inodes`: the number of each one's file; formats 1 and 2 lack it
- `dump_of_row`: for each record an index into `dumps`, or null where format 1 did not keep it
- `provisional`: the indices of dumps that the machine failed on, whose records another try will replace
- `missed`: each miss's name, count and time
- `series`: for each dump null, or its series' number and the fingerprints of the snapshots that it added
- `arrived`: for each dump when `watch` saw it come, in Unix seconds, or null if it was there before

Formats 1 to 3 lack the last two.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.parquet as pq

from sdmmon.files import atomic_write
from sdmmon.monitor.snapshots import Fingerprint, new_snapshots
from sdmmon.monitor.watch.arrivals import Miss, Stamp
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.formats.parquet import damage_guard, read_estimates, read_header, write_parquet

_LARGEST_ZONE_ERROR = timedelta(days=1)  # a share may take its local time for UTC


class DumpId(NamedTuple):
    """A dump's file, as it was when it arrived."""

    name: str
    size: int
    modified_ns: int
    sha256: str  # empty if the file could not be read
    inode: int = 0  # 0 if it is not known

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.size, self.modified_ns, self.inode)

    @property
    def modified(self) -> datetime | None:
        """The file's modification time, unless it is absurd: before 1970, or far in the future."""
        latest = datetime.now(UTC) + _LARGEST_ZONE_ERROR
        seconds = self.modified_ns / 1e9
        return datetime.fromtimestamp(seconds, UTC) if 0 <= seconds <= latest.timestamp() else None


class Growth(NamedTuple):
    """The snapshots that a dump added to a series: the states of one file, for as long as they overlap."""

    series: int
    fingerprints: list[Fingerprint]


class StoredDump(NamedTuple):
    """A dump with its records."""

    dump: DumpId
    estimates: list[Estimate]
    provisional: bool = False
    replaces: DumpId | None = None  # an earlier try, or the same file when it was half written
    growth: Growth | None = None
    arrived_s: float | None = None


class StoredRow(NamedTuple):
    """A record, and the dump that it is of, if known."""

    estimate: Estimate
    dump: DumpId | None


@dataclass(frozen=True)
class Part:
    """The content of one file."""

    rows: list[StoredRow] = field(default_factory=list)
    dumps: list[DumpId] = field(default_factory=list)
    provisional: list[DumpId] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    growths: dict[DumpId, Growth] = field(default_factory=dict)
    arrived_s: dict[DumpId, float] = field(default_factory=dict)

    def adding(self, entries: list[StoredDump], misses: list[Miss]) -> "Part":
        return Part(
            self.rows
            + [StoredRow(estimate, entry.dump) for entry in entries for estimate in entry.estimates],
            self.dumps + [entry.dump for entry in entries],
            self.provisional + [entry.dump for entry in entries if entry.provisional],
            self.misses + misses,
            self.growths | {entry.dump: entry.growth for entry in entries if entry.growth},
            self.arrived_s | {entry.dump: entry.arrived_s for entry in entries if entry.arrived_s},
        )

    def replacing(self, old: DumpId, entry: StoredDump) -> "Part":
        """The entry takes the old one's place in the order, which tells what a name held last."""
        new = Part().adding([entry], [])
        rows = [index for index, row in enumerate(self.rows) if row.dump == old] or [len(self.rows)]
        return Part(
            self.rows[: rows[0]] + new.rows + [row for row in self.rows[rows[0] :] if row.dump != old],
            [entry.dump if dump == old else dump for dump in self.dumps],
            [dump for dump in self.provisional if dump != old] + new.provisional,
            self.misses,
            self.growths | new.growths,
            self.arrived_s | new.arrived_s,
        )


class Summary(NamedTuple):
    """What metrics need to know of each record. The times are in microseconds."""

    links: list[str | None]
    statuses: list[str]
    timestamps: list[int | None]
    dumps: list[DumpId | None]
    misses: list[Miss]
    arrived_s: dict[DumpId, float]


def read_listing(path: Path) -> Part:
    """A part without its rows, which is much quicker to read."""
    notes = read_header(path).notes
    with damage_guard(path):
        return _listing(notes)


def read_part(path: Path) -> Part:
    """A whole part, of any format so far."""
    estimates, header = read_estimates(path)
    with damage_guard(path):
        listing = _listing(header.notes)
        if "dump_of_row" in header.notes:
            dumps = _dump_of_row(listing, header.notes)
        else:  # in format 1, only a record that took its file's time can be traced to it
            by_time = {dump.modified: dump for dump in listing.dumps if dump.modified}
            dumps = [by_time.get(each.timestamp) if each.timestamp else None for each in estimates]
        return replace(listing, rows=[StoredRow(*pair) for pair in zip(estimates, dumps, strict=True)])


def read_summary(path: Path) -> Summary:
    """Of a part in the current format, some twenty times as quickly as `read_part`."""
    notes = read_header(path).notes
    with damage_guard(path), path.open("rb") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        links, statuses, timestamps = file.read(["link", "status", "timestamp"], use_threads=False).columns
        listing = _listing(notes)
        columns = [column.to_pylist() for column in (links, statuses, timestamps.cast("int64"))]
        dumps = _dump_of_row(listing, notes)
        return Summary(columns[0], columns[1], columns[2], dumps, listing.misses, listing.arrived_s)


def write_part(path: Path, part: Part, labels: Mapping[str, type] | None = None) -> None:
    """Replace the file, with the current format and fields, and columns for these labels too."""
    indices: dict[DumpId | None, int] = {dump: index for index, dump in enumerate(part.dumps)}
    notes = {
        "dumps": [dump[:-1] for dump in part.dumps],
        "inodes": [dump.inode for dump in part.dumps],
        "dump_of_row": [indices.get(row.dump) for row in part.rows],
        "provisional": [indices[dump] for dump in part.provisional],
        "missed": part.misses,
        "series": [part.growths.get(dump) for dump in part.dumps],
        "arrived": [part.arrived_s.get(dump) for dump in part.dumps],
    }
    with atomic_write(path) as stream:
        write_parquet([row.estimate for row in part.rows], Estimate, stream, notes, labels)


def _listing(notes: dict[str, Any]) -> Part:
    listed = zip(notes.get("dumps", []), notes.get("inodes", repeat(0)), strict=False)
    dumps = [DumpId._make([*each, inode]) for each, inode in listed]
    return Part(
        dumps=dumps,
        provisional=[dumps[index] for index in notes.get("provisional", [])],
        misses=[Miss(*each) for each in notes.get("missed", [])],
        growths={
            dump: Growth(each[0], [*map(Fingerprint._make, each[1])])
            for dump, each in zip(dumps, notes.get("series", []), strict=False)
            if each
        },
        arrived_s={dump: each for dump, each in zip(dumps, notes.get("arrived", []), strict=False) if each},
    )


def _dump_of_row(listing: Part, notes: dict[str, Any]) -> list[DumpId | None]:
    return [None if index is None else listing.dumps[index] for index in notes["dump_of_row"]]


# Which dumps a history holds, and so whether a file is new, or only touched, moved or tried again.


class Ledger:
    """It learns of each entry as that is made, just ahead of the history's files."""

    def __init__(self) -> None:
        self.last: dict[str, DumpId] = {}  # by name
        self.misses: set[Miss] = set()
        self._provisional: dict[tuple[int, int], set[DumpId]] = {}  # by size and time
        self._by_file: dict[tuple[str, int, int], DumpId] = {}  # by content, time and inode
        self._by_content: dict[tuple[str, int], DumpId] = {}  # the newest, by content and time
        self._snapshots: dict[int, list[Fingerprint]] = {}  # by series
        self._series: dict[str | int, int] = {}  # by its file's name, and by its inode
        self._next_series = 0

    def load(self, part: Part) -> None:
        """Take in a stored part. The oldest comes first."""
        for dump in part.dumps:
            self._list(dump, part.growths.get(dump))
        for growth in part.growths.values():
            self._extend(growth)
        for dump in part.provisional:
            self._provisional.setdefault(dump.stamp[:2], set()).add(dump)
        self.misses.update(part.misses)

    def add(self, entry: StoredDump) -> None:
        """Take in an entry that is about to be stored."""
        dump, old = entry.dump, entry.replaces
        if old:
            self._provisional.get(old.stamp[:2], set()).discard(old)
        if entry.provisional:
            self._provisional.setdefault(dump.stamp[:2], set()).add(dump)
        if not (old and old.sha256 and old.name == dump.name and old != self.last[dump.name]):
            self._list(dump, entry.growth)  # unless it is a late try at a dump that others have followed
        if entry.growth:
            self._extend(entry.growth)

    def continued(self, dump: DumpId, found: Sequence[Fingerprint]) -> tuple[int, list[int]] | None:
        """The stored series that a file's snapshots overlap, and the indices of those that it lacks.

        The inodes find a file that was moved. A single snapshot after a single one is always a new dump.
        """
        last = self.last.get(dump.name)
        for key in (dump.name, dump.inode, last.inode if last else 0):
            if key and (series := self._series.get(key)) is not None:
                stored = self._snapshots[series]
                if max(len(found), len(stored)) > 1 and len(new := new_snapshots(found, stored)) < len(found):
                    return series, new
        return None

    def new_series(self) -> int:
        """A number that none has."""
        return self._next_series

    def is_last(self, name: str, stamp: Stamp) -> bool:
        """Whether the name last held a file of this size and time, which is stored for good."""
        dump = self.last.get(name)
        return dump is not None and dump.stamp[:2] == stamp[:2] and not self.is_provisional(dump)

    def has(self, dump: DumpId) -> bool:
        """Whether this very file is stored for good, whatever has come since."""
        stored = self._by_file.get((dump.sha256, dump.modified_ns, dump.inode))
        return stored is not None and not self.is_provisional(stored)

    def is_provisional(self, dump: DumpId) -> bool:
        """Whether another try should replace its records."""
        return dump in self._provisional.get(dump.stamp[:2], ())

    def earlier_try(self, dump: DumpId) -> DumpId | None:
        """The provisional dump that is this one. Where a file could not be read, size and time must tell."""
        for earlier in self._provisional.get(dump.stamp[:2], ()):
            is_same_file = earlier.name == dump.name or earlier.inode == dump.inode != 0
            if is_same_file and len({earlier.sha256, dump.sha256} - {""}) < 2:
                return earlier
        return None

    def original(self, dump: DumpId, folder: Path) -> DumpId | None:
        """The stored dump that this one is, but for having been touched, or moved inside the folder."""
        last = self.last.get(dump.name)
        if last and last.sha256 == dump.sha256:
            return last
        content = (dump.sha256, dump.modified_ns)
        twin = self._by_file.get((*content, dump.inode)) or self._by_content.get(content)
        if twin is None or twin.name == dump.name:
            return None
        here, there = _is_in_place(dump, folder), _is_in_place(twin, folder)
        # Of two files that are both gone, only the inode tells that one was not a copy of the other.
        has_moved = not (here and there) if twin.inode == dump.inode else here and not there
        return twin if has_moved else None

    def _extend(self, growth: Growth) -> None:
        self._snapshots.setdefault(growth.series, []).extend(growth.fingerprints)
        self._next_series = max(self._next_series, growth.series + 1)

    def _list(self, dump: DumpId, growth: Growth | None) -> None:
        name, _, modified_ns, sha256, inode = dump
        if growth:
            self._series[name] = self._series[inode] = growth.series
        if sha256:
            self.last[name] = dump
            self._by_file[sha256, modified_ns, inode] = self._by_content[sha256, modified_ns] = dump


def _is_in_place(dump: DumpId, folder: Path) -> bool:
    stamp = Stamp.of(folder / dump.name)
    return stamp is not None and stamp[:2] == dump.stamp[:2]
