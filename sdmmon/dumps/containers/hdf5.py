"""HDF5: plain, MATLAB v7.3, and Octave's. The last two store their axes in reverse."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.rehearsal import rehearsed
from sdmmon.dumps.containers.variable import Cell, Node, Variable
from sdmmon.dumps.limits import check_limit

_OWN_ATTRIBUTES = ("MATLAB_", "OCTAVE_", "Python.", "H5PATH")


def read_hdf5(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Datasets and attributes. Links and storage that lead to other files are not followed."""
    import h5py

    file = resources.enter_context(h5py.File(stream, "r"))
    return _Walker(h5py, file, stream).group(file, 1)


class _Walker:
    def __init__(self, h5py: Any, file: Any, stream: BinaryIO) -> None:
        self.h5py, self.file, self.stream = h5py, file, stream
        self.nodes = 0

    def group(self, group: Any, depth: int) -> dict[str, Node]:
        tree = self.attributes(group.attrs)
        for name in group:
            if name.startswith("#"):  # what MATLAB's cells point to, and Octave's banner
                continue
            if not isinstance(group.get(name, getlink=True), self.h5py.HardLink):
                tree[name] = Variable.unreadable("a link, which sdmmon does not follow")
                continue
            member = group[name]
            tree[name] = self.node(member, depth)
            if isinstance(member, self.h5py.Dataset):  # sps and the like often sit on the taps
                tree = {f"{name}.{key}": value for key, value in self.attributes(member.attrs).items()} | tree
        return tree

    def node(self, item: Any, depth: int) -> Node:
        self.nodes += 1
        check_limit("variables and cells", self.nodes)
        check_limit("levels of nesting", depth)
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            return self.octave(item, depth)
        if isinstance(item, self.h5py.Group):
            return self.group(item, depth + 1)
        if not isinstance(item, self.h5py.Dataset):
            return Variable.unreadable("no array")
        if "MATLAB_empty" in item.attrs:
            return Variable.of(np.empty((0, 0)))
        if "MATLAB_object_decode" in item.attrs:
            return Variable.unreadable("a MATLAB object")
        if self.h5py.check_ref_dtype(item.dtype):
            check_limit("variables and cells", item.size)
            targets = self.dataset(item, reverse=False).reader().ravel()
            return Cell(item.shape[::-1], [self.node(self.file[target], depth + 1) for target in targets])
        if self.matlab_class(item) in (b"char", "char"):
            return Variable.of(np.array("".join(map(chr, self.dataset(item, reverse=True).read().ravel()))))
        return self.dataset(item, reverse="MATLAB_class" in item.attrs)

    def matlab_class(self, item: Any) -> Any:
        if "MATLAB_class" not in item.attrs:
            return None
        return self.attribute(item.attrs, "MATLAB_class").read().item()

    def octave(self, group: Any, depth: int) -> Node:
        if not all(
            isinstance(group.get(name, getlink=True), self.h5py.HardLink) for name in ("type", "value")
        ):
            raise ValueError("an Octave variable lacks its type or value")
        kind, value = self.dataset(group["type"], reverse=False).read().item().decode(), group["value"]
        if kind.endswith("struct"):
            return self.group(value, depth + 1)
        if kind == "cell" and isinstance(value, self.h5py.Group):
            members = self.group(value, depth + 1)
            dims = members.pop("dims")
            shape = tuple(dims.read().tolist()[::-1]) if isinstance(dims, Variable) else ()
            if math.prod(shape) != len(members):
                raise ValueError("a cell array lacks items")
            return Cell(shape, [members[name] for name in sorted(members, key=lambda name: int(name[1:]))])
        if "OCTAVE_EMPTY_MATRIX" in group.attrs or "OCTAVE_EMPTY_MATRIX" in value.attrs:
            return Variable.of(np.empty((0, 0)))
        if not isinstance(value, self.h5py.Dataset):
            return Variable.unreadable(f"an Octave {kind}")
        variable = self.dataset(value, reverse=True)
        if kind.endswith("string"):
            return Variable.of(np.array(variable.read().tobytes().decode(errors="replace")))
        return variable

    def dataset(self, dataset: Any, *, reverse: bool) -> Variable:
        if dataset.is_virtual or dataset.external:
            return Variable.unreadable("data that is stored outside the file")
        return self.variable(dataset, lambda: dataset[()], reverse=reverse)

    def attributes(self, attributes: Any) -> dict[str, Node]:
        return {
            name: self.attribute(attributes, name)
            for name in attributes
            if not name.startswith(_OWN_ATTRIBUTES)
        }

    def attribute(self, attributes: Any, name: str) -> Variable:
        return self.variable(attributes.get_id(name), partial(attributes.get, name))

    def variable(self, header: Any, fetch: Callable[[], Any], *, reverse: bool = False) -> Variable:
        """For a dataset or an attribute, whose `header` has its shape and type."""
        text = self.h5py.check_string_dtype(header.dtype) is not None
        varying = header.dtype.hasobject and not self.h5py.check_ref_dtype(header.dtype)
        if header.shape is None or (varying and not text):
            return Variable.unreadable("no array of fixed size")

        def read() -> Array:
            # Texts of varying length lie in a heap whose damage the HDF5 library does not survive.
            values = (
                np.array(np.asarray(rehearsed(fetch, self.stream)).tolist())
                if varying
                else np.asarray(fetch())
            )
            return values.T if reverse else values

        return Variable(
            header.shape[::-1] if reverse else header.shape, np.dtype("S") if text else header.dtype, read
        )
