"""JSON Lines and CSV. Both pass each record on as soon as it exists."""

import csv
import io
import json
import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any, BinaryIO

from sdmmon.report.schema import Record, as_row, field_types, iso_time, printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_jsonl(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """A JSON object per line. JSON has no infinity, so D = ∞ is the text "inf"."""
    for record in records:
        row = {name: "inf" if value == math.inf else value for name, value in as_row(record).items()}
        stream.write(json.dumps(row, default=iso_time, allow_nan=False).encode() + b"\n")
        stream.flush()


def write_csv(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """A header, then a row per record. Null is an empty cell, and a list is a JSON array."""

    def write(cells: Iterable[Any]) -> None:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(cells)
        stream.write(line.getvalue().encode())
        stream.flush()

    write(field_types(kind))
    for record in records:
        write(map(_cell, as_row(record).values()))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(_FORMULA_STARTS)  # which a spreadsheet would run
        return f"'{printable(value)}" if is_formula else printable(value)
    if isinstance(value, datetime):
        return iso_time(value)
    return json.dumps(value) if isinstance(value, tuple) else value
