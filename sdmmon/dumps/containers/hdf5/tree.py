"""HDF5: plain, netCDF-4, MATLAB v7.3, and Octave's. The last two store their axes in reverse."""

import math
from contextlib import ExitStack
from typing import Any, BinaryIO

import h5py
import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.budget import Budget
from sdmmon.dumps.containers.hdf5.arrays import attribute_variable, dataset_variable
from sdmmon.dumps.containers.hdf5.dimensions import Dimensions, is_bare_dimension
from sdmmon.dumps.containers.hdf5.heaps import HeapCheckingStream
from sdmmon.dumps.containers.hdf5.links import open_inside
from sdmmon.dumps.containers.netcdf.conventions import as_text, decoded
from sdmmon.dumps.containers.variable import Cell, Node, Variable, stack, without_ones
from sdmmon.dumps.limits import LIMITS, check_limit
from sdmmon.errors import DumpError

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
