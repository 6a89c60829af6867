"""The attributes by which netCDF files, and HDF5 files in their style, encode values.

They are those of the CF conventions, applied as the netCDF4 library does: missing values, packing, text as
an array of characters, and time as a count of `units`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.netcdf.time_units import as_times, counts_time
from sdmmon.dumps.containers.variable import Variable

Attributes = Mapping[str, Variable]

_FILLS = ("_FillValue", "missing_value")
_ENCODINGS = (*_FILLS, "valid_range", "valid_min", "valid_max", "scale_factor", "add_offset", "units")
# What netCDF leaves in a value that was never written. Bytes have too few values to spare one.
_DEFAULT_FLOAT_FILL = 15 * 2.0**119
_DEFAULT_INTEGER_FILLS = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}


def decoded(stored: Variable, attributes: Attributes, *, is_netcdf: bool) -> Variable:
    """The variable with the values that its writer meant. Missing ones become NaN, or NaT for times."""
    if not (stored.is_numeric and (is_netcdf or any(key in attributes for key in _ENCODINGS))):
        return stored
    dtype = np.dtype(complex if stored.is_complex else float)
    return replace(stored, dtype=dtype, reader=partial(_decode, stored, attributes, is_netcdf))


def as_text(letters: Variable) -> Variable:
    """An array of characters has each text's letters on its last axis."""
    if not (letters.shape and letters.size):
        return letters

    def read() -> Array:
        texts = np.ascontiguousarray(letters.read()).view(f"S{letters.shape[-1]}")
        return np.asarray(np.strings.rstrip(texts))

    return replace(letters, shape=letters.shape[:-1], reader=read)


def _decode(stored: Variable, attributes: Attributes, is_netcdf: bool) -> Array:
    values = stored.read()
    missing = _is_fill(values, attributes, is_netcdf)
    stored_type = values.dtype
    if values.dtype.kind == "i" and _text(attributes, "_Unsigned").lower() == "true":
        values = values.view(values.dtype.str.replace("i", "u"))
    if values.dtype.kind != "c":
        missing |= _is_invalid(values, attributes, stored_type)
    if "scale_factor" in attributes:
        values = values * _number(attributes["scale_factor"])
    if "add_offset" in attributes:
        values = values + _number(attributes["add_offset"])
    if counts_time(units := _text(attributes, "units")):
        return np.where(missing, np.datetime64("NaT"), as_times(values, units, _text(attributes, "calendar")))
    return np.where(missing, np.nan, values) if missing.any() else np.asarray(values)


def _is_fill(values: Array, attributes: Attributes, is_netcdf: bool) -> Array:
    missing = np.zeros(values.shape, bool)
    if values.dtype.kind in "fc":
        missing |= values.real == np.float64(_DEFAULT_FLOAT_FILL)
    elif is_netcdf and "_FillValue" not in attributes and values.itemsize > 1:
        missing |= values == _DEFAULT_INTEGER_FILLS[values.dtype.str[1:]]
    for key in _FILLS:
        if key in attributes and attributes[key].is_numeric:
            missing |= np.isin(values, attributes[key].read())
    return missing


def _is_invalid(values: Array, attributes: Attributes, stored_type: np.dtype[Any]) -> Array:
    """Outside the valid range, which is stated in packed values."""

    def bounds(key: str, count: int) -> list[Any]:
        attribute = attributes.get(key)
        if attribute is None or attribute.dtype.kind not in "iuf" or attribute.size != count:
            return []
        stated = attribute.read().ravel()
        with np.errstate(all="ignore"):
            packed = stated.astype(stored_type)
        is_of_the_type = stored_type.kind == "f" or (packed == stated).all()
        return list(packed.view(values.dtype)) if is_of_the_type else []

    low, high = bounds("valid_range", 2) or (
        *(bounds("valid_min", 1) or [-np.inf]),
        *(bounds("valid_max", 1) or [np.inf]),
    )
    return np.asarray((values < low) | (values > high))


def _number(attribute: Variable) -> np.float64:
    """As a double, so that packed integers cannot overflow."""
    return np.float64(attribute.read().item())


def _text(attributes: Attributes, key: str) -> str:
    if key not in attributes or attributes[key].problem or not attributes[key].size:
        return ""
    value: Any = attributes[key].read().ravel()[0]
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
