"""Telling a file's format from its bytes."""

import re
from typing import BinaryIO

from sdmmon.dumps.containers.characters import decode, decode_exactly
from sdmmon.dumps.dump import LIMITS

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512
_MATLAB_VERSION_OFFSET = 124
_TEXT_SAMPLE = 4096
_TAR_MAGIC_OFFSET = 257
_JSON = re.compile(r"""\s*(?://.*\n\s*)*(?:\{\s*["}]|\[\s*(?:[\[{"]|[-\d.eE+]+\s*,))""")
_SIGMF = re.compile(r'"(?:global|collection|captures|annotations)"\s*:.*"core:', re.DOTALL)
_JSON_TAPS = (  # compiled only if a folder holds JSON
    r"""(?ix) "(?: [^"]{0,40} (?:tap|coef|weight|filter) [^"]{0,20} | [wh]?_?(?:xx|11)\w{0,5}
            | [wh] (?:_?(?:x|1|re|real))? )" \s*:\s* [\[{]
       | "channel(?:_re|_real)?" \s*:\s* (?: \[\s*\[ | \{\s*"(?:re|im) )"""
)

RECORD_COLUMNS = ("sigma_mdg_db", "sigma_mmse_db", "status")  # of estimates and inversions, and of no dump
SIGMF_META, SIGMF_DATA = ".sigmf-meta", ".sigmf-data"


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


def is_cdf5(stream: BinaryIO) -> bool:
    return _has(stream, 0, b"CDF\x05")


def is_tar(stream: BinaryIO) -> bool:
    return _has(stream, _TAR_MAGIC_OFFSET, b"ustar\0", b"ustar ") and not is_text(stream)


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


def is_json(stream: BinaryIO) -> bool:
    return _JSON.match(_opening_text(stream)) is not None


def is_json_records(stream: BinaryIO) -> bool:
    text = _opening_text(stream)
    return (
        is_json(stream) and all(f'"{name}"' in text for name in RECORD_COLUMNS) and not mentions_taps(stream)
    )


def is_sigmf(stream: BinaryIO) -> bool:
    return is_json(stream) and _SIGMF.search(_opening_text(stream)) is not None


def mentions_taps(stream: BinaryIO) -> bool:
    """Whether JSON is a dump. Most JSON files in a folder of dumps are notes, settings or records."""
    stream.seek(0)
    return re.search(_JSON_TAPS, decode_exactly(stream.read(LIMITS["bytes of JSON"]))) is not None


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
