"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import struct
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache, partial
from typing import IO, Any, BinaryIO

import numpy as np
from zlib_ng import zlib_ng  # its checksum is ten times as fast as the standard library's

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Node, Variable
from sdmmon.dumps.dump import check_limit

_MAX_HEADER = 10_000  # NumPy's own limit
_MAGIC_LENGTH = 8  # six bytes of signature, then the major and the minor version
_ZIP_NAME_LENGTH_OFFSET = 26  # in a member's local header
_ZIP_UTF8_FLAG = 0x800
_ALIGNMENT = 64  # a sound header ends on a multiple of this
_CHUNK = 1 << 19  # checksummed while still in the processor's cache


def read_npy(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The one, nameless array."""
    return {"": _variable(lambda: _at(stream, 0), stream.seek(0, 2), None)}


def read_npz(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Every array of the archive."""
    archive = resources.enter_context(zipfile.ZipFile(stream))
    check_limit("variables", len(archive.infolist()))

    def open_member(info: zipfile.ZipInfo) -> IO[bytes]:
        if info.compress_type != zipfile.ZIP_STORED:
            return resources.enter_context(archive.open(info))
        # Straight from the file into the array, which is several times as fast as through zipfile.
        stream.seek(info.header_offset + _ZIP_NAME_LENGTH_OFFSET)
        name_length, extra_length = struct.unpack("<HH", stream.read(4))
        encoding = "utf-8" if info.flag_bits & _ZIP_UTF8_FLAG else "cp437"
        if stream.read(name_length).decode(encoding) != info.orig_filename:
            raise ValueError("its directory does not match its members")
        stream.seek(extra_length, 1)
        return stream

    def variable(info: zipfile.ZipInfo) -> Variable:
        if info.filename.endswith(".npy"):
            return _variable(partial(open_member, info), info.file_size, info.CRC)
        open_member(info)  # an array whose name got damaged must not just go missing
        return Variable.unreadable("something other than a NumPy array")

    return {info.filename.removesuffix(".npy"): variable(info) for info in archive.infolist()}


def _at(stream: BinaryIO, position: int) -> BinaryIO:
    stream.seek(position)
    return stream


def _variable(open_member: Callable[[], IO[bytes]], size: int, checksum: int | None) -> Variable:
    member = open_member()
    magic = member.read(_MAGIC_LENGTH)
    major_version = magic[-2]
    length_field = member.read(2 if major_version == 1 else 4)
    length = int.from_bytes(length_field, "little")
    if _MAX_HEADER < length < size and (_MAGIC_LENGTH + len(length_field) + length) % _ALIGNMENT == 0:
        return Variable.unreadable("records with too many fields")
    header = magic + length_field + member.read(min(length, _MAX_HEADER))
    shape, fortran_order, dtype = _parse_header(header)
    if dtype.hasobject:
        return Variable.unreadable("pickled Python objects, which sdmmon never loads")
    count = math.prod(shape) * dtype.itemsize

    def read() -> Array:
        if len(header) + count != size:
            raise ValueError(f"an array of {count:,} bytes has {size - len(header):,}")
        data, member = np.empty(count, np.uint8), open_member()
        found = zlib_ng.crc32(member.read(len(header)))
        for start in range(0, count, _CHUNK):
            chunk = data.data[start : start + _CHUNK]
            if member.readinto(chunk) != len(chunk):  # type: ignore[attr-defined]
                raise EOFError("it ends inside an array")
            found = zlib_ng.crc32(chunk, found)
        if checksum not in (None, found):
            raise ValueError("wrong checksum")
        return data.view(dtype).reshape(shape, order="F" if fortran_order else "C")

    return Variable(shape, dtype, read)


@lru_cache(maxsize=64)  # the dumps of a batch have the same few headers
def _parse_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    stream = io.BytesIO(header)
    major, _ = np.lib.format.read_magic(stream)
    if major == 1:
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)
