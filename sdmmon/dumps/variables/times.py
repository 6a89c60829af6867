"""The one clock: a column of times, as receivers, routers and their scripts write them, in UTC.

Texts that differ only in their digits share a spelling, so a pattern is matched once for each spelling, and
the digits are then read for all of its rows together. General parsers go cell by cell, guess day against
month anew in each, and fill in what is missing from today's date.
"""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import cast

import numpy as np

from sdmmon.arrays import Array
from sdmmon.errors import UsageError

_TIME = np.dtype("datetime64[us]")
_NAT = np.datetime64("NaT", "us")
_SECOND = np.timedelta64(1_000_000, "us")
_DAY_US = 86_400e6
CLOCK_FIELDS = 6  # year, month, day, hour, minute and second, as MATLAB's `clock` gives them


def parse_times(values: Array, time_zone: str | None = None, date_order: str | None = None) -> Array:
    """datetime64[us] in UTC, with NaT for what is unreadable, from [row] or from numbers [row, 6].

    `time_zone` is that of times which have none; by default UTC. `date_order` is "day-first" or
    "month-first". Without it the column must settle which, and the dates that it leaves open are NaT.

    >>> parse_times(np.array(["31/01/2026 12:00", "01/02/2026 12:00", "?"]), "+01:00").astype("M8[h]")
    array(['2026-01-31T11', '2026-02-01T11',           'NaT'],
          dtype='datetime64[h]')
    """
    kind = values.dtype.kind
    if kind == "M":
        times, is_local = values.astype(_TIME), np.zeros(len(values), bool)
    elif kind in "iuf" and values.ndim == 2:
        times, is_local = _plausible(_from_fields(*values.astype(float).T)), np.ones(len(values), bool)
    elif kind in "iuf":
        times, is_local = _from_numbers(values.astype(float))
    elif kind in "SUOT":
        times, is_local = _from_texts(values, date_order)
    else:
        return np.full(len(values), _NAT)
    if time_zone is not None:
        is_local &= ~np.isnat(times)
        times[is_local] -= _zone_offsets(times[is_local], zone_named(time_zone))
    return np.where(
        (times >= np.datetime64(datetime.min)) & (times <= np.datetime64(datetime.max)), times, _NAT
    )


def time_order(times: Array) -> Array:
    """The rows from the earliest to the latest. One without a time stays behind the row before it."""
    known = np.flatnonzero(~np.isnat(times))
    if not len(known):
        return np.arange(len(times))
    before = np.maximum(np.searchsorted(known, np.arange(len(times)), "right") - 1, 0)
    return np.argsort(times[known[before]], kind="stable")


def as_datetime(time: np.datetime64) -> datetime | None:
    """One of the times that parse_times gave."""
    return None if np.isnat(time) else cast("datetime", time.item()).replace(tzinfo=UTC)


def _from_fields(year: Array, month: Array, day: Array, hour: Array, minute: Array, second: Array) -> Array:
    """NaT where the calendar has no such time."""
    is_valid = (second >= 0) & (second < 61)
    for field, low, high in ((year, 1, 9999), (month, 1, 12), (day, 1, 31), (hour, 0, 23), (minute, 0, 59)):
        is_valid = is_valid & (field >= low) & (field <= high) & (field == np.floor(field))
    with np.errstate(all="ignore"):
        months = (12 * (year - 1970) + month - 1).astype(np.int64).view("datetime64[M]")
        within = np.rint((day - 1) * _DAY_US + 1e6 * (3600 * hour + 60 * minute + second)).astype(np.int64)
        days = months.astype("datetime64[D]")
        is_valid &= day <= ((months + np.timedelta64(1, "M")).astype(days.dtype) - days).astype(np.int64)
    return np.where(is_valid, days + within.view("timedelta64[us]"), _NAT)


# Numbers. LabVIEW's seconds run 66 years ahead of Unix time, so within 65 years no number has two meanings.

_EARLIEST, _LATEST = np.datetime64("1990-01-01", "us"), np.datetime64("2055-01-01", "us")
# The count at the start of 1970, and the microseconds in a step. Days are counted on the wall clock.
_EPOCHS = (
    (0, 1e6),  # Unix time in s, ms, µs and ns
    (0, 1e3),
    (0, 1),
    (0, 1e-3),
    (2_082_844_800, 1e6),  # LabVIEW, since 1904
    (25_569, _DAY_US),  # Excel, since 1900
    (719_529, _DAY_US),  # MATLAB's datenum
)


