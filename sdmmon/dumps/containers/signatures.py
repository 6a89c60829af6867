"""Telling a file's format from its bytes."""

import re
from typing import BinaryIO

from sdmmon.dumps.containers.characters import decode

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512
_MATLAB_VERSION_OFFSET = 124
_TEXT_SAMPLE = 4096


def is_zip(stream: BinaryIO) -> bool:
    return _has(stream, 0, b"PK\x03\x04", b"PK\x05\x06")


def is_npy(stream: BinaryIO) -> bool:
    return _has(stream, 0, b"\x93NUMPY")


def is_matlab_v73(stream: BinaryIO) -> bool:
    return _has(stream, 0, b"MATLAB 7.3")


def is_matlab_v5(stream: BinaryIO) -> bool:
    return _has(stream, _MATLAB_VERSION_OFFSET, b"\0\1IM", b"\1\0MI")


def is_netcdf_classic(stream: BinaryIO) -> bool:
    return _has(stream, 0, b"CDF\x01", b"CDF\x02")


def is_parquet(stream: BinaryIO) -> bool:
    return _has(stream, 0, b"PAR1")


def is_hdf5(stream: BinaryIO) -> bool:
    """A user block of any power of two from 512 bytes may come before the signature."""
    size, offset = stream.seek(0, 2), 0
    while offset < size:
        if _has(stream, offset, _HDF5):
            return True
        offset = max(2 * offset, _SMALLEST_USER_BLOCK)
    return False


def is_octave_text(stream: BinaryIO) -> bool:
    return re.search(r"^# name: .*\s+^# type: ", _opening_text(stream), re.MULTILINE) is not None


def is_text(stream: BinaryIO) -> bool:
    """Text holds no control characters but white space."""
    return re.search(r"[\x00-\x08\x0e-\x19]", _opening_text(stream)) is None


def _has(stream: BinaryIO, offset: int, *signatures: bytes) -> bool:
    """The signatures are of one length."""
    stream.seek(offset)
    return stream.read(len(signatures[0])) in signatures


def _opening_text(stream: BinaryIO) -> str:
    stream.seek(0)
    return decode(stream.read(_TEXT_SAMPLE))
