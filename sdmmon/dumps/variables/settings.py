"""The dump's small values: numbers, labels and times, one for all snapshots or one for each."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sdmmon.arguments import flag
from sdmmon.arrays import Array
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import ABSENT, ROW_AXIS, is_absent
from sdmmon.dumps.dump import LIMITS, Label, Source
from sdmmon.dumps.options import RANGES, ReadOptions
from sdmmon.dumps.variables.figures import FIGURE_OF_KEY
from sdmmon.dumps.variables.items import SeveralItems, named_for_item, of_item
from sdmmon.dumps.variables.names import (
    Catalogue,
    UnsuitableVariable,
    aliases,
    as_text,
    leaf,
    plain,
    shape_text,
)
from sdmmon.dumps.variables.selection import matches
from sdmmon.dumps.variables.times import CLOCK_FIELDS, parse_times
from sdmmon.errors import DumpError, is_passing

Value = TypeVar("Value")

_MAX_VALUES = 10_000_000
_LABELS = ("timestamp", "link", "modulation")  # an estimate can do without them


_NO_VALUE = ("", "n/a", "na", "none", "null", "-")


class _BadValue(UnsuitableVariable):
    """No other layout of the taps would mend it."""


def read_number(catalogue: Catalogue, role: str, snapshots: int) -> list[float | None]:
    """Each snapshot's number, in its allowed range."""
    low, high = RANGES[role]

    def convert(name: str, values: Array) -> list[float | None]:
        numbers = as_numbers(role, name, values)
        gaps = is_absent(numbers)
        if (bad := numbers[~gaps & ~((numbers >= low) & (numbers <= high))]).size:
            raise _BadValue(
                f"{name} must be a number from {low:g} to {high:g}, not {bad[0]:g}. "
                f"Correct it, or override it with {flag(role)}."
            )
        return _shared_or_each(name, np.where(gaps, None, numbers), snapshots)  # type: ignore[call-overload]

    try:
        return read_setting(catalogue, role, convert) or [None] * snapshots
    except _BadValue as refusal:
        raise DumpError(str(refusal)) from None


def latest_number(catalogue: Catalogue, role: str) -> float | None:
    """The last that is stated, while the number of snapshots is not yet known."""
    sizes = {catalogue.variables[name].size for alias in aliases(role) for name in catalogue.named(alias)}
    for snapshots in sorted(size for size in sizes | {1} if size <= LIMITS["snapshots"]):
        with suppress(UnsuitableVariable):
            if stated := [each for each in read_number(catalogue, role, snapshots) if each is not None]:
                return stated[-1]
    return None


def read_modulations(catalogue: Catalogue, options: ReadOptions, snapshots: int) -> list[str]:
    """Each snapshot's format as it is written, or "". Of a list that has another length, the last."""
    if options.modulation is not None:
        return [options.modulation] * snapshots

    def convert(name: str, values: Array) -> list[str | None]:
        values = of_item(catalogue, name, values, snapshots, options.item)
        texts = [as_text(each) or None for each in values.flat]
        return _shared_or_each(name, np.array(texts if len(texts) == snapshots else texts[-1]), snapshots)

    with suppress(SeveralItems):
        if texts := read_setting(catalogue, "modulation", convert, options.item):
            return [text or "" for text in texts]
    return [""] * snapshots


def read_links(catalogue: Catalogue, snapshots: int) -> list[str | None]:
    """The link's name for each snapshot."""

    def convert(name: str, values: Array) -> list[str | None]:
        return [as_text(value) or None for value in _per_snapshot(name, values, snapshots)]

    return read_setting(catalogue, "link", convert) or [None] * snapshots


def overridden_links(catalogue: Catalogue, link: str | None, snapshots: int) -> list[str | None]:
    """Each snapshot's own name, where the option `link` differs from it."""
    if link is not None:
        with suppress(DumpError):  # the option is the remedy for names that cannot be read
            return [None if own == str(link) else own for own in read_links(catalogue, snapshots)]
    return [None] * snapshots


def read_label(catalogue: Catalogue, role: str) -> str | None:
    """One text. Of several, the last."""
    return read_setting(catalogue, role, lambda _, values: as_text(values.ravel()[-1]))


def read_choice(
    catalogue: Catalogue, role: str, choices: dict[str, Value], snapshots: int
) -> list[Value | None]:
    """What each snapshot's word stands for. Anything else of that name may mean something else."""

    def convert(name: str, values: Array) -> list[Value | None]:
        words = [plain(as_text(each)) for each in values.flat]
        if not set(words) <= {"", *choices}:
            raise UnsuitableVariable(f"{name} is none of {', '.join(choices)}.")
        return _shared_or_each(name, np.array([*map(choices.get, words)], object), snapshots)

    if all(catalogue.variables[name].size in (1, snapshots) for name in catalogue.named(role)):
        with suppress(UnsuitableVariable):
            return read_setting(catalogue, role, convert) or [None] * snapshots
    return [None] * snapshots


