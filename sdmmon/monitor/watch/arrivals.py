"""What the watched folder yields, dumps and notes of missed ones, and how they wait from run to run."""

import hashlib
import io
import json
import math
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from sdmmon.files import atomic_write, remove_partials
from sdmmon.report.formats.parquet import damage_guard

PATIENCE = 10  # in settling times: how long a file that seems unfinished may stay so

_CHUNK_BYTES = 1 << 20
_HDF5 = b"\x89HDF"
_MATLAB_HDF5 = b"MATLAB 7.3"
_MATLAB_HEADER_BYTES = 116


class Stamp(NamedTuple):
    """What changes when a file is written to, or replaced, and not when it is moved."""

    size: int
    modified_ns: int
    inode: int

    @classmethod
    def of(cls, path: Path | str) -> "Stamp | None":
        """None if the file is gone."""
        try:
            status = os.stat(path)  # noqa: PTH116 - a scan would spend most of its time on making Paths
        except OSError:
            return None
        return cls(status.st_size, status.st_mtime_ns, status.st_ino)

    def may_continue(self, earlier: "Stamp") -> bool:
        """Whether this can be the same file, written further."""
        return self.inode == earlier.inode and self.size >= earlier.size


@dataclass(frozen=True, kw_only=True)
class Arrival:
    """One state of a file, taken for a dump. Its times are on the monotonic clock."""

    path: Path
    stamp: Stamp
    content: bytes | None = None  # None: it must be read from the path
    seen_at: float
    unwatched_s: float  # for how long before that other dumps could have had its name, without a sign
    renamed: bool  # so its writer had finished

    @property
    def held_bytes(self) -> int:
        return len(self.content or b"")

    @property
    def arrived_s(self) -> float | None:
        """In Unix seconds. None if the file was there before `watch` looked."""
        return time.time() - (time.monotonic() - self.seen_at) if self.unwatched_s < math.inf else None

    def is_readable(self) -> bool:
        """Whether it is in memory, or still in its file."""
        return self.content is not None or Stamp.of(self.path) == self.stamp

    def sha256(self, length: int | None = None) -> str:
        """Of all its bytes, or of the first `length`. Empty if the file cannot be read."""
        digest, remaining = hashlib.sha256(), self.stamp.size if length is None else length
        try:
            with self.path.open("rb") if self.content is None else io.BytesIO(self.content) as stream:
                while chunk := stream.read(min(remaining, _CHUNK_BYTES)):
                    digest.update(chunk)
                    remaining -= len(chunk)
        except OSError:
            return ""
        return digest.hexdigest()

    def continues(self, old: "Arrival") -> bool | None:
        """Whether it is the earlier file, written further, and not the next dump. None if nothing tells."""
        if not self.stamp.may_continue(old.stamp):
            return False
        has_grown = self.stamp.size > old.stamp.size
        if old.content is None or self.content is None:
            return has_grown or self.stamp == old.stamp or None
        if self.content.startswith(old.content.rstrip(b"\0")):  # a copying program may set the length first
            return True
        # HDF5 is not written from front to back, so only MATLAB's header tells, by its time of creation.
        if old.content.startswith(_HDF5) or (
            old.content.startswith(_MATLAB_HDF5)
            and self.content.startswith(old.content[:_MATLAB_HEADER_BYTES])
        ):
            return has_grown or None
        # A writer leaves zeros where it will come back to fill in a length or a checksum.
        before = np.frombuffer(old.content, np.uint8)
        after = np.frombuffer(self.content, np.uint8, count=len(before))
        return has_grown and not np.any(before, where=before != after)


class Miss(NamedTuple):
    """Dumps that had this name up to a time, and will never be estimated."""

    name: str
    dumps: int | None  # at least so many; None: a gap, which held any number of them, or none
    until_ns: int | None  # the file's modification time, or when it was found gone

    def message(self, folder: Path) -> str:
        """For the log."""
        if self.dumps is None:
            return (
                f"{folder / self.name}: it changed in a way that could not be followed, so dumps before the "
                "present one may have been missed. Give each dump a name of its own."
            )
        return (
            f"{folder / self.name}: missed {self.dumps} {'dump' if self.dumps == 1 else 'dumps'}, replaced "
            "or removed too soon to be read whole. Give each dump a name of its own, and keep it longer."
        )


def dump_name(path: Path, folder: Path) -> str:
    """What the history calls a file of the watched folder, on any system."""
    return path.relative_to(folder).as_posix()


# What `watch` has seen and not yet stored, kept in a hidden file of the history until the next start.
#
# The file is a line of JSON, followed by the copies of the dumps, one after the other.

_NAME = ".waiting"


class Waiting(NamedTuple):
    """Each list is in the order of arrival."""

    queued: list[Arrival | Miss]
    unsettled: list[Arrival]  # their files may have been written further since


def read_waiting(history: Path, folder: Path) -> Waiting:
    """What the last run left, if anything."""
    path = history / _NAME
    remove_partials(path)
    if not path.exists():
        return Waiting([], [])
    with damage_guard(path), path.open("rb") as stream:
        listing = json.loads(stream.readline())
        queued = [_arrival(each, folder, stream) for each in listing["queued"]]
        unsettled = [_arrival(each, folder, stream) for each in listing["unsettled"]]
        return Waiting([*(Miss(*each) for each in listing["missed"]), *queued], unsettled)


def write_waiting(history: Path, folder: Path, waiting: Waiting) -> None:
    """With nothing to keep, the file is removed."""
    if not any(waiting):
        (history / _NAME).unlink(missing_ok=True)
        return
    queued = [item for item in waiting.queued if isinstance(item, Arrival)]
    listing = {
        "missed": [item for item in waiting.queued if isinstance(item, Miss)],
        "queued": [_listed(arrival, folder) for arrival in queued],
        "unsettled": [_listed(arrival, folder) for arrival in waiting.unsettled],
    }
    with atomic_write(history / _NAME) as stream:
        stream.write(f"{json.dumps(listing)}\n".encode())
        stream.writelines(arrival.content or b"" for arrival in queued + waiting.unsettled)


def _listed(arrival: Arrival, folder: Path) -> list[Any]:
    name, is_copied = dump_name(arrival.path, folder), arrival.content is not None
    return [name, arrival.stamp, is_copied, arrival.unwatched_s, arrival.renamed]


def _arrival(listed: list[Any], folder: Path, stream: BinaryIO) -> Arrival:
    name, numbers, is_copied, unwatched_s, renamed = listed
    stamp = Stamp(*numbers)
    content = stream.read(stamp.size) if is_copied else None
    if content is not None and len(content) < stamp.size:
        raise ValueError("it is cut short")
    return Arrival(
        path=folder / name,
        stamp=stamp,
        content=content,
        seen_at=time.monotonic(),
        unwatched_s=unwatched_s,
        renamed=renamed,
    )
