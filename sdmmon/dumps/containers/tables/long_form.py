"""Tables in long form, whose rows say which snapshot, filter or mode they belong to."""

import re

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.tables.table import Columns
from sdmmon.errors import DumpError

# The headings of each axis, in the order of a dump's axes.
_AXES = {
    "snapshot": "snapshot|capture",
    "output": "output|out",
    "input": "input|in",
    "filter": "filter",
    "mode": "mode|pol|polari[sz]ation|channel|ch",
    "tap": "tap|bin",
    "time": "timestamp|time",
}


def unstacked(table: Columns) -> Columns:
    """With a leading axis for each such column, which then goes. Other tables stay as they are."""
    columns = _axis_columns(table)
    time, tap = columns.pop("time", None), columns.pop("tap", None)
    ranks = {axis: _ranks(table, column) for axis, column in columns.items()}
    taps = np.zeros(len(table.numbers), int) if tap is None else _ranks(table, tap)
    filters = np.unique(np.array([taps, *ranks.values()]), axis=1).shape[1] if tap is not None else len(taps)
    if filters < len(taps):  # the taps start again, so the time must tell the snapshots apart
        if time is None or "snapshot" in ranks:
            raise DumpError(f"its column {table.names[tap or 0]} repeats. Add a column named snapshot.")
        ranks = {"snapshot": _ranks(table, time)} | ranks
    shape = [int(each.max()) + 1 for each in ranks.values()]
    if not ranks:
        return table
    counts = np.unique(np.array(list(ranks.values())), axis=1, return_counts=True)[1]
    if len(counts) != np.prod(shape, dtype=float) or np.ptp(counts):
        raise DumpError(
            f"it has not as many rows for each {' and '.join(ranks)}. Complete or correct those columns."
        )
    order = np.lexsort([taps, *reversed(ranks.values())]).reshape(*shape, -1)
    kept = [column for column in range(len(table.names)) if column not in columns.values()]
    return Columns(
        [table.names[column] for column in kept],
        table.numbers[:, kept][order],
        {new: table.texts[old][order] for new, old in enumerate(kept) if old in table.texts},
        {new: table.faults[old] for new, old in enumerate(kept) if old in table.faults},
    )


def _axis_columns(table: Columns) -> dict[str, int]:
    """Those that hold labels or counts. A column of symbols may be named `output` too."""
    columns: dict[str, int] = {}
    named = [(column, name) for column, name in enumerate(table.names) if name]
    for axis, headings in _AXES.items():
        pattern = re.compile(rf"(?:{headings})(?:_?(?:index|idx|id|no))?", re.IGNORECASE)
        for column, name in named:
            if pattern.fullmatch(name) and (axis == "time" or _holds_labels(table, column)):
                columns.setdefault(axis, column)
    return columns


def _holds_labels(table: Columns, column: int) -> bool:
    values = table.numbers[:, column]
    return column in table.texts or not (values.imag.any() or (np.nan_to_num(values.real) % 1).any())


def _ranks(table: Columns, column: int) -> Array:
    """Each row's place among the column's labels. Those with numbers in them are in the numbers' order."""
    if column not in table.texts:
        return np.unique(table.numbers[:, column].real, return_inverse=True)[1]
    labels, ranks = np.unique(table.texts[column], return_inverse=True)
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(label)) for label in labels]
    return np.asarray(np.argsort(np.argsort(padded))[ranks])