def read_setting(
    catalogue: Catalogue, role: str, convert: Callable[[str, Array], Value], item: str | None = None
) -> Value | None:
    """The value for `role`, from the best of its names that `convert` accepts.

    `convert` gets a variable's name, and its values without axes of length 1.
    """
    refusals = []
    for alias in aliases(role):
        found: dict[str, Value] = {}
        for name in named_for_item(_candidates(catalogue, role, alias), item):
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


def _candidates(catalogue: Catalogue, role: str, alias: str) -> list[str]:
    names = catalogue.named(alias)
    if len(names) > 1:  # the items of a cell array, such as a log, are not settings of these taps
        names = [name for name in names if "{" not in name or catalogue.is_near_taps(name)]
    closest = catalogue.is_near_taps if role in _LABELS else catalogue.is_with_taps
    return [name for name in names if closest(name)] or names


def _is_unrelated(catalogue: Catalogue, name: str, role: str) -> bool:
    """Whether a variable that does not fit merely shares the name, as `log.sinr_db` or a text `os` do."""
    variable = catalogue.variables[name]
    if variable.first_axis == ROW_AXIS:  # such as the time of each tap
        return True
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
    values = variable.as_written() if role in _LABELS else variable.read()
    is_repeated = variable.first_axis == ROW_AXIS and len(np.unique(values)) == 1  # on each row of a table
    return (values[:1] if is_repeated else values).squeeze()


def _agreed(catalogue: Catalogue, role: str, found: dict[str, Value]) -> Value:
    (first_name, first), *others = found.items()
    for name, value in others:
        if not _are_equal(np.asarray(value), np.asarray(first)):
            has_option = role in RANGES or role in ("link", "modulation")
            remedy = f"Settle it with {flag(role)}" if has_option else "Keep one"
            if role in FIGURE_OF_KEY:
                remedy = f"Choose with --item and a part of its path, or give {flag(FIGURE_OF_KEY[role])}"
            raise DumpError(f"{first_name} and {name} differ, and could each be the {role}. {remedy}.")
    catalogue.used[first_name] = role
    return first


def _are_equal(one: Array, other: Array) -> bool:
    return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")


def as_numbers(role: str, name: str, values: Array, passed_over: list[str] | None = None) -> Array:
    """Real numbers, also from text. An empty text, or one such as N/A, is ABSENT.

    Any other word is refused; or it is ABSENT too, and named in `passed_over` if that is given.
    """
    if values.dtype.kind in "iuf" or (values.dtype.kind == "c" and not values.imag.any()):
        return np.asarray(values.real, float)
    numbers = np.full(values.shape, ABSENT)
    for index, text in enumerate(map(as_text, values.flat)):
        try:
            if text.strip().lower() not in _NO_VALUE:
                numbers.flat[index] = float(text)
        except ValueError:
            cause = f"{name} is not a real number, but {text[:40]!r}. Correct it, or give {flag(role)}."
            if passed_over is None:
                raise _BadValue(cause) from None
            passed_over.append(cause)
    return numbers


def _shared_or_each(name: str, values: Array, snapshots: int) -> list[Any]:
    """A setting that never changes also holds for the snapshots that leave it out, as None."""
    stated = set(values.ravel().tolist()) - {None}
    if len(stated) > 1:
        return list(_per_snapshot(name, values, snapshots).tolist())
    return [stated.pop() if stated else None] * snapshots


def _per_snapshot(name: str, values: Array, snapshots: int) -> Array:
    if values.shape not in ((), (snapshots,)):
        raise UnsuitableVariable(
            f"{name} has {values.size} values for {snapshots} snapshots. Save one value, or one per snapshot."
        )
    return np.broadcast_to(values, snapshots)


# Times.

_LOOSE_TIMES = ("datetime", "time", "date", "clock")  # as often a time axis, a duration or a rate


def read_times(catalogue: Catalogue, options: ReadOptions, snapshots: int) -> Array:
    """Each snapshot's time as datetime64, or NaT. No fault in them is an error."""
    for alias in (*aliases("timestamp"), *_LOOSE_TIMES):
        found = {
            name: _times(catalogue, options, name, snapshots)
            for name in named_for_item(_candidates(catalogue, "timestamp", alias), options.item)
        }
        readable = {name: times for name, times in found.items() if not np.isnat(times).all()}
        for name, times in readable.items():
            if all(np.array_equal(times, other, equal_nan=True) for other in readable.values()):
                catalogue.used[name] = "timestamp"
                return times
        for name in found:
            is_meant = alias not in _LOOSE_TIMES or _holds_dates(catalogue, name)
            if name in readable or (is_meant and not _is_unrelated(catalogue, name, "timestamp")):
                catalogue.used[name] = "timestamp"
    return np.full(snapshots, np.datetime64("NaT", "us"))


