"""The dump's small values: numbers, labels and times, one for all snapshots or one for each."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.options import RANGES
from sdmmon.dumps.unsuitable import UnsuitableVariable
from sdmmon.dumps.variables.names import Catalogue, aliases, flag, leaf, plain, shape_text
from sdmmon.dumps.variables.selection import check_even_cells
from sdmmon.dumps.variables.times import as_time
from sdmmon.errors import DumpError

Value = TypeVar("Value")

_MAX_VALUES = 10_000_000
_LABELS = ("timestamp", "link", "modulation")  # an estimate can do without them


def read_number(catalogue: Catalogue, role: str) -> float | None:
    """One number in its allowed range."""
    return read_setting(catalogue, role, partial(_one_number, role))


def read_sinrs(catalogue: Catalogue, modes: int, snapshots: int) -> Array | None:
    """The SINR that the receiver reported, as [1 or snapshots, 1 or modes]."""

    def convert(name: str, values: Array) -> Array:
        values = _as_numbers("sinr_db", name, values)
        if values.shape in ((), (snapshots,)):
            return values.reshape(-1, 1)
        if values.shape in ((modes,), (snapshots, modes)):
            return values.reshape(-1, modes)
        raise UnsuitableVariable(
            f"{name} has shape {shape_text(values.shape)} for {snapshots} snapshots of {modes} modes. "
            "Save one value, or one per snapshot or mode."
        )

    sinrs = read_setting(catalogue, "sinr_db", convert)
    if sinrs is None:
        check_even_cells(catalogue, "sinr_db")
    return sinrs


def read_times(catalogue: Catalogue, snapshots: int) -> list[datetime | None]:
    """The time of each snapshot."""

    def convert(name: str, values: Array) -> list[datetime | None]:
        return [_one_time(name, value) for value in _per_snapshot(name, values, snapshots)]

    times = read_setting(catalogue, "timestamp", convert)
    if times is None and (name := _time_coordinate(catalogue, snapshots)):
        catalogue.used[name] = "timestamp"
        times = convert(name, _values(catalogue, name, "timestamp"))
    return times or [None] * snapshots


def read_links(catalogue: Catalogue, snapshots: int) -> list[str | None]:
    """The link's name for each snapshot."""

    def convert(name: str, values: Array) -> list[str | None]:
        return [as_text(value) for value in _per_snapshot(name, values, snapshots)]

    return read_setting(catalogue, "link", convert) or [None] * snapshots


def read_label(catalogue: Catalogue, role: str) -> str | None:
    """One text. Of several, the last."""
    return read_setting(catalogue, role, lambda _, values: as_text(values.ravel()[-1]))


def read_choice(catalogue: Catalogue, role: str, choices: dict[str, Value]) -> Value | None:
    """What one word stands for. Anything else of that name is passed over, as it may mean something else."""

    def convert(name: str, values: Array) -> Value:
        word = plain(as_text(values.ravel()[0])).replace(" ", "")
        if word not in choices:
            raise UnsuitableVariable(f"{name} is none of {', '.join(choices)}.")
        return choices[word]

    if all(catalogue.variables[name].size == 1 for name in catalogue.named(role)):
        with suppress(UnsuitableVariable):
            return read_setting(catalogue, role, convert)
    return None


def read_setting(catalogue: Catalogue, role: str, convert: Callable[[str, Array], Value]) -> Value | None:
    """The value for `role`, from the best of its names that `convert` accepts.

    `convert` gets a variable's name, and its values without axes of length 1.
    """
    refusals = []
    for alias in aliases(role):
        found: dict[str, Value] = {}
        for name in _candidates(catalogue, role, alias):
            try:
                found[name] = convert(name, _values(catalogue, name, role))
            except UnsuitableVariable as refusal:
                if not _is_unrelated(catalogue, name, role):
                    refusals.append(refusal)
        if found:
            return _agreed(catalogue, role, found)
    if refusals:
        raise refusals[0]
    return None


