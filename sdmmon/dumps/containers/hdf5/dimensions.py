"""netCDF's dimensions, which HDF5 holds as scales that datasets attach to their axes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import RECORD_AXIS, Variable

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
        missing = _MISSING_BY_KIND.get(values.dtype.kind, np.nan)
        dtype = values.dtype if values.dtype.kind in _MISSING_BY_KIND else np.result_type(values, np.float32)
        whole = np.full(shape, missing, dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole

    return replace(variable, shape=shape, reader=read)
