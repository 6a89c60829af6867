"""What the watched folder yields: dumps that have arrived, and notes of those that were missed."""

import hashlib
import io
import signal
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

PATIENCE = 10  # in settling times: how long a file that seems unfinished may stay so

_CHUNK_BYTES = 1 << 20


class Stamp(NamedTuple):
    """What changes when a file is written to, or replaced."""

    size: int
    modified_ns: int
    inode: int

    @classmethod
    def of(cls, path: Path) -> "Stamp | None":
        """None if the file is gone."""
        try:
            status = path.stat()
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
    content: bytes | None  # None: it must be read from the path
    seen_at: float
    unwatched_s: float  # for how long before that other dumps could have had its name, uncounted
    renamed: bool  # so its writer had finished

    @property
    def held_bytes(self) -> int:
        return len(self.content or b"")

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


class Miss(NamedTuple):
    """Dumps that had this name, up to the one modified at `until_ns`, and will never be estimated."""

    name: str
    dumps: int | None  # None: a gap, which held any number of them, or none
    until_ns: int | None  # None: until the file was removed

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


def open_for_writing(path: Path) -> bool:
    """Whether a process on this machine holds the file open to write. Only Linux tells; elsewhere False."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as stream:
            # A read lease is refused while there is a writer. Should one come now, its signal must not kill.
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            # A worker that is starting shares the descriptor for a moment, and would keep the lease alive.
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
