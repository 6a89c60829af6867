"""From rows that hold an SINR and a σ_mmse to records with the SNR and σ_mdg."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.errors import DumpError
from sdmmon.pipeline.estimate import Labelled

PAIR = ("sinr_db", "sigma_mmse_db")

_ALIASES = {
    "sinr_db": ("sinr_db", "sinr", "esnr_db", "esnr", "mer_db", "mer"),
    "sigma_mmse_db": ("sigma_mmse_db", "sigma_mmse"),
}
_ROWS_AT_ONCE = 65_536


@dataclass(frozen=True, kw_only=True)
class Inversion(Labelled):
    """One pair and the link that gives it. `labels` are the other columns of its row."""

    sinr_db: float | None = None
    sigma_mmse_db: float | None = None
    snr_db: float | None = None
    sigma_mdg_db: float | None = None
    status: str  # "ok", "warning" or "error"
    warnings: tuple[str, ...] = ()
    error: str | None = None
    labels: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class InputRow:
    """A table's row. One that could not be split into its cells says why."""

    cells: Mapping[str, Any]
    fault: str | None = None


_REPLACED = {each.name for each in fields(Inversion)} - {"labels"}


def invert_rows(
    rows: Iterable[InputRow], solve: Callable[[Array], Array], modes: float, source: str | None
) -> Iterator[Inversion]:
    """A record per row. `solve` maps SINRs and σ_mmses to SNRs and σ_mdgs, with NaN where there is none."""
    numbered = enumerate(rows, start=1)
    while chunk := list(islice(numbered, _ROWS_AT_ONCE)):
        pairs = np.array([[_number(row.cells.get(name)) for name in PAIR] for _, row in chunk])
        links = np.transpose(solve(pairs.T))
        for (number, row), pair, link in zip(chunk, pairs.tolist(), links.tolist(), strict=True):
            fault = row.fault or _fault(row.cells, pair, modes)
            error = fault and f"{f'{source}: ' if source else ''}row {number}: {fault}"
            yield _record(row.cells, pair, link, error)


def read_rows(source: str | os.PathLike[str] | bytes | Iterable[Mapping[str, Any]]) -> Iterator[InputRow]:
    """The rows of a table or of mappings. Raises DumpError unless they have the pair's two columns."""
    from sdmmon.dumps.containers.tables.table import read_table, table_of_mappings

    if isinstance(source, str | os.PathLike | bytes):
        table = read_table(source, [alias for aliases in _ALIASES.values() for alias in aliases])
    elif not len(table := table_of_mappings(list(source))):
        return iter(())
    names, pair = table.label_names(), []
    for name, aliases in _ALIASES.items():
        if (column := table.find(*aliases)) is None:
            found = ", ".join(heading[:40] for heading in table.headings[:20]) or "nothing"
            raise DumpError(f"there is no column {name}. Found: {found}. Name two {' and '.join(PAIR)}.")
        names[column] = name
        pair.append(column)
    names = [
        key if key in (*_REPLACED, "modes", "link") else name
        for name, key in zip(names, table.names, strict=True)
    ]
    columns = [table.values(column, float if column in pair else None) for column in range(len(names))]
    return (
        InputRow(dict(zip(names, cells, strict=True)), table.row_fault(row))
        for row, cells in enumerate(zip(*columns, strict=True))
    )


def _record(cells: Mapping[str, Any], pair: list[float], link: list[float], error: str | None) -> Inversion:
    sinr_db, sigma_mmse_db = (None if math.isnan(value) else value for value in pair)
    is_found = not (error or math.isnan(link[0]))
    return Inversion(
        sinr_db=sinr_db,
        sigma_mmse_db=sigma_mmse_db,
        snr_db=link[0] if is_found else None,
        sigma_mdg_db=link[1] if is_found else None,
        status="error" if error else "ok" if is_found else "warning",
        warnings=() if error or is_found else ("outside-table",),
        error=error,
        labels={name: value for name, value in cells.items() if name not in _REPLACED},
    )


def _fault(cells: Mapping[str, Any], pair: list[float], modes: float) -> str | None:
    for name, value in zip(PAIR, pair, strict=True):
        if math.isnan(value):
            held = "is empty" if cells.get(name) is None else f"holds {str(cells[name])[:40]!r}"
            return f"{name} {held}. Give a finite number."
    if pair[1] < 0:
        return f"sigma_mmse_db is {pair[1]:g}, but a spread is never negative. Check the columns."
    own_modes = _number(cells.get("modes"))
    if modes != math.inf and own_modes >= 2 and own_modes != modes:
        return f"it has {own_modes:g} modes, and --modes says {modes:g}. Invert those rows on their own."
    return None


def _number(cell: Any) -> float:
    """NaN for anything but a finite number, or text that spells one."""
    try:
        number = math.nan if isinstance(cell, bool) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan
