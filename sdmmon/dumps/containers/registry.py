"""File formats, told apart by their content. A new one is a reader and a line in CONTAINERS."""

import io
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from sdmmon.dumps.containers import signatures
from sdmmon.dumps.containers.variable import Node, Variable, damage_guard, flatten
from sdmmon.dumps.dump import LIMITS, Source, check_limit
from sdmmon.errors import DamagedFileError, DumpError

_PICKLE_SIGNATURE = b"\x80"
_PIPE_CHUNK = 1 << 20


class Container(NamedTuple):
    """A file format. Its reader is imported only for a file that needs it."""

    name: str
    fits: Callable[[BinaryIO], bool]
    module: str
    reader: str
    is_dump: Callable[[BinaryIO], bool] = lambda stream: True  # whether one in a folder is taken as a dump

    def read(self, stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
        reader = getattr(import_module(f"{__package__}.{self.module}"), self.reader)
        stream.seek(0)
        tree: dict[str, Node] = reader(stream, resources)
        return tree


def _never(stream: BinaryIO) -> bool:
    """One array or table in a folder is mostly the symbols of another file."""
    return False


# The first that fits is taken.
CONTAINERS = [
    Container("NumPy .npz", signatures.is_zip, "numpy_files", "read_npz"),
    Container("NumPy .npy", signatures.is_npy, "numpy_files", "read_npy"),
    Container("MATLAB v7.3", signatures.is_matlab_v73, "hdf5", "read_hdf5"),
    Container("HDF5", signatures.is_hdf5, "hdf5", "read_hdf5"),
    Container("MATLAB v5 to v7", signatures.is_matlab_v5, "matlab", "read_matlab"),
    Container("classic netCDF", signatures.is_netcdf_classic, "netcdf", "read_netcdf_classic"),
    Container("CDF-5", signatures.is_cdf5, "netcdf", "refuse_cdf5"),
    Container("Parquet", signatures.is_parquet, "tables.variables", "read_variables", _never),
    Container("SigMF archive", signatures.is_tar, "sigmf", "read_sigmf_archive", _never),
    Container("SigMF", signatures.is_sigmf, "sigmf", "read_sigmf", _never),
    Container("records", signatures.is_json_records, "tables.variables", "refuse_records", _never),
    Container("JSON", signatures.is_json, "json_text", "read_json", signatures.mentions_taps),
    Container("Octave text", signatures.is_octave_text, "octave_text", "read_octave_text"),
    Container("delimited text", signatures.is_text, "tables.variables", "read_variables", _never),
]


@contextmanager
def open_source(source: Source) -> Iterator[tuple[str, dict[str, Variable]]]:
    """The container's name and its variables, which can be read until the block ends."""
    with ExitStack() as resources:
        if isinstance(source, str | os.PathLike | bytes):
            stream = io.BytesIO(source) if isinstance(source, bytes) else _open(Path(source), resources)
            with damage_guard():
                container = _recognize(stream)
                variables = flatten(container.read(stream, resources))
            yield container.name, variables
        else:
            arrays = source if isinstance(source, Mapping) else {"": source}
            yield "arrays", flatten(_in_memory(arrays, 1))


def holds_named_arrays(path: Path) -> bool:
    """Whether the file's first bytes are those of a container that a dump can come in."""
    try:
        with path.open("rb") as stream:
            return _recognize(stream).is_dump(stream)
    except (OSError, DumpError):
        return False


def read_all(stream: BinaryIO, limit: str = "unpacked bytes") -> bytes:
    """The bytes of a pipe, up to the limit."""
    data = io.BytesIO()
    while data.tell() <= LIMITS[limit] and (chunk := stream.read(_PIPE_CHUNK)):
        data.write(chunk)
    check_limit(limit, data.tell())
    return data.getvalue()


def _open(path: Path, resources: ExitStack) -> BinaryIO:
    if path.suffix == signatures.SIGMF_DATA:  # raw samples have no signature
        path = path.with_suffix(signatures.SIGMF_META)
        if not path.is_file():
            raise DumpError(f"{path.name} is not beside it. Keep the SigMF recording's files together.")
    try:
        stream = resources.enter_context(path.open("rb"))
        return stream if stream.seekable() else io.BytesIO(read_all(stream))
    except IsADirectoryError as error:
        raise DumpError(
            "it is a folder, not a dump, and holds none to use. Name a file, or tables by a wildcard: *.csv"
        ) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise DumpError(f"cannot be opened ({cause}). Check the path and its permissions.") from error


def _recognize(stream: BinaryIO) -> Container:
    first_byte = stream.read(1)
    if not first_byte:
        raise DamagedFileError("the file is empty. Save or copy it again.")
    for container in CONTAINERS:
        if container.fits(stream):
            return container
    if first_byte == _PICKLE_SIGNATURE:
        raise DumpError("it looks like a pickle, which sdmmon never loads. Save the arrays with numpy.savez.")
    raise DamagedFileError(
        "the file is damaged, or of a kind that sdmmon does not read. Unpack it if it is compressed, "
        "or save it with numpy.savez or MATLAB's save -v7."
    )


def _in_memory(values: Mapping[str, Any], depth: int) -> dict[str, Node]:
    return {str(name): _as_node(value, depth) for name, value in values.items() if value is not None}


def _as_node(value: Any, depth: int) -> Node:
    if isinstance(value, Mapping):
        too_deep = depth >= LIMITS["levels of nesting"]
        return Variable.past_limit("levels of nesting") if too_deep else _in_memory(value, depth + 1)
    try:
        return Variable.of(np.asarray(value.isoformat() if hasattr(value, "isoformat") else value))
    except ValueError:
        return Variable.unreadable("rows of unequal length")
    except (TypeError, RuntimeError):  # such as a tensor on a graphics card
        return Variable.unreadable(f"a {type(value).__name__} that NumPy cannot convert")
