"""JSON Lines, JSON and CSV. All pass each record on as soon as it exists."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any, BinaryIO

from sdmmon.errors import UsageError
from sdmmon.report.schema import Record, as_row, field_types, iso_time, printable, with_label_names

# What a spreadsheet would run. It gets a leading ', and so does text that has one there already.
_FORMULA = re.compile(r"'*\s*[-=+@]")


def write_jsonl(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """A JSON object per line."""
    for record in records:
        stream.write(_json(as_row(record)).encode() + b"\n")
        stream.flush()


def write_json(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """One array, with an object on each line."""
    opening = b"[\n"
    for record in records:
        stream.write(opening + _json(as_row(record)).encode())
        opening = b",\n"
    stream.write(b"\n]\n" if opening == b",\n" else b"[]\n")


def write_csv(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """A header, then a row per record. Null is an empty cell, and a list is a JSON array."""

    def write(cells: Iterable[Any]) -> None:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(_cell, cells))
        stream.write(line.getvalue().encode())
        stream.flush()

    labels, records = with_label_names(records)
    empty = dict.fromkeys([*field_types(kind), *labels])
    write(empty)
    for record in records:
        if len(row := empty | as_row(record)) > len(empty):
            raise UsageError(
                f"The label {[*row][-1]!r} is not in the first record, and so not in the CSV's header. "
                "Pass the records as a list."
            )
        write(row.values())


def _json(value: Any) -> str:
    try:
        return json.dumps(value, default=_text, allow_nan=False)
    except ValueError:
        return json.dumps(_finite(value), default=_text)


def _finite(value: Any) -> Any:
    """JSON has neither NaN nor infinity, so one is null and the other, as for D = ∞, the text "inf"."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _text(value: Any) -> str:
    return iso_time(value) if isinstance(value, datetime) else str(value)


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, tuple | list | dict):
        return _json(value)
    text = _text(value)
    return f"'{printable(text)}" if _FORMULA.match(text) else printable(text)
