"""Estimates back from the files that sdmmon writes, so that they can be plotted."""

import io
import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdmmon.dumps.containers.characters import decode_as_saved
from sdmmon.dumps.containers.signatures import RECORD_COLUMNS, is_parquet, is_text
from sdmmon.dumps.containers.tables.cells import UNITS
from sdmmon.dumps.dump import naming
from sdmmon.dumps.variables.times import as_datetime, parse_times
from sdmmon.errors import OutputError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import field_types

if TYPE_CHECKING:
    from sdmmon.dumps.containers.tables.table import Table

_HEAD_BYTES = 1 << 14  # enough for any header


def read_records(source: Path | bytes) -> list[Estimate] | None:
    """The records of `estimate` or `invert` in a CSV, JSON Lines or Parquet file. None for any other file."""
    head = head_of(source)
    if is_parquet(io.BytesIO(head)):
        from sdmmon.report.formats.parquet import read_estimates, stored_kind

        kind = stored_kind(source)
        if kind is None:
            return None
        if kind != "inversion" and isinstance(source, Path):
            return read_estimates(source)[0]
    elif not names_records(head):
        return None
    from sdmmon.dumps.containers.tables.table import read_table

    with naming(str(source) if isinstance(source, Path) else None):
        table = read_table(source, RECORD_COLUMNS)
        if any(table.find(name) is None for name in RECORD_COLUMNS):
            return None
        columns = _columns(table)
    estimates = []
    for number, cells in enumerate(zip(*columns.values(), strict=True), start=1):
        try:
            if fault := table.row_fault(number - 1):
                raise ValueError(fault)
            estimates.append(_estimate(dict(zip(columns, cells, strict=True))))
        except (ValueError, TypeError, OverflowError) as error:
            name = source if isinstance(source, Path) else "The input"
            raise OutputError(
                f"{name}: row {number} is no record ({error}). Write the records again."
            ) from error
    return estimates


def holds_records(source: Path | bytes) -> bool:
    """Whether the file is one of records, by its header alone."""
    head = head_of(source)
    if is_parquet(io.BytesIO(head)):
        from sdmmon.report.formats.parquet import stored_kind

        return stored_kind(source) is not None
    return names_records(head)


def names_records(head: bytes) -> bool:
    """Whether a file that starts like this is text with the columns of records."""
    text = re.sub(r"[\W_]", "", decode_as_saved(head).lower())
    return all(name.replace("_", "") in text for name in RECORD_COLUMNS) and is_text(io.BytesIO(head))


def _columns(table: "Table") -> dict[str, list[Any]]:
    """A field has its own type. A label without a unit is text unless it is spelled as we write numbers."""
    fields = {table.find(name): (name, kind) for name, kind in field_types(Estimate).items()}
    columns = {}
    for column, label in enumerate(table.label_names()):
        if column in fields:
            name, kind = fields[column]
            columns[name] = table.values(column, float if kind in (int, float) else str)
            if kind is datetime:  # which a spreadsheet may have spelled anew
                times = map(as_datetime, parse_times(table.texts(column).astype(str)))
                columns[name] = [time or cell for time, cell in zip(times, columns[name], strict=True)]
        else:
            is_name = table.names[column].rpartition("_")[2] not in UNITS and table.would_be_respelled(column)
            columns[label] = table.values(column, str if is_name else None)
    return columns


def head_of(source: Path | bytes, size: int = _HEAD_BYTES) -> bytes:
    """A file's first bytes; none if it cannot be read."""
    if isinstance(source, bytes):
        return source[:size]
    with suppress(OSError, ValueError):  # which reading it as a dump will report
        if source.is_file():
            with source.open("rb") as stream:
                return stream.read(size)
    return b""


def _estimate(cells: dict[str, Any]) -> Estimate:
    known = {name: (cells.pop(name, None), kind) for name, kind in field_types(Estimate).items()}
    values = {}
    for name, (value, kind) in known.items():
        try:
            if value is not None:
                values[name] = _typed(value, kind)
        except (ValueError, TypeError, OverflowError):
            raise ValueError(f"{name} holds {str(value)[:40]!r}") from None
    values.setdefault("method", "lut")  # which an inversion does not name
    return Estimate(**values, labels=cells)


def _typed(value: Any, kind: Any) -> Any:
    if kind is datetime:
        return value if isinstance(value, datetime) else datetime.fromisoformat(value)
    if kind in (str, int, float):
        return kind(value)
    return tuple(json.loads(value) if isinstance(value, str) else value)
