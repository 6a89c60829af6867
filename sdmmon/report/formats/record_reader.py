"""Estimates back from the files that sdmmon writes, so that they can be plotted."""

import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from sdmmon.errors import OutputError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.formats.table_reader import PARQUET_SIGNATURE, decode, read_rows
from sdmmon.report.schema import field_types

_HEAD_BYTES = 1 << 14  # enough for any header
_TELLING_COLUMNS = ("sigma_mdg_db", "sigma_mmse_db", "status")  # of estimates and inversions, and of no dump


def read_records(source: Path | bytes) -> list[Estimate] | None:
    """The records of `estimate` or `invert` in a CSV, JSON Lines or Parquet file. None for any other file."""
    head = _head(source)
    if head.startswith(PARQUET_SIGNATURE):
        from sdmmon.report.formats.parquet import read_estimates, stored_kind

        kind = stored_kind(source)
        if kind is None:
            return None
        if kind != "inversion" and isinstance(source, Path):
            return read_estimates(source)[0]
    elif not set(_TELLING_COLUMNS) <= set(re.findall(r"\w+", decode(head).partition("\n")[0])):
        return None
    estimates = []
    for number, row in enumerate(read_rows(source)[1], start=1):
        try:
            if row.fault:
                raise ValueError(row.fault)
            estimates.append(_estimate(dict(row.cells)))
        except (ValueError, TypeError, OverflowError) as error:
            name = source if isinstance(source, Path) else "The input"
            raise OutputError(
                f"{name}: row {number} is no record ({error}). Write the records again."
            ) from error
    return estimates


def _head(source: Path | bytes) -> bytes:
    if isinstance(source, bytes):
        return source[:_HEAD_BYTES]
    with suppress(OSError, ValueError):  # which reading it as a dump will report
        if source.is_file():
            with source.open("rb") as stream:
                return stream.read(_HEAD_BYTES)
    return b""


def _estimate(cells: dict[str, Any]) -> Estimate:
    known = {name: (cells.pop(name, None), kind) for name, kind in field_types(Estimate).items()}
    values = {name: _typed(value, kind) for name, (value, kind) in known.items() if value is not None}
    values.setdefault("method", "lut")  # which an inversion does not name
    return Estimate(**values, labels=cells)


def _typed(value: Any, kind: Any) -> Any:
    if kind is datetime:
        return value if isinstance(value, datetime) else datetime.fromisoformat(value)
    if kind in (str, int, float):
        return kind(value)
    return tuple(json.loads(value) if isinstance(value, str) else value)
