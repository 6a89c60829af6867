"""netCDF: its conventions for times, missing values, packing and text, and then its classic format.

The conventions also serve `hdf5`. xarray writes the classic format where no HDF5 library for it is installed.
"""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import ABSENT, RECORD_AXIS, Node, Variable
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DumpError

# Time as a count of units such as `minutes since 2026-03-01 12:00`. What is not exact is NaT.

_SINCE = re.compile(r"\s+since\s+|\s+(?:after|from|ref|@)\s+(?=\d)", re.IGNORECASE)
_NANOSECONDS_BY_SPELLING = {
    "nanosecond nsec ns": 1,
    "microsecond microsec usec us": 10**3,
    "millisecond millisec msec ms": 10**6,
    "second sec s": 10**9,
    "minute min": 60 * 10**9,
    "hour hr h": 3600 * 10**9,
    "day d": 86_400 * 10**9,
}
# The conventions allow what ISO 8601 does not, such as `1992-10-8 15:15:42.5 -6:00`. Libraries disagree on
# a zone without a sign, so that is taken only if it is zero.
_EPOCH = re.compile(
    r"(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ T]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"(?: +00?:?(?:00)?| *(?:Z|UTC|GMT)?(?: *(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?)",
    re.IGNORECASE,
)
_MIXED_CALENDARS = ("", "standard", "gregorian")  # Julian before the reform
_LAST_JULIAN_DAY, _REFORM = date(1582, 10, 4), date(1582, 10, 15)
_UNIX_EPOCH = date(1970, 1, 1)
_DAY_US = 86_400 * 10**6
_NOT_A_TIME = np.iinfo(np.int64).min  # NumPy's NaT, which xarray stores as it is


def counts_time(units: str) -> bool:
    """Whether these are the units of a point in time."""
    return _SINCE.search(units) is not None


def as_times(counts: Array, units: str, calendar: str) -> Array:
    """As datetime64 in UTC. Months, years and model calendars such as `360_day` give no such time."""
    unit, since = _SINCE.split(units, maxsplit=1)
    unit_ns, epoch_us = _unit_nanoseconds(unit.lower()), _epoch_microseconds(since, calendar.lower())
    times = np.full(counts.shape, _NOT_A_TIME)
    if unit_ns is not None and epoch_us is not None and counts.dtype.kind != "c":
        with np.errstate(all="ignore"):
            rough_us = epoch_us + counts.astype(float) * (unit_ns / 1000)
        is_date = (rough_us >= _microseconds(_REFORM)) & (rough_us <= _microseconds(date.max))
        is_date &= counts.astype(float) != _NOT_A_TIME  # in nanoseconds it would be a day in 1677
        unit_us = Fraction(unit_ns, 1000)  # exact, where a count times its unit would overflow or be rounded
        times[is_date] = [epoch_us + round(Fraction(count) * unit_us) for count in counts[is_date].tolist()]
    return times.view("datetime64[us]")


def _unit_nanoseconds(unit: str) -> int | None:
    for spellings, nanoseconds in _NANOSECONDS_BY_SPELLING.items():
        if {unit, unit.removesuffix("s")} & set(spellings.split()):
            return nanoseconds
    return None


def _epoch_microseconds(text: str, calendar: str) -> int | None:
    """Since 1970, in UTC."""
    match = _EPOCH.fullmatch(text)
    if match is None or calendar not in (*_MIXED_CALENDARS, "proleptic_gregorian"):
        return None
    field = match.groupdict("0")
    try:
        day = date(int(field["year"]), int(field["month"]), int(field["day"]))
    except ValueError:
        return None
    is_julian = calendar in _MIXED_CALENDARS and day < _REFORM
    if is_julian and day > _LAST_JULIAN_DAY:
        return None
    zone_minutes = (60 * int(field["zone_hours"]) + int(field["zone_minutes"])) * int(field["sign"] + "1")
    seconds = 60 * (60 * int(field["hour"]) + int(field["minute"]) - zone_minutes) + float(field["second"])
    return _microseconds(day) + _DAY_US * (_julian_lag_days(day) if is_julian else 0) + round(1e6 * seconds)


def _julian_lag_days(day: date) -> int:
    """How much later a Julian date is than the Gregorian one that is written alike."""
    year = day.year - (day.month < 3)
    return year // 100 - year // 400 - 2


def _microseconds(day: date) -> int:
    return (day - _UNIX_EPOCH).days * _DAY_US


# The attributes by which netCDF files, and HDF5 files in their style, encode values.
#
# They are those of the CF conventions, applied as the netCDF4 library does: missing values, packing, text as
# an array of characters, and time as a count of `units`.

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
    """The variable with the values that its writer meant. Missing ones become ABSENT, or NaT for times."""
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
    return np.where(missing, ABSENT, values) if missing.any() else np.asarray(values)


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


def read_netcdf_classic(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Variables and attributes. The format has no compression, so the file's size bounds theirs."""
    from scipy.io import netcdf_file

    check_limit("unpacked bytes", stream.seek(0, 2))
    stream.seek(0)
    file = resources.enter_context(netcdf_file(stream, mmap=False))
    tree: dict[str, Node] = dict(_attributes(file))
    for name, member in file.variables.items():
        variable, attributes = Variable.of(np.asarray(member.data)), _attributes(member)
        if member.dimensions:
            variable = replace(variable, first_axis=RECORD_AXIS if member.isrec else member.dimensions[0])
        is_text = variable.dtype.kind == "S"
        tree[name] = as_text(variable) if is_text else decoded(variable, attributes, is_netcdf=True)
        tree.update({f"{name}.{key}": attribute for key, attribute in attributes.items()})
    return tree


def refuse_cdf5(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """SciPy does not read the variant with 64-bit sizes."""
    raise DumpError(
        "it is netCDF in the CDF-5 format (NETCDF3_64BIT_DATA), which sdmmon does not read. "
        "Save it as NETCDF4, or convert it with nccopy -k nc4."
    )


def _attributes(owner: Any) -> dict[str, Variable]:
    """SciPy lists them only in this field."""
    return {name: Variable.of(np.asarray(value)) for name, value in owner._attributes.items()}