def as_text(value: Any) -> str:
    """A label."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return f"{value:.15g}" if isinstance(value, np.floating) else str(value)


def _candidates(catalogue: Catalogue, role: str, alias: str) -> list[str]:
    names = catalogue.named(alias)
    if len(names) > 1:  # the items of a cell array, such as a log, are not settings of these taps
        names = [name for name in names if "{" not in name or catalogue.is_near_taps(name)]
    closest = catalogue.is_near_taps if role in _LABELS else catalogue.is_with_taps
    return [name for name in names if closest(name)] or names


def _is_unrelated(catalogue: Catalogue, name: str, role: str) -> bool:
    """Whether a variable that does not fit merely shares the name, as `log.sinr_db` or a text `os` do."""
    variable = catalogue.variables[name]
    if role in _LABELS:
        if variable.problem:
            return True
    elif plain(leaf(name)) != plain(role) and not variable.is_numeric:
        return True
    return variable.size > 1 and not catalogue.is_near_taps(name)


def _values(catalogue: Catalogue, name: str, role: str) -> Array:
    variable = catalogue.take(name, role)
    if variable.size > _MAX_VALUES:
        raise UnsuitableVariable(
            f"{name} has shape {shape_text(variable.shape)}. Save one value, or one per snapshot."
        )
    return variable.read().squeeze()


def _agreed(catalogue: Catalogue, role: str, found: dict[str, Value]) -> Value:
    (first_name, first), *others = found.items()
    for name, value in others:
        if not np.array_equal(np.asarray(value), np.asarray(first)):
            has_option = role in RANGES or role in ("link", "modulation")
            remedy = f"Settle it with {flag(role)}" if has_option else "Keep one"
            raise DumpError(f"{first_name} and {name} differ, and could each be the {role}. {remedy}.")
    catalogue.used[first_name] = role
    return first


def _one_number(role: str, name: str, values: Array) -> float:
    low, high = RANGES[role]
    numbers = sorted(set(_as_numbers(role, name, values).ravel().tolist()))
    if len(numbers) != 1 or not low <= numbers[0] <= high:
        raise UnsuitableVariable(
            f"{name} must be one number from {low:g} to {high:g}, not {numbers[:4]}. "
            f"Correct it, or override it with {flag(role)}."
        )
    return float(numbers[0])


def _as_numbers(role: str, name: str, values: Array) -> Array:
    refusal = UnsuitableVariable(
        f"{name} is not a real number. Correct it, or override it with {flag(role)}."
    )
    if values.dtype.kind not in "iufcSU" or (values.dtype.kind == "c" and values.imag.any()):
        raise refusal
    try:
        return np.asarray(values.real, float)
    except ValueError:
        raise refusal from None


def _per_snapshot(name: str, values: Array, snapshots: int) -> list[Any]:
    if values.shape not in ((), (snapshots,)):
        raise UnsuitableVariable(
            f"{name} has {values.size} values for {snapshots} snapshots. Save one value, or one per snapshot."
        )
    return list(np.broadcast_to(values, snapshots))


def _one_time(name: str, value: Any) -> datetime | None:
    try:
        return as_time(value)
    except (ValueError, TypeError, OverflowError, AttributeError) as error:
        raise UnsuitableVariable(
            f"{name} holds {str(value)[:40]!r}, which is not a time. Save ISO 8601 text or Unix seconds."
        ) from error


def _time_coordinate(catalogue: Catalogue, snapshots: int) -> str | None:
    """A variable `time` is mostly a time axis in seconds. It counts where its units make dates of it."""
    for name in catalogue.named("time"):
        has_units = f"{name}.units" in catalogue.variables
        is_per_snapshot = catalogue.is_near_taps(name) and catalogue.variables[name].size == snapshots
        if has_units and is_per_snapshot:
            with suppress(UnsuitableVariable):
                if _values(catalogue, name, "timestamp").dtype.kind == "M":
                    return name
    return None
