"""One HDF5 dataset or attribute as a Variable."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import h5py
import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.hdf5.links import is_stored_inside
from sdmmon.dumps.containers.variable import Variable
from sdmmon.errors import DumpError

# By their registered numbers. A file need not store a filter's name.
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
