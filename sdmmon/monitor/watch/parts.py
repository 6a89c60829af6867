"""One file of a history: records, and in its metadata the dumps that they are of and those that were missed.

Both appear in one atomic step, wherever the process is killed. The metadata's keys are:

- `dumps`: each one's name, size, time and SHA-256
- `dump_of_row`: for each record an index into `dumps`, or null where format 1 did not keep it
- `provisional`: the indices of dumps that the machine failed on, whose records another try will replace
- `missed`: each miss's name, count and time
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from sdmmon.files import atomic_write
from sdmmon.monitor.watch.arrivals import Miss
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.formats.parquet import damage_guard, read_estimates, read_header, write_parquet

_LARGEST_ZONE_ERROR = timedelta(days=1)  # a share may take its local time for UTC


class DumpId(NamedTuple):
    """A dump is known by its name and content; size and time only spare hashing it again."""

    name: str
    size: int
    modified_ns: int
    sha256: str  # empty if the file could not be read

    @property
    def modified(self) -> datetime | None:
        """The file's modification time, unless it is absurd: before 1970, or far in the future."""
        latest = datetime.now(UTC) + _LARGEST_ZONE_ERROR
        seconds = self.modified_ns / 1e9
        return datetime.fromtimestamp(seconds, UTC) if 0 <= seconds <= latest.timestamp() else None

    def matches(self, other: "DumpId") -> bool:
        """Whether both are the same dump. Where a file could not be read, size and time must tell."""
        if self.sha256 and other.sha256:
            return (self.name, self.sha256) == (other.name, other.sha256)
        return (self.name, self.size, self.modified_ns) == (other.name, other.size, other.modified_ns)


class Entry(NamedTuple):
    """A dump with its records."""

    dump: DumpId
    estimates: list[Estimate]
    provisional: bool = False


class Row(NamedTuple):
    """A record, and the dump that it is of, if known."""

    estimate: Estimate
    dump: DumpId | None


@dataclass(frozen=True)
class Part:
    """The content of one file."""

    rows: list[Row] = field(default_factory=list)
    dumps: list[DumpId] = field(default_factory=list)
    provisional: list[DumpId] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)

    def adding(self, entries: list[Entry], misses: list[Miss]) -> "Part":
        return Part(
            self.rows + [Row(estimate, entry.dump) for entry in entries for estimate in entry.estimates],
            self.dumps + [entry.dump for entry in entries],
            self.provisional + [entry.dump for entry in entries if entry.provisional],
            self.misses + misses,
        )

    def without(self, dump: DumpId) -> "Part":
        return Part(
            [row for row in self.rows if row.dump != dump],
            [each for each in self.dumps if each != dump],
            [each for each in self.provisional if each != dump],
            self.misses,
        )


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
            dumps = [None if index is None else listing.dumps[index] for index in header.notes["dump_of_row"]]
        else:  # in format 1, only a record that took its file's time can be traced to it
            by_time = {dump.modified: dump for dump in listing.dumps if dump.modified}
            dumps = [each.timestamp and by_time.get(each.timestamp) for each in estimates]
        return replace(listing, rows=[Row(*pair) for pair in zip(estimates, dumps, strict=True)])


def write_part(path: Path, part: Part) -> None:
    """Replace the file, with the current format and columns."""
    indices: dict[DumpId | None, int] = {dump: index for index, dump in enumerate(part.dumps)}
    notes = {
        "dumps": part.dumps,
        "dump_of_row": [indices.get(row.dump) for row in part.rows],
        "provisional": [indices[dump] for dump in part.provisional],
        "missed": part.misses,
    }
    with atomic_write(path) as stream:
        write_parquet([row.estimate for row in part.rows], Estimate, stream, notes)


def _listing(notes: dict[str, Any]) -> Part:
    dumps = [DumpId(*each) for each in notes.get("dumps", [])]
    return Part(
        dumps=dumps,
        provisional=[dumps[index] for index in notes.get("provisional", [])],
        misses=[Miss(*each) for each in notes.get("missed", [])],
    )
