"""Writing files so that a reader, or a crash, never meets half of one."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sdmmon.errors import FileBusyError, OutputError

DUMP_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")
PARTIAL_SUFFIX = ".partial"

_NAME_LENGTH = 50  # at up to 4 bytes a character, a partial file's name stays within 255 bytes
_BUSY_PATIENCE_S = 10.0  # a virus scanner or a query lets go well within this
_BUSY_PAUSE_S = 0.05


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a hidden file beside `path`, and move it into place once the block ends without an error."""
    try:
        with path.open("ab") if _is_stream(path) else _replacing(path.resolve()) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Choose a file in a folder that exists and is writable."
        ) from error


def remove_partials(path: Path) -> None:
    """Delete what killed writers of `path` left beside it. Nobody may be writing it now."""
    target = path.resolve()
    with suppress(OSError):
        for each in target.parent.iterdir():
            if each.name.startswith(_partial_prefix(target)) and each.suffix == PARTIAL_SUFFIX:
                each.unlink()


def _is_stream(path: Path) -> bool:
    """A pipe or a device must not be replaced, nor the file that /dev/stdout happens to lead to."""
    return str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file())


def _partial_prefix(target: Path) -> str:
    return f".{target.name[:_NAME_LENGTH]}."


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f"{_partial_prefix(target)}{os.urandom(4).hex()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):  # there may be no target yet, and some shares keep no modes
            partial.chmod(target.stat().st_mode)
        _rename(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _rename(partial: Path, target: Path) -> None:
    """Windows refuses a rename while any program has either file open, so it is tried for a while."""
    deadline = time.monotonic() + _BUSY_PATIENCE_S
    while True:
        try:
            partial.replace(target)
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
            if time.monotonic() > deadline:
                raise FileBusyError(
                    f"{target}: cannot be replaced ({error.strerror or error}). "
                    "Close the program that has it open, or check its permissions."
                ) from error
        time.sleep(_BUSY_PAUSE_S)
