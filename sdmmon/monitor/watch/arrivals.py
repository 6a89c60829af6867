"""What the watched folder yields: dumps that have arrived, and notes of those that were missed."""

import hashlib
import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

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
