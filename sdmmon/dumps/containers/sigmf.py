"""SigMF recordings: metadata in JSON beside raw samples, as two files, an archive or a collection."""

import hashlib
import re
import tarfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, cast

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.json_text import parse_json
from sdmmon.dumps.containers.signatures import SIGMF_DATA, SIGMF_META
from sdmmon.dumps.containers.variable import Node, Variable, join_parts, stack
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DamagedFileError, DumpError

Opener = Callable[[str], BinaryIO]  # of a file that lies beside the metadata

_DATATYPE = re.compile(
    r"(?P<field>[cr])(?:(?P<type>f32|f64|[iu]16|[iu]32)_(?P<order>[lb])e|(?P<byte>[iu]8)(?:_[lb]e)?)"
)


def read_sigmf(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The samples as one nameless array [sample, channel]."""
    if not isinstance(name := getattr(stream, "name", None), str):
        raise DumpError("SigMF metadata holds no samples. Give its path, or a .sigmf archive.")

    def beside(other: str) -> BinaryIO:
        if not (path := Path(name).with_name(other)).is_file():
            raise _missing(other)
        return resources.enter_context(path.open("rb"))

    return {"": _samples(parse_json(stream), Path(name).name, beside)}


def read_sigmf_archive(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """A tar file of a collection or of recordings. Several recordings go by their names."""
    archive = resources.enter_context(tarfile.TarFile(fileobj=stream))
    members: dict[str, tarfile.TarInfo] = {}
    for count, member in enumerate(archive, 1):
        check_limit("items in one variable", count)
        name = PurePosixPath(member.name).name
        if member.isfile() and ".sigmf-" in name and name in members:
            raise DumpError(f"the archive holds {name} twice. Unpack it, and name one.")
        if member.isfile() and not name.startswith("."):
            members[name] = member

    def inside(name: str) -> BinaryIO:
        if name not in members:
            raise _missing(name)
        return cast("BinaryIO", archive.extractfile(members[name]))

    names = [name for name in members if name.endswith(".sigmf-collection")]
    names = names or [name for name in members if name.endswith(SIGMF_META)]
    if not names:
        raise DumpError("it is a tar archive without a SigMF recording. Unpack it, and name the dump.")
    return {
        PurePosixPath(name).stem if len(names) > 1 else "": _samples(parse_json(inside(name)), name, inside)
        for name in names
    }


def _samples(metadata: Any, name: str, open_file: Opener) -> Variable:
    if "collection" not in metadata:
        return _recording(metadata, name, open_file)
    listed = metadata["collection"]["core:streams"]
    check_limit("modes", len(listed))
    names = [(each["name"] if isinstance(each, dict) else each[0]) + SIGMF_META for each in listed]
    recordings = [_recording(parse_json(open_file(_plain_name(each))), each, open_file) for each in names]
    if (stacked := stack(recordings, (len(recordings),))) is None:
        raise DumpError("the recordings of this SigMF collection differ in length. Cut them to one.")
    return stacked


def _recording(metadata: Any, name: str, open_file: Opener) -> Variable:
    fields, captures = metadata["global"], metadata.get("captures") or [{}]
    part_type, parts = _sample_type(fields.get("core:datatype"))
    channels = _count(fields, "core:num_channels", least=1)
    start, end = _count(captures[0], "core:header_bytes"), _count(fields, "core:trailing_bytes")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise DumpError("its samples have headers between them. Save one capture, or no headers.")
    data_name = fields.get("core:dataset") or PurePosixPath(name).stem + SIGMF_DATA
    data = open_file(_plain_name(data_name))
    size = data.seek(0, 2) - start - end
    rows, left = divmod(size, channels * parts * part_type.itemsize)
    if left or rows <= 0:
        raise DamagedFileError(
            f"{data_name} is cut short, or its {size:,} bytes are not {channels} channels of "
            f"{fields['core:datatype']}. Copy it again, or correct the metadata."
        )

    def read() -> Array:
        data.seek(0)
        stored = data.read(start + size + end)
        if (stated := fields.get("core:sha512")) and stated.lower() != hashlib.sha512(stored).hexdigest():
            raise ValueError(f"{data_name} has the wrong checksum")
        values = np.frombuffer(stored, part_type, rows * channels * parts, start)
        if part_type.kind == "u":  # centred on half their range, as SigMF's own library reads them
            values = values - 2.0 ** (8 * part_type.itemsize - 1)
        return join_parts(values[::2], values[1::2]) if parts == 2 else values

    return Variable(
        (rows, channels), np.result_type(part_type, np.complex64 if parts == 2 else np.float32), read
    )


def _count(fields: dict[str, Any], key: str, least: int = 0) -> int:
    text = str(fields.get(key, least)).removesuffix(".0")
    if not (text.isdecimal() and int(text) >= least):
        raise DumpError(f"{key} must be a whole number from {least}, not {text[:40]}. Correct the metadata.")
    return int(text)


def _sample_type(datatype: object) -> tuple[np.dtype[Any], int]:
    """The type of one number, and how many of them make a sample."""
    if (match := _DATATYPE.fullmatch(str(datatype))) is None:
        raise DumpError(
            f"core:datatype is {datatype!r}, which SigMF does not define. State one such as cf32_le."
        )
    kind = match["type"] or match["byte"]
    order = ">" if match["order"] == "b" else "<"
    return np.dtype(f"{order}{kind[0]}{int(kind[1:]) // 8}"), 2 if match["field"] == "c" else 1


def _plain_name(name: str) -> str:
    """SigMF keeps a recording's files in one folder, so metadata cannot send sdmmon elsewhere."""
    if re.search(r"[/\\:]", name):
        raise DumpError(f"its metadata points to {name!r}, in another folder. Keep the files side by side.")
    return name


def _missing(name: str) -> DumpError:
    return DumpError(f"{name} is not beside the SigMF metadata. Keep the recording's files together.")
