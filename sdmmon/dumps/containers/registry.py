"""File formats, told apart by their content. A new one is a reader and a line in CONTAINERS."""

import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sdmmon.dumps.containers.flatten import flatten
from sdmmon.dumps.containers.hdf5 import read_hdf5
from sdmmon.dumps.containers.matlab import read_matlab
from sdmmon.dumps.containers.numpy_files import read_npy, read_npz
from sdmmon.dumps.containers.octave_text import read_octave_text
from sdmmon.dumps.containers.parquet import read_parquet
from sdmmon.dumps.containers.text import decode, read_text
from sdmmon.dumps.containers.variable import Node, Variable, damage_guard
from sdmmon.dumps.limits import LIMITS, check_limit
from sdmmon.dumps.source import Source
from sdmmon.errors import DamagedFileError, DumpError

Reader = Callable[[BinaryIO, ExitStack], dict[str, Node]]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE_VARIABLE = re.compile(r"^# name: .*\s+^# type: ", re.MULTILINE)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")

# Each: its name, a test of the file's first bytes, and its reader. The first that fits is taken.
CONTAINERS: list[tuple[str, Callable[[bytes], bool], Reader]] = [
    ("NumPy .npz", lambda head: head.startswith((b"PK\x03\x04", b"PK\x05\x06")), read_npz),
    ("NumPy .npy", lambda head: head.startswith(b"\x93NUMPY"), read_npy),
    ("MATLAB v7.3", lambda head: head.startswith(b"MATLAB 7.3"), read_hdf5),
    ("HDF5", lambda head: any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)), read_hdf5),
    ("MATLAB v5 to v7", lambda head: head[124:128] in (b"\0\1IM", b"\1\0MI"), read_matlab),
    ("Parquet", lambda head: head.startswith(b"PAR1"), read_parquet),
    ("Octave text", lambda head: bool(_OCTAVE_VARIABLE.search(decode(head))), read_octave_text),
    ("delimited text", lambda head: not _BINARY.search(decode(head)), read_text),
]


@contextmanager
def open_source(source: Source) -> Iterator[tuple[str, dict[str, Variable]]]:
    """The container's name and its variables, which can be read until the block ends."""
    with ExitStack() as resources:
        if isinstance(source, str | os.PathLike | bytes):
            stream = io.BytesIO(source) if isinstance(source, bytes) else _open(Path(source), resources)
            with damage_guard():
                name, reader = _recognize(stream)
                variables = flatten(reader(stream, resources))
            yield name, variables
        else:
            yield "arrays", flatten(_in_memory(source if isinstance(source, Mapping) else {"": source}, 1))


def holds_named_arrays(path: Path) -> bool:
    """Whether the file's first bytes are those of a container that a dump can come in."""
    try:
        with path.open("rb") as stream:
            return _recognize(stream)[1] not in (read_text, read_parquet)
    except (OSError, DumpError):
        return False


def read_all(stream: BinaryIO) -> bytes:
    """The bytes of a pipe, up to the limit."""
    data = io.BytesIO()
    while data.tell() <= LIMITS["unpacked bytes"] and (chunk := stream.read(1 << 20)):
        data.write(chunk)
    check_limit("unpacked bytes", data.tell())
    return data.getvalue()


def _open(path: Path, resources: ExitStack) -> BinaryIO:
    try:
        stream = resources.enter_context(path.open("rb"))
        return stream if stream.seekable() else io.BytesIO(read_all(stream))
    except IsADirectoryError as error:
        raise DumpError("it is a folder, not a dump, and holds none to use. Name a file.") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise DumpError(f"cannot be opened ({cause}). Check the path and its permissions.") from error


def _recognize(stream: BinaryIO) -> tuple[str, Reader]:
    head = stream.read(4096)
    stream.seek(0)
    if not head:
        raise DamagedFileError("the file is empty. Save or copy it again.")
    for name, fits, reader in CONTAINERS:
        if fits(head):
            return name, reader
    if head.startswith(b"\x80"):
        raise DumpError("it looks like a pickle, which sdmmon never loads. Save the arrays with numpy.savez.")
    raise DamagedFileError(
        "the file is damaged, or of a kind that sdmmon does not read. Unpack it if it is compressed, "
        "or save it with numpy.savez or MATLAB's save -v7."
    )


def _in_memory(values: Mapping[str, Any], depth: int) -> dict[str, Node]:
    check_limit("levels of nesting", depth)
    tree: dict[str, Node] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            tree[name] = _in_memory(value, depth + 1)
        elif value is not None:
            try:
                tree[name] = Variable.of(
                    np.asarray(value.isoformat() if hasattr(value, "isoformat") else value)
                )
            except ValueError:
                tree[name] = Variable.unreadable("rows of unequal length")
    return tree