def time_warnings(catalogue: Catalogue, time: np.datetime64) -> tuple[str, ...]:
    """For one of the times that read_times gave."""
    return ("time-unreadable",) if np.isnat(time) and "timestamp" in catalogue.used.values() else ()


def _times(catalogue: Catalogue, options: ReadOptions, name: str, snapshots: int) -> Array:
    parse = partial(parse_times, time_zone=options.time_zone, date_order=options.date_order)
    unknown = np.full(snapshots, np.datetime64("NaT", "us"))
    try:
        values = _values(catalogue, name, "timestamp")
        if values.dtype.kind in "iuf" and values.shape in ((CLOCK_FIELDS,), (snapshots, CLOCK_FIELDS)):
            times = parse(values.reshape(-1, CLOCK_FIELDS))
            if not np.isnat(times).all():
                return np.broadcast_to(times, snapshots)
        if plain(leaf(name)) == "clock":  # any other number of that name is a rate
            return unknown
        values = _per_snapshot(name, of_item(catalogue, name, values, snapshots, options.item), snapshots)
        if plain(leaf(name)) == "time" and np.isnat(parse(values)).all():
            for day in catalogue.named("date")[:1]:  # the hour of the day, beside its date
                days = _per_snapshot(day, _values(catalogue, day, "timestamp"), snapshots)
                return parse(
                    np.array([" ".join(map(as_text, each)) for each in zip(days, values, strict=True)])
                )
        return parse(values)
    except DumpError as error:
        if is_passing(error):
            raise
        return unknown


def _holds_dates(catalogue: Catalogue, name: str) -> bool:
    """Whether a variable of a loose name is plainly a time: text, or a count whose units make dates of it."""
    with suppress(DumpError):
        if not catalogue.variables[name].is_numeric or f"{name}.units" in catalogue.variables:
            return _values(catalogue, name, "timestamp").dtype.kind in "SUM"
    return False


# Labels: variables of the user's own, such as a distance, that go into the record as they are.

_EXACT_INTEGERS = 2**53  # up to which a float holds every one


def read_labels(catalogue: Catalogue, names: Sequence[str], snapshots: int) -> list[dict[str, Label]]:
    """Each snapshot's labels. One is None unless the file has one value of that name, or one per snapshot."""
    columns = {name: _column(catalogue, name, snapshots) for name in names}
    return [{name: values[index] for name, values in columns.items()} for index in range(snapshots)]


def labels_of_refused(source: Source, names: Sequence[str]) -> dict[str, Label]:
    """Those that can be had from a source that gives no estimate."""
    if names:
        with suppress(DumpError), open_source(source) as (_, variables):
            return read_labels(Catalogue(variables), names, 1)[0]
    return {}


def _column(catalogue: Catalogue, label: str, snapshots: int) -> list[Label]:
    names = [name for name in matches(catalogue, label) if _is_label(catalogue, name, snapshots)]
    names = [name for name in names if catalogue.is_near_taps(name)] or names
    if not names:
        return [None] * snapshots
    first, *others = (_label_values(catalogue, name, snapshots) for name in names)
    for name, values in zip(names[1:], others, strict=True):
        if values != first:
            raise DumpError(f"{names[0]} and {name} could each be {label!r}. Give --label the full name.")
    catalogue.used.setdefault(names[0], "label")
    return first


def _label_values(catalogue: Catalogue, name: str, snapshots: int) -> list[Label]:
    values = catalogue.take(name, "label").as_written().ravel()
    if len(values) == snapshots:
        return [*map(_value, values)]
    return [_value(values[0]) if (values == values[0]).all() else None] * snapshots


def _is_label(catalogue: Catalogue, name: str, snapshots: int) -> bool:
    variable = catalogue.variables[name]
    is_column = variable.first_axis == ROW_AXIS and variable.size > 0  # which may repeat one value
    fits = variable.size in (1, snapshots) or is_column
    return fits and not variable.problem and variable.dtype.kind in "biufcSUM"


def _value(value: Any) -> Label:
    if isinstance(value, np.complexfloating) and not value.imag:
        value = value.real
    if isinstance(value, np.floating):
        return float(str(value)) if math.isfinite(value) else None  # a single's 1550.12 stays 1550.12
    if isinstance(value, np.bool_) or (isinstance(value, np.integer) and abs(int(value)) <= _EXACT_INTEGERS):
        return float(value)
    if isinstance(value, np.datetime64) and np.isnat(value):
        return None
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip() or None
