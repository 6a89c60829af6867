"""The attributes by which netCDF files, and HDF5 files in their style, encode values.

They are those of the CF conventions: fill values, packing, and time as a count of `units`.
"""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Variable
from sdmmon.dumps.unsuitable import UnsuitableVariable

_FILL_ATTRIBUTES = ("_FillValue", "missing_value")
_PACKING_ATTRIBUTES = ("scale_factor", "add_offset")
_DEFAULT_FLOAT_FILL = 15 * 2.0**119  # what netCDF leaves in a float that was never written
_ORDINARY_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_SECONDS_BY_SPELLING = {
    "nanosecond ns": 1e-9,
    "microsecond us": 1e-6,
    "millisecond msec ms": 1e-3,
    "second sec s": 1.0,
    "minute min": 60.0,
    "hour hr h": 3600.0,
    "day d": 86_400.0,
}
_EPOCH = re.compile(
    r"(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ T]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)


def decoded(name: str, stored: Variable, attributes: Mapping[str, Variable]) -> Variable:
    """The variable with the values that its writer meant. Missing ones become NaN, or NaT for times."""
    encoded = any(key in attributes for key in (*_FILL_ATTRIBUTES, *_PACKING_ATTRIBUTES, "units"))
    if not (stored.is_numeric and (encoded or "_Netcdf4Coordinates" in attributes)):
        return stored
    dtype = np.dtype(complex if stored.is_complex else float)
    return Variable(stored.shape, dtype, partial(_decode, name, stored, attributes))


def _decode(name: str, stored: Variable, attributes: Mapping[str, Variable]) -> Array:
    values = stored.read()
    missing = _missing(values, attributes)
    if values.dtype.kind == "i" and _text(attributes, "_Unsigned").lower() == "true":
        values = values.view(values.dtype.str.replace("i", "u"))
    if "scale_factor" in attributes:
        values = values * _number(attributes["scale_factor"])
    if "add_offset" in attributes:
        values = values + _number(attributes["add_offset"])
    if missing.any():
        values = np.where(missing, np.nan, values)
    units = _text(attributes, "units")
    if " since " in units:
        return _times(name, values, units, _text(attributes, "calendar"))
    return np.asarray(values)


def _missing(values: Array, attributes: Mapping[str, Variable]) -> Array:
    """Where the stored values stand for no value."""
    missing = np.zeros(values.shape, bool)
    if values.dtype.kind in "fc":
        missing |= values.real == np.float64(_DEFAULT_FLOAT_FILL)
    for key in _FILL_ATTRIBUTES:
        if key in attributes and attributes[key].is_numeric:
            missing |= np.isin(values, attributes[key].read())
    return missing


def _number(attribute: Variable) -> np.float64:
    """As a double, so that packed integers cannot overflow."""
    return np.float64(attribute.read().item())


def _text(attributes: Mapping[str, Variable], key: str) -> str:
    if key not in attributes or attributes[key].problem:
        return ""
    value: Any = attributes[key].read().ravel()[0]
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _times(name: str, counts: Array, units: str, calendar: str) -> Array:
    """From counts of units such as `minutes since 2026-03-01 12:00`."""
    unit, _, since = units.partition(" since ")
    unit_s, epoch = _unit_seconds(unit.strip().lower()), _epoch(since.strip())
    if unit_s is None or epoch is None or (calendar and calendar.lower() not in _ORDINARY_CALENDARS):
        raise UnsuitableVariable(
            f"{name} counts {units!r} in the {calendar or 'standard'} calendar, which gives no UTC time. "
            "Save it in seconds since 1970-01-01, in the standard calendar."
        )
    with np.errstate(invalid="ignore", over="ignore"):  # NaN becomes NaT
        offsets = np.round(counts * np.float64(unit_s * 1e6)).astype("timedelta64[us]")
    return np.asarray(np.datetime64(epoch.replace(tzinfo=None), "us") + offsets)


def _unit_seconds(unit: str) -> float | None:
    for spellings, seconds in _SECONDS_BY_SPELLING.items():
        if {unit, unit.removesuffix("s")} & set(spellings.split()):
            return seconds
    return None


def _epoch(text: str) -> datetime | None:
    """In UTC. The conventions allow what ISO 8601 does not, such as `1992-10-8 15:15:42.5 -6:00`."""
    match = _EPOCH.fullmatch(text)
    if match is None:
        return None
    field = match.groupdict("0")
    clock = timedelta(hours=int(field["hour"]), minutes=int(field["minute"]), seconds=float(field["second"]))
    zone = timedelta(hours=int(field["zone_hours"]), minutes=int(field["zone_minutes"]))
    try:
        local = datetime(int(field["year"]), int(field["month"]), int(field["day"]), tzinfo=UTC) + clock
        return local + zone if field["sign"] == "-" else local - zone
    except (ValueError, OverflowError):
        return None
