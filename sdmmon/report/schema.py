"""The records' fields, taken from their dataclasses, in the order that every format shows. Labels follow."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from functools import cache
from itertools import chain, islice
from types import NoneType, UnionType
from typing import Any, ClassVar, Protocol, get_args


class Record(Protocol):
    """A dataclass such as `Estimate`, `Inversion` or `Prediction`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]


@cache
def field_types(kind: type[Record]) -> dict[str, Any]:
    """Each field's name and its type where it is not null. Fields keep their places in later releases."""
    return {
        field.name: (set(get_args(field.type)) - {NoneType}).pop()
        if isinstance(field.type, UnionType)
        else field.type
        for field in fields(kind)
        if field.name != "labels"
    }


def labels_of(record: Record) -> Mapping[str, Any]:
    """A prediction has none."""
    return getattr(record, "labels", {})


def with_label_names(records: Iterable[Record]) -> tuple[list[str], Iterator[Record]]:
    """The labels' names, and the records. Of a stream, only the first record is waited for."""
    remaining = iter(records)
    seen = list(remaining if isinstance(records, Sequence) else islice(remaining, 1))
    return list({name: None for record in seen for name in labels_of(record)}), chain(seen, remaining)


def as_row(record: Record) -> dict[str, Any]:
    """The record's values, with any text that is no valid Unicode, as a file name may be, escaped."""
    row = dict(vars(record))
    row.update(row.pop("labels", ()))
    for name, value in row.items():
        if type(value) is str and not value.isascii():
            row[name] = _valid(value)
    return row if "".join(row).isascii() else {_valid(name): value for name, value in row.items()}


def label_text(value: Any) -> str:
    """A label's value for people, and in a column of text."""
    if value is None:
        return "–"
    return f"{value:.15g}" if isinstance(value, float) else printable(str(value))


def iso_time(moment: datetime) -> str:
    """ISO 8601 in UTC, such as 2025-01-01T00:00:00Z."""
    return moment.isoformat().replace("+00:00", "Z")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal or break a line."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def _valid(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
