"""Timestamps in the forms that receivers and their scripts save."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATENUM_OF_EPOCH = 719_529
_DATENUM_OF_2100 = 767_011
_LATEST_UNIX_S = 1e11  # the year 5138; as milliseconds, 1973
# A day, alone or with its minute or second. As Unix time these would lie in 1970, 1976 or about 2610.
_DATE_DIGITS = re.compile(r"(19[7-9]|20\d)\d{5}(\d{4}|\d{6})?")
_TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)


def as_time(value: Any) -> datetime | None:
    """From ISO 8601, datetime64, a MATLAB datenum, digits such as 20260101, or Unix time in s, ms, µs or ns.

    No zone means UTC. What is no time gives None.
    """
    try:
        if isinstance(value, np.datetime64):
            microseconds = int(value.astype("datetime64[us]").astype(np.int64))
            return None if np.isnat(value) else _EPOCH + timedelta(microseconds=microseconds)
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return _from_text(value.strip()) if isinstance(value, str) else _from_number(float(value.item()))
    except (ValueError, TypeError, OverflowError, AttributeError):
        return None


def _from_text(text: str) -> datetime:
    if re.fullmatch(r"\d{8,}(\.\d*)?", text):
        return _from_number(float(text))
    has_month_name = text[3:6].isalpha()  # as in MATLAB's 15-Jan-2025 10:00:00
    moment = datetime.strptime(text, "%d-%b-%Y %H:%M:%S") if has_month_name else datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _from_number(number: float) -> datetime:
    if number.is_integer() and _DATE_DIGITS.fullmatch(digits := f"{number:.0f}"):
        return datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    if _DATENUM_OF_EPOCH < number < _DATENUM_OF_2100:
        return _EPOCH + timedelta(days=number - _DATENUM_OF_EPOCH)
    for ticks in _TICKS_PER_SECOND:
        if abs(number) < _LATEST_UNIX_S * ticks:
            return _EPOCH + timedelta(seconds=number / ticks)
    raise ValueError("no time is that far away")
