"""HDF5: plain, netCDF-4, MATLAB v7.3, and Octave's. The last two store their axes in reverse.

First come the guards, against damaged heaps and against links that leave the file. Then a dataset becomes a
Variable, netCDF's dimensions name its axes, and `read_hdf5` walks the whole tree.
"""

import math
import struct
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.netcdf import as_text, decoded
from sdmmon.dumps.containers.variable import (
    ABSENT,
    RECORD_AXIS,
    Budget,
    Cell,
    Node,
    Variable,
    stack,
    without_ones,
)
from sdmmon.dumps.dump import LIMITS, check_limit
from sdmmon.errors import DumpError

# Checking HDF5's global heaps, which hold its texts. The library loops for ever in a damaged one.
#
# h5py reads through a Python stream, so each heap is checked just before the library gets it. The layout is
# that of the HDF5 File Format Specification, "Global Heap".

_SIGNATURE = b"GCOL\x01"
_HEAP_HEADER = struct.Struct("<8xQ")  # the heap's size, with this header
_OBJECT_HEADER = struct.Struct("<H6xQ")  # the object's index and size
_FREE_SPACE = 0  # the index of the one object whose size counts its header
_ALIGNMENT = 8


class HeapCheckingStream:
    """An HDF5 file for `h5py.File`. Reading a damaged heap raises ValueError."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream: Any = stream
        self.seek, self.tell, self.read = stream.seek, stream.tell, stream.read

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        if bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            end = self.tell()
            self._check_heap(end - count)
            self.seek(end)
        return count

    def _check_heap(self, start: int) -> None:
        """Its objects must follow each other up to its end, and its end must be in the file."""
        [size] = self._unpack(_HEAP_HEADER, start)
        position, end = start + _HEAP_HEADER.size, start + size
        is_sound = position <= end <= self.seek(0, 2)
        while is_sound and position + _OBJECT_HEADER.size <= end:
            index, size = self._unpack(_OBJECT_HEADER, position)
            step = size if index == _FREE_SPACE else _OBJECT_HEADER.size + size + -size % _ALIGNMENT
            position += step
            is_sound = step >= _OBJECT_HEADER.size and position <= end
        if not is_sound:
            raise ValueError("a text in it cannot be read")

    def _unpack(self, header: struct.Struct, position: int) -> tuple[int, ...]:
        self.seek(position)
        return header.unpack(self.read(header.size))


# Following soft links and virtual datasets, as long as they stay inside the file.
#
# HDF5 itself would go on into any file that a dump names, so each step is checked before it is taken.

_MOST_HOPS = 16  # HDF5's own limit on a chain of links


def open_inside(group: Any, path: bytes) -> Any | None:
    """The object at a path from `group`. None if there is none, or the way to it leaves the file."""
    item, steps, hops = group, _steps(path), 0
    while steps:
        step = steps.pop()
        if step == b"/":
            item = h5py.Group(h5py.h5o.open(group.id, step))
        elif not (isinstance(item, h5py.Group) and item.id.links.exists(step)):
            return None
        elif (kind := item.id.links.get_info(step).type) == h5py.h5l.TYPE_HARD:
            item = _open(item, step)
        elif kind == h5py.h5l.TYPE_SOFT and (hops := hops + 1) <= _MOST_HOPS:
            steps += _steps(item.id.links.get_val(step))
        else:
            return None
    return item


def is_stored_inside(dataset: Any) -> bool:
    """Whether all its values lie in this file. HDF5 reads a virtual dataset's lost source as zeros."""
    checked: set[Any] = set()

    def check(each: Any, enclosing: tuple[Any, ...]) -> bool:
        if not isinstance(each, h5py.Dataset) or each.external:
            return False
        if not each.is_virtual or each.id in checked:
            return True
        if each.id in enclosing or len(enclosing) >= _MOST_HOPS:
            return False
        properties = each.id.get_create_plist()
        for index in range(properties.get_virtual_count()):
            if properties.get_virtual_filename(index) != ".":
                return False
            source = open_inside(each, b"/" + properties.get_virtual_dsetname(index).encode())
            if not check(source, (*enclosing, each.id)):
                return False
        checked.add(each.id)
        return True

    return check(dataset, ())


def _steps(path: bytes) -> list[bytes]:
    """Last first; a slash stands for the root."""
    names = [name for name in path.split(b"/") if name not in (b"", b".")]
    return names[::-1] + [b"/"] * path.startswith(b"/")


