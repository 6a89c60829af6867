"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Node, Variable
from sdmmon.dumps.limits import check_limit

_CHUNK = 1 << 19  # checksummed while still in the processor's cache


def read_npy(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The one, nameless array."""
    size = stream.seek(0, 2)
    stream.seek(0)

    def fill(buffer: memoryview, start: int) -> None:
        stream.seek(start)
        _fill(stream, buffer, 0)

    return {"": _variable(stream, size, fill)}


def read_npz(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Every array of the archive."""
    archive = resources.enter_context(zipfile.ZipFile(stream))
    check_limit("variables and cells", len(archive.infolist()))
    return {info.filename.removesuffix(".npy"): _member(archive, info, stream) for info in archive.infolist()}


def _member(archive: zipfile.ZipFile, info: zipfile.ZipInfo, stream: BinaryIO) -> Variable:
    def fill(buffer: memoryview, start: int) -> None:
        if info.compress_type != zipfile.ZIP_STORED:
            with archive.open(info) as member:
                member.read(start)
                _fill(member, buffer, 0)
            return
        # Straight from the file into the array, which is several times faster than through zipfile.
        stream.seek(info.header_offset + 26)
        stream.seek(sum(struct.unpack("<HH", stream.read(4))), 1)
        if _fill(stream, buffer, zlib.crc32(stream.read(start))) != info.CRC:
            raise ValueError(f"wrong checksum in {info.filename}")

    with archive.open(info) as member:  # opening also holds the member's name against the directory
        if not info.filename.endswith(".npy"):
            return Variable.unreadable("something other than a NumPy array")
        return _variable(member, info.file_size, fill)


def _variable(stream: IO[bytes], size: int, fill: Callable[[memoryview, int], None]) -> Variable:
    major, _ = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, fortran_order, dtype = read_header(stream)
    if dtype.hasobject:
        return Variable.unreadable("pickled Python objects, which sdmmon never loads")
    start, count = stream.tell(), math.prod(shape) * dtype.itemsize

    def read() -> Array:
        if start + count != size:
            raise ValueError(f"an array of {count:,} bytes has {size - start:,}")
        data = np.empty(count, np.uint8)
        fill(data.data, start)
        return data.view(dtype).reshape(shape, order="F" if fortran_order else "C")

    return Variable(shape, dtype, read)


def _fill(stream: IO[bytes], buffer: memoryview, checksum: int) -> int:
    for start in range(0, len(buffer), _CHUNK):
        chunk = buffer[start : start + _CHUNK]
        if stream.readinto(chunk) != len(chunk):  # type: ignore[attr-defined]
            raise EOFError("it ends inside an array")
        checksum = zlib.crc32(chunk, checksum)
    return checksum
