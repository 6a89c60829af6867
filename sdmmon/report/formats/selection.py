"""Records cut down to the columns that `--fields` chooses, and their plain table."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice
from typing import Any, BinaryIO, ClassVar

from sdmmon.errors import UsageError
from sdmmon.report.schema import Record, as_row, field_types, iso_time, printable, with_label_names


@dataclass(frozen=True)
class Selection:
    """Its columns are all labels, so that every format writes them in the order that was asked for."""

    declared_types: ClassVar[Mapping[str, Any]] = {}  # of those that are fields of the whole record
    labels: Mapping[str, Any]


def select(
    records: Iterable[Record], kind: type[Record], fields: str | Sequence[str]
) -> tuple[Iterator[Record], type[Record]]:
    """Raises UsageError for a name that is neither a field nor a label. Commas separate names too."""
    names = [
        name.strip()
        for text in ([fields] if isinstance(fields, str) else fields)
        for name in str(text).split(",")
    ]
    labels, records = with_label_names(records)
    first, known = list(islice(records, 1)), [*field_types(kind), *labels]
    if first and (unknown := [name for name in names if name not in known]):
        close = difflib.get_close_matches(unknown[0], known, n=1)
        raise UsageError(
            f"--fields names {unknown[0]!r}, which these records lack. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + "A dump's own variable needs --label, and --format jsonl shows all the fields."
        )
    chosen = type("Selection", (Selection,), {"declared_types": field_types(kind)})
    rows = map(as_row, chain(first, records))
    return (chosen({name: row.get(name) for name in names}) for row in rows), chosen


def write_table(records: Iterable[Selection], stream: BinaryIO) -> None:
    """A row each, under the fields' names."""
    from sdmmon.report.terminal.printing import aligned, plain, show

    if rows := [record.labels for record in records]:
        header, *lines = aligned(
            [[printable(name), *(_cell(name, row[name]) for row in rows)] for name in rows[0]]
        )
        show(stream, plain(header, "bold"), *map(plain, lines), wrap=False)


def _cell(name: str, value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(_cell(name, each) for each in value) or "–"
    if isinstance(value, float):
        return format(value, "z.2f" if name.endswith("_db") else ".5g")
    return iso_time(value) if isinstance(value, datetime) else "–" if value is None else printable(str(value))
