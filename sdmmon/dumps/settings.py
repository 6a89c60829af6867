"""The dump's small values: numbers, labels and times, one for all snapshots or one for each."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.names import Catalogue, shape_text
from sdmmon.dumps.options import RANGES
from sdmmon.errors import DumpError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATENUM_OF_EPOCH = 719_529
_DATENUM_OF_2100 = 767_011
_MAX_VALUES = 10_000_000


def read_small(catalogue: Catalogue, role: str, *, needed: bool = True) -> Array | None:
    """The values for `role`, without axes of length 1. What is not `needed` may be unreadable."""
    name = catalogue.find(role)
    if name is None or (catalogue.variables[name].problem and not needed):
        return None
    variable = catalogue.take(name, role)
    if math.prod(variable.shape) > _MAX_VALUES:
        raise DumpError(
            f"{name} has shape {shape_text(variable.shape)}. Save one value, or one per snapshot."
        )
    return variable.read().squeeze()


def read_number(catalogue: Catalogue, role: str) -> float | None:
    """One number in its allowed range."""
    values = read_small(catalogue, role)
    if values is None:
        return None
    low, high = RANGES[role]
    numbers = sorted(set(as_numbers(values, role).ravel().tolist()))
    if len(numbers) != 1 or not low <= numbers[0] <= high:
        raise DumpError(
            f"{role} must be one number from {low:g} to {high:g}, not {numbers[:4]}. "
            f"Correct it, or override it with --{role.replace('_', '-')}."
        )
    return float(numbers[0])


def as_numbers(values: Array, role: str) -> Array:
    """The values as real numbers."""
    try:
        if values.dtype.kind in "iufSU" or (values.dtype.kind == "c" and not values.imag.any()):
            return np.asarray(values.real, float)
    except ValueError:
        pass
    raise DumpError(
        f"{role} is not a real number. Correct it, or override it with --{role.replace('_', '-')}."
    )


def per_snapshot(values: Array | None, role: str, snapshots: int) -> list[Any]:
    """One value for each snapshot."""
    if values is None:
        return [None] * snapshots
    if values.shape not in ((), (snapshots,)):
        raise DumpError(
            f"{role} has {values.size} values for {snapshots} snapshots. Save one value, or one per snapshot."
        )
    return list(np.broadcast_to(values, snapshots))


def as_text(value: Any) -> str | None:
    """A label."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, np.floating):
        return f"{value:.15g}"
    return None if value is None else str(value)


def as_time(value: Any) -> datetime | None:
    """From ISO 8601, datetime64, a MATLAB datenum, or Unix time in s, ms, µs or ns. No zone means UTC."""
    if value is None:
        return None
    try:
        if isinstance(value, np.datetime64):
            return _EPOCH + timedelta(microseconds=int(value.astype("datetime64[us]").astype(int)))
        if isinstance(value, str | bytes):
            text = (as_text(value) or "").strip()
            matlab = text[3:6].isalpha()  # such as 15-Jan-2025 10:00:00
            moment = datetime.strptime(text, "%d-%b-%Y %H:%M:%S") if matlab else datetime.fromisoformat(text)
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        number = float(value.item())
        if _DATENUM_OF_EPOCH < number < _DATENUM_OF_2100:
            return _EPOCH + timedelta(days=number - _DATENUM_OF_EPOCH)
        scale = next((unit for unit in (1, 1e3, 1e6) if abs(number) < 1e11 * unit), 1e9)
        return _EPOCH + timedelta(seconds=number / scale)
    except (ValueError, TypeError, OverflowError) as error:
        raise DumpError(
            f"the timestamp {str(value)[:40]!r} is not a time. Save ISO 8601 text or Unix seconds."
        ) from error
