"""Labels: variables of the user's own, such as a distance, that go into the record as they are."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import ROW_AXIS
from sdmmon.dumps.dump import Label
from sdmmon.dumps.source import Source
from sdmmon.dumps.variables.names import Catalogue
from sdmmon.dumps.variables.selection import matches
from sdmmon.errors import DumpError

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
    first, *others = (_values(catalogue, name, snapshots) for name in names)
    for name, values in zip(names[1:], others, strict=True):
        if values != first:
            raise DumpError(f"{names[0]} and {name} could each be {label!r}. Give --label the full name.")
    catalogue.used.setdefault(names[0], "label")
    return first


def _values(catalogue: Catalogue, name: str, snapshots: int) -> list[Label]:
    values = catalogue.take(name, "label").read().ravel()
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