def _from_numbers(numbers: Array) -> tuple[Array, Array]:
    """The times, and which of them have no zone."""
    times, is_local = np.full(len(numbers), _NAT), np.zeros(len(numbers), bool)
    for at_1970, step_us in _EPOCHS:
        low, high = (at_1970 + end.astype(np.int64) / step_us for end in (_EARLIEST, _LATEST))
        fits = (numbers >= low) & (numbers < high)
        grain_us = 1000 if step_us == _DAY_US else 1  # a double holds a datenum only to 10 µs
        counts = np.rint((numbers[fits] - at_1970) * (step_us / grain_us)).astype(np.int64)
        times[fits], is_local[fits] = (counts * grain_us).view(_TIME), step_us == _DAY_US
    for missing in (1e6, 1e2, 1):  # digits, as in 20260101, 202601011230 and 20260101123015
        fits = (numbers >= 1970e10 / missing) & (numbers < 2100e10 / missing) & (numbers == np.floor(numbers))
        digits = numbers[fits] * missing
        times[fits] = _from_fields(digits // 1e10, *(digits // 100**place % 100 for place in (4, 3, 2, 1, 0)))
        is_local |= fits
    if 2 * np.count_nonzero(~np.isnat(times)) < np.count_nonzero(numbers > 0):
        times[:] = _NAT  # a counter, which merely passes through one epoch's range
    return times, is_local


def _plausible(times: Array) -> Array:
    return np.where((times >= _EARLIEST) & (times < _LATEST), times, _NAT)


# Text.

_LONGEST = 80  # characters
_MONTHS = "january february march april may june july august september october november december"
_NUMBER = r"\+?\d+(?:[.,]\d*)?(?:e\+?\d+)?"
_OFFSET = r"(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?"
_ZONE = rf" *(?P<utc>z|utc|gmt)? ?(?:{_OFFSET}(?: [a-z]{{3,5}}| ?\[.*\]| \(.*\))?)?"
_HOUR = (
    r"(?P<hour>\d\d?)(?P<colon>[-:._]?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?: *(?P<half>[ap])m)?"
)
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DATES = (
    r"(?P<year>\d{4})[-/._](?P<month>\d\d?)[-/._](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)\.?[-/ ]?{_NAME}[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
    rf"{_NAME} +(?P<day>\d\d?),? (?P<year>\d{{4}})",
)


@cache
def _patterns() -> list[re.Pattern[str]]:
    spellings = [rf"{date}(?:[-t_ ,:]+{_HOUR})?{_ZONE}" for date in _DATES]
    spellings.append(rf"{_NAME} +(?P<day>\d\d?) {_HOUR}{_ZONE} (?P<year>\d{{4}})")  # ctime, and `date`
    return [re.compile(rf" *(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{each} *") for each in spellings]


def _from_texts(texts: Array, date_order: str | None) -> tuple[Array, Array]:
    """The times, and which of them have no zone."""
    letters, count = _letters(texts), len(texts)
    rows_of = defaultdict(list)
    zeroed = np.where(letters - ord("0") < 10, ord("0"), letters)
    for row, each in enumerate(zeroed.view(f"S{letters.shape[1]}").ravel().tolist()):
        rows_of[each].append(row)

    both = np.full((2, count), _NAT)  # with the day first, and with the month first
    numbers, is_local, has_dots = np.full(count, np.nan), np.ones(count, bool), np.zeros(count, bool)
    for key, listed in rows_of.items():
        spelling, rows = key.decode().lower(), np.array(listed)
        if re.fullmatch(_NUMBER, spelling.strip()):
            cells = np.where(letters[rows] == ord(","), ord("."), letters[rows])
            numbers[rows] = [*map(float, cells.view(f"S{letters.shape[1]}").ravel().tolist())]
        elif match := next(filter(None, (each.fullmatch(spelling) for each in _patterns())), None):
            both[:, rows] = _spelled(match, letters[rows], is_order_stated=date_order is not None)
            is_local[rows] = not (match["utc"] or match["sign"])
            has_dots[rows] = match.groupdict().get("mark") == "."
        elif spelling.startswith("0000"):  # the rest of ISO 8601, such as weeks
            for row in listed:
                with suppress(ValueError, OverflowError):
                    moment = datetime.fromisoformat(letters[row].tobytes().decode().strip("\0 "))
                    both[:, row] = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
                    is_local[row] = moment.tzinfo is None
    times = _settled(both[0], both[1], has_dots, date_order)
    is_number = ~np.isnan(numbers)
    times[is_number], is_local[is_number] = _from_numbers(numbers[is_number])
    return times, is_local


def _letters(texts: Array) -> Array:
    """ASCII codes [row, place]. Any other character, such as a no-break space, counts as a space."""
    if texts.dtype.kind not in "SU":
        texts = np.array([str(each)[:_LONGEST] for each in texts.tolist()], str)
    kind, code = ("S", np.uint8) if texts.dtype.kind == "S" else ("U", np.uint32)
    width = min(int(np.strings.str_len(texts).max(initial=1)), _LONGEST)
    codes = np.ascontiguousarray(texts, f"{kind}{width}").view(code).reshape(len(texts), width)
    letters = codes.astype(np.uint8)
    letters[np.greater(codes, 127)] = ord(" ")
    return letters


def _spelled(match: re.Match[str], letters: Array, *, is_order_stated: bool) -> Array:
    """[1 or 2, row] for rows of one spelling; 2 where the day or the month may come first."""
    parts = match.groupdict()

    def field(name: str) -> Array:
        value = np.zeros(len(letters))
        for place in range(*match.span(name)):
            value = 10 * value + (letters[:, place] - ord("0"))
        return value

    year, hour = field("year"), field("hour")
    if len(parts["year"]) == 2:
        if parts.get("mark") in ("/", "-") and not is_order_stated:  # 26/01/02 may also start with the year
            return np.full((1, len(letters)), _NAT)
        year += np.where(year < 70, 2000, 1900)
    if parts["half"]:
        hour = np.where(hour > 12, np.nan, hour % 12 + 12 * (parts["half"] == "p"))
    if "name" in parts:
        month = next((n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(parts["name"])), 0)
        dates = [(np.full(len(letters), month), field("day"))]
    elif "first" in parts:
        dates = [(field("other"), field("first")), (field("first"), field("other"))]
    else:
        dates = [(field("month"), field("day"))]
    second = field("second") + field("fraction") / 10.0 ** len(parts["fraction"] or "")
    second = (
        np.floor(1e6 * second + 1e-4) / 1e6
    )  # nanoseconds are cut, so that no time slips into the next day
    ahead_s = (3600 * field("zone_hour") + 60 * field("zone_minute")) * (-1 if parts["sign"] == "-" else 1)
    times = np.array([_from_fields(year, *date, hour, field("minute"), second) for date in dates])
    return np.where(abs(ahead_s) < 86_400, times - ahead_s.astype(np.int64) * _SECOND, _NAT)


def _settled(day_first: Array, month_first: Array, has_dots: Array, date_order: str | None) -> Array:
    """A date that reads in one order alone settles the column, unless another contradicts it."""
    if date_order is not None:
        return day_first if date_order == "day-first" else month_first
    only_day = np.isnat(month_first) & ~np.isnat(day_first)
    only_month = np.isnat(day_first) & ~np.isnat(month_first)
    if only_day.any() != only_month.any():
        return day_first if only_day.any() else month_first
    is_day_first = only_day | (day_first == month_first) | (has_dots & ~only_month.any())
    return np.where(is_day_first, day_first, np.where(only_month, month_first, _NAT))


# Zones.


def zone_named(name: str) -> tzinfo | None:
    """From a name such as Europe/Paris, or an offset such as -05:00. `local`, this machine's, gives None."""
    if name.lower() == "local":
        return None
    with suppress(ValueError, KeyError, OSError):
        if name and (match := re.fullmatch(rf"(?:z|utc|gmt)?(?:{_OFFSET})?", name.lower())):
            ahead = timedelta(hours=int(match["zone_hour"] or 0), minutes=int(match["zone_minute"] or 0))
            return timezone(-ahead if match["sign"] == "-" else ahead)
        from zoneinfo import ZoneInfo

        return ZoneInfo(name)
    raise UsageError(
        f"--time-zone must be a name such as Europe/Paris, an offset such as -05:00, or local, not {name!r}."
    )


def _zone_offsets(times: Array, zone: tzinfo | None) -> Array:
    """How far each local time is ahead of UTC. In an hour that comes twice, the rows' order decides."""

    def offset(moment: datetime, fold: int = 0) -> timedelta | None:
        moment = moment.replace(tzinfo=zone, fold=fold)
        return (moment if zone else moment.astimezone()).utcoffset()

    times = np.clip(times, np.datetime64("1971-01-01"), np.datetime64("3000-01-01"))  # which any system knows
    days, day_of_row = np.unique(times.astype("datetime64[D]"), return_inverse=True)
    starts = days.astype(_TIME).tolist()
    at_start = np.array([offset(each) for each in starts], "timedelta64[us]")
    at_end = np.array([offset(each + timedelta(days=1), 1) for each in starts], "timedelta64[us]")
    offsets, changing = at_start[day_of_row], np.flatnonzero((at_start != at_end)[day_of_row]).tolist()
    is_newest_first = bool(changing) and times[0] > times[-1]
    previous, fold = None, 0  # the row before, if its hour comes twice, and whether this is the second time
    for row in changing[:: -1 if is_newest_first else 1]:
        moment = times[row].item()
        is_next = previous is not None and abs(row - previous) == 1
        fold = int(is_next and (fold or times[row] < times[previous]))
        offsets[row] = offset(moment, fold)
        previous = row if offset(moment, 0) != offset(moment, 1) else None
    return np.asarray(offsets)