def _open(group: Any, raw_name: bytes) -> Any:
    """As `group[name]`, which for each dataset also opens the file anew to learn its mode."""
    identifier = h5py.h5o.open(group.id, raw_name)
    if isinstance(identifier, h5py.h5d.DatasetID):
        return h5py.Dataset(identifier, readonly=True)
    return group[raw_name]


# HDF5's filters, by their registered numbers. A file need not store a filter's name.
_FILTER_NAMES = {
    4: "SZIP",
    305: "LZO",
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


def dataset_variable(dataset: Any, *, reverse: bool = False) -> Variable:
    """`reverse` is for writers that store their axes in reverse."""
    return _variable(dataset, partial(_fetch, dataset), reverse)


def attribute_variable(attributes: Any, name: str) -> Variable:
    """One of an object's attributes."""
    return _variable(attributes.get_id(name), partial(attributes.get, name), reverse=False)


def _numpy_type(header: Any) -> np.dtype[Any] | None:
    """The type of a dataset or an attribute. None for one that NumPy lacks, such as HDF5's own time."""
    try:
        dtype: np.dtype[Any] = header.dtype
    except (TypeError, ValueError):
        return None
    return dtype


def _variable(header: Any, fetch: Callable[[], Any], reverse: bool) -> Variable:
    stored_type = _numpy_type(header)
    if stored_type is None:
        return Variable.unreadable("an HDF5 type that NumPy lacks")
    dtype = stored_type.base  # an array type, such as two floats, adds its axes to the shape
    is_text = h5py.check_string_dtype(dtype) is not None
    varying = dtype.hasobject and not h5py.check_ref_dtype(dtype)
    if header.shape is None or (varying and not is_text):
        return Variable.unreadable("no array of fixed size")

    def read() -> Array:
        values = np.array(np.asarray(fetch()).tolist()) if varying else np.asarray(fetch())
        return values.T if reverse else values

    shape = header.shape + stored_type.shape
    return Variable(shape[::-1] if reverse else shape, np.dtype("S") if is_text else dtype, read)


def _fetch(dataset: Any) -> Any:
    name = dataset.name.lstrip("/")
    if not is_stored_inside(dataset):
        raise DumpError(
            f"{name} is stored outside the file, where sdmmon does not look, or has lost its source. "
            "Save a copy of it inside."
        )
    if _missing_filter(dataset) and find_spec("hdf5plugin"):
        import_module("hdf5plugin")  # which registers its filters
    try:
        return dataset[()]
    except OSError as error:
        if (missing := _missing_filter(dataset)) is None:
            raise
        raise DumpError(
            f"{name} is compressed with the HDF5 filter {missing}, which is not "
            "installed. Run pip install hdf5plugin, which has the common ones, or save it with gzip."
        ) from error


def _missing_filter(dataset: Any) -> str | None:
    """The name of a filter that the dataset uses and the HDF5 library lacks."""
    properties = dataset.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        number, _flags, _settings, stored_name = properties.get_filter(index)
        if not h5py.h5z.filter_avail(number):
            return _FILTER_NAMES.get(number) or stored_name.decode(errors="replace")[:40] or str(number)
    return None


# netCDF's dimensions, which HDF5 holds as scales that datasets attach to their axes.

_BARE = b"This is a netCDF dimension but not a netCDF variable"
_MISSING_BY_KIND = {"M": np.datetime64("NaT"), "S": b"", "U": ""}


class _Dimension(NamedTuple):
    name: str = ""
    length: int = 0  # of an unlimited one: that of its longest variable


class Dimensions:
    """Those of one file, each looked into once."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._known: dict[Any, _Dimension] = {}

    def shaped(self, variable: Variable, dataset: Any, attributes: dict[str, Variable]) -> Variable:
        """With its first axis named, and missing values where an interrupted append has left it short."""
        dimensions = []
        with suppress(KeyError, ValueError, TypeError, IndexError):  # a scale may have been deleted
            if "DIMENSION_LIST" in attributes:
                scales = [
                    self._file[each[0]] if len(each) else None for each in dataset.attrs["DIMENSION_LIST"]
                ]
                dimensions = [_Dimension() if scale is None else self._dimension(scale) for scale in scales]
            elif "REFERENCE_LIST" in attributes:  # a coordinate is its own scale
                dimensions = [self._dimension(dataset)]
        if not (dimensions and variable.shape and variable.size):
            return variable
        variable = replace(variable, first_axis=dimensions[0].name)
        lengths = [each.length for each in dimensions] + [0] * len(variable.shape)
        shape = tuple(map(max, variable.shape, lengths))
        return variable if shape == variable.shape else _padded(variable, shape)

    def _dimension(self, scale: Any) -> _Dimension:
        if scale.id not in self._known:
            dimension = _Dimension(scale.name.rpartition("/")[2])
            if scale.maxshape[0] is None:
                lengths = [self._file[user].shape[axis] for user, axis in scale.attrs["REFERENCE_LIST"]]
                own_length = 0 if _is_bare(scale.attrs.get("NAME", b"")) else len(scale)
                dimension = _Dimension(RECORD_AXIS, max(own_length, *lengths))
            self._known[scale.id] = dimension
        return self._known[scale.id]


def is_bare_dimension(attributes: dict[str, Variable]) -> bool:
    """netCDF makes a dataset of zeros for each dimension, which may be named `taps` or `symbols`."""
    is_scale = "CLASS" in attributes and "NAME" in attributes and attributes["NAME"].dtype.kind == "S"
    return is_scale and _is_bare(attributes["NAME"].read())


def _is_bare(name: Any) -> bool:
    return _BARE in np.asarray(name).tobytes()


def _padded(variable: Variable, shape: tuple[int, ...]) -> Variable:
    def read() -> Array:
        values = variable.read()
        missing = _MISSING_BY_KIND.get(values.dtype.kind, ABSENT)
        dtype = values.dtype if values.dtype.kind in _MISSING_BY_KIND else np.result_type(values, np.float32)
        whole = np.full(shape, missing, dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole

    return replace(variable, shape=shape, reader=read)


# The walk through a file's groups.

_BOOKKEEPING_PREFIXES = ("MATLAB_", "OCTAVE_", "Python.", "H5PATH", "_Netcdf4", "_NC", "_nc3")
_BOOKKEEPING_NAMES = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Coordinates", "_Netcdf4Dimid")
_NETCDF_RENAMED = "_nc4_non_coord_"  # marks a variable that shares its name with a dimension
_MAX_EAGER_CELLS = 1024  # opening an item takes about 0.1 ms, so more of them wait until they are needed


def read_hdf5(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Datasets and attributes. Links and storage that lead to other files are not followed."""
    file = resources.enter_context(h5py.File(HeapCheckingStream(stream), "r"))
    return _Walker(file).members(file, 1)


class _Walker:
    def __init__(self, file: Any) -> None:
        self.file = file
        self.budget = Budget()
        self.dimensions = Dimensions(file)
        self.is_netcdf = any(mark in file.attrs for mark in _NETCDF_MARKS)
        self.open_groups: list[Any] = []  # those that enclose the present one

    def members(self, group: Any, depth: int) -> dict[str, Node]:
        """A group's attributes and members. A dataset's attributes are named `dataset.attribute`."""
        tree: dict[str, Node] = dict(_without_bookkeeping(self.attributes(group)))
        self.open_groups.append(group.id)
        try:
            for raw_name in group.id:
                if not raw_name.startswith(b"#"):  # what MATLAB's cells point to, and Octave's banner
                    tree.update(self.member(group, raw_name, depth))
        finally:
            self.open_groups.pop()
        return tree

    def member(self, group: Any, raw_name: bytes, depth: int) -> dict[str, Node]:
        name = raw_name.decode(errors="replace").removeprefix(_NETCDF_RENAMED)
        if (item := open_inside(group, raw_name)) is None:
            return {name: Variable.unreadable("a link that is broken, or leads to another file")}
        attributes = self.attributes(item)
        if is_bare_dimension(attributes):
            return {}
        node = self.node(item, attributes, depth)
        if not isinstance(item, h5py.Dataset):
            return {name: node}
        if isinstance(node, Variable):
            node = self.with_conventions(node, item, attributes)
        own = {f"{name}.{key}": value for key, value in _without_bookkeeping(attributes).items()}
        return {name: node} | own  # sps and the like often sit on the taps

    def with_conventions(self, stored: Variable, dataset: Any, attributes: dict[str, Variable]) -> Variable:
        """The values as netCDF means them."""
        is_netcdf = self.is_netcdf or any(mark in attributes for mark in _NETCDF_MARKS)
        variable = self.dimensions.shaped(
            decoded(stored, attributes, is_netcdf=is_netcdf), dataset, attributes
        )
        is_letters = is_netcdf and stored.dtype.kind == "S" and dataset.dtype == "S1"
        return as_text(variable) if is_letters else variable

    def attributes(self, item: Any) -> dict[str, Variable]:
        if not h5py.h5a.get_num_attrs(item.id):
            return {}
        names = [name for name in item.attrs if isinstance(name, str)]
        return {name: attribute_variable(item.attrs, name) for name in names}

    def node(self, item: Any, attributes: dict[str, Variable], depth: int) -> Node:
        self.budget.count_one()
        if depth > LIMITS["levels of nesting"]:
            return Variable.past_limit("levels of nesting")
        if "OCTAVE_NEW_FORMAT" in attributes:
            return self.octave(item, depth)
        if isinstance(item, h5py.Group):
            return self.group(item, depth)
        if not isinstance(item, h5py.Dataset):
            return Variable.unreadable("no array")
        if "MATLAB_empty" in attributes:
            return Variable.of(np.empty((0, 0)))
        if "MATLAB_object_decode" in attributes:
            return Variable.unreadable("a MATLAB object")
        is_matlabs = "MATLAB_class" in attributes
        variable = dataset_variable(item, reverse=is_matlabs)
        if h5py.check_ref_dtype(variable.dtype) is h5py.Reference:
            return self.cell(item, depth)
        is_text = is_matlabs and attributes["MATLAB_class"].read().item() in (b"char", "char")
        return _text_of(variable) if is_text else variable

    def group(self, group: Any, depth: int) -> Node:
        if group.id in self.open_groups:
            return Variable.unreadable("a group that contains itself, in endless nesting")
        if len(group) > LIMITS["items in one variable"]:
            return Variable.past_limit("items in one variable")
        return self.members(group, depth + 1)

    def cell(self, dataset: Any, depth: int) -> Node:
        """A MATLAB cell array, or one field of a struct array: a dataset of references to its items."""
        references, shape = dataset_variable(dataset), dataset.shape[::-1]

        def item(reference: Any) -> Node:
            if not reference:
                return Variable.of(np.empty((0, 0)))
            target = self.file[reference]
            return self.node(target, self.attributes(target), depth + 1)

        def walk() -> Cell:
            return Cell(shape, [item(reference) for reference in references.read().ravel()])

        def read_stacked() -> Array:
            check_limit("items in one variable", dataset.size)
            items = [each for each in walk().items if isinstance(each, Variable)]
            stacked = stack(items, shape) if len(items) == dataset.size else None
            if stacked is None:
                name = dataset.name.lstrip("/")
                raise DumpError(f"the cells of {name} differ in size. Cut them to one, or save a file each.")
            return stacked.read()

        if dataset.size > _MAX_EAGER_CELLS:
            first = item(dataset[(0,) * dataset.ndim])
            if isinstance(first, Variable) and not first.problem:
                return Variable(without_ones(shape + first.shape), first.dtype, read_stacked)
        return self.budget.cell(dataset.size, walk)

    def octave(self, group: Any, depth: int) -> Node:
        """Octave wraps each variable in a group of its `type` and its `value`."""
        stored_kind, value = open_inside(group, b"type"), open_inside(group, b"value")
        if stored_kind is None or value is None:
            return Variable.unreadable("an Octave object")
        kind = dataset_variable(stored_kind).read().item().decode()
        if kind.endswith("struct"):
            return self.group(value, depth)
        if kind == "cell" and isinstance(value, h5py.Group):
            return self.budget.cell(len(value), lambda: _octave_cell(self.members(value, depth + 1)))
        if "OCTAVE_EMPTY_MATRIX" in group.attrs or "OCTAVE_EMPTY_MATRIX" in value.attrs:
            return Variable.of(np.empty((0, 0)))
        if not isinstance(value, h5py.Dataset):
            return Variable.unreadable(f"an Octave {kind}")
        variable = dataset_variable(value, reverse=True)
        if kind.endswith("string"):
            return Variable.of(np.array(variable.read().tobytes().decode(errors="replace")))
        return variable


def _without_bookkeeping(attributes: dict[str, Variable]) -> dict[str, Variable]:
    return {
        name: attribute
        for name, attribute in attributes.items()
        if name not in _BOOKKEEPING_NAMES and not name.startswith(_BOOKKEEPING_PREFIXES)
    }


def _text_of(codes: Variable) -> Variable:
    """MATLAB stores text as an array of character codes."""
    return Variable((), np.dtype("U"), lambda: np.array("".join(map(chr, codes.read().ravel()))))


def _octave_cell(members: dict[str, Node]) -> Cell:
    """The members are `dims`, and the items as `_0`, `_1` and so on."""
    dims = members.pop("dims")
    shape = tuple(dims.read().tolist()[::-1]) if isinstance(dims, Variable) else ()
    if math.prod(shape) != len(members):
        raise ValueError("a cell array lacks items")
    return Cell(shape, [members[name] for name in sorted(members, key=lambda name: int(name[1:]))])
