"""Time as a count of units such as `minutes since 2026-03-01 12:00`. What is not exact is NaT."""

import re
from datetime import date
from fractions import Fraction

import numpy as np

from sdmmon.arrays import Array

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
