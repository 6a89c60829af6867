"""Writing files so that a reader, or a crash, never meets half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sdmmon.errors import OutputError

DUMP_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")
PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a hidden file beside `path`, and move it into place once the block ends without an error."""
    try:
        # A pipe or a device must not be replaced, nor the file that /dev/stdout happens to lead to.
        if str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
            with path.open("ab") as stream:
                yield stream
            return
        target = path.resolve()
        partial = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}{PARTIAL_SUFFIX}")
        try:
            with partial.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Choose a file in a folder that exists and is writable."
        ) from error
