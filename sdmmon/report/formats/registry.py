"""The output formats. A new one is a writer and a line in FORMATS."""

import os
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from sdmmon.errors import UsageError
from sdmmon.files import DUMP_SUFFIXES, atomic_write
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import Record


class Format(NamedTuple):
    """The writer is a function in a module of `report`, which is imported only when it is used."""

    suffixes: tuple[str, ...]
    module: str
    writer: str


FORMATS = {
    "table": Format((".txt",), "", ""),
    "jsonl": Format((".jsonl", ".ndjson", ".json"), "formats.text", "write_jsonl"),
    "json": Format((), "formats.text", "write_json"),  # .json files held lines before there was this
    "csv": Format((".csv",), "formats.text", "write_csv"),
    "parquet": Format((".parquet", ".pq"), "formats.parquet", "write_parquet"),
    "prometheus": Format((".prom",), "formats.prometheus", "write_prometheus"),
}
# The table format has a writer for each kind of record: its module in `report`, and its name.
_TABLES = {
    "Estimate": ("terminal.estimates", "write_estimates"),
    "Fit": ("terminal.tables", "write_fits"),
    "Inversion": ("terminal.tables", "show_inversions"),
    "Prediction": ("terminal.tables", "write_predictions"),
    "Trend": ("terminal.trends", "write_trends"),
    "Selection": ("formats.selection", "write_table"),
}


def write_records(
    records: Iterable[Record],
    output: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    kind: type[Record] | None = None,
    fields: str | Sequence[str] | None = None,
    verbose: bool = False,
) -> None:
    """Stream records to standard output, or to a file that appears only once it is complete.

    The format is the one named, else what the file's suffix says, else the table. The `kind` of record is
    the first one's; state it for the columns of a file that may have none. `fields` chooses the columns, and
    `verbose` has the table show all of a lone estimate.
    """
    path = None if output is None or str(output) == "-" else Path(output)
    name = _choose(format, path)
    if fields and name == "prometheus":
        raise UsageError("Prometheus's metrics are fixed. Leave out --fields, or choose another --format.")

    def write(stream: BinaryIO) -> None:
        chosen, chosen_kind = _with_kind(records, kind)
        if fields:
            from sdmmon.report.formats.selection import select

            chosen, chosen_kind = select(chosen, chosen_kind, fields)
        if name != "table":
            _writer(*FORMATS[name][1:])(chosen, chosen_kind, stream)
        elif verbose and chosen_kind is Estimate:
            _writer(*_TABLES["Estimate"])(chosen, stream, verbose=True)
        else:
            _writer(*_TABLES[chosen_kind.__name__])(chosen, stream)

    if path is None:
        sys.stdout.flush()
        write(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    else:
        with atomic_write(path) as stream:
            write(stream)


def _with_kind(records: Iterable[Record], kind: type[Record] | None) -> tuple[Iterable[Record], type[Record]]:
    """A list stays one, since all its labels can be known beforehand."""
    remaining = iter(records)
    first = list(islice(remaining, 1))
    whole = records if isinstance(records, Sequence) else chain(first, remaining)
    return whole, type(first[0]) if first else kind or Estimate


def _writer(module: str, name: str) -> Any:
    return getattr(import_module(f"sdmmon.report.{module}"), name)


def _choose(name: str | None, path: Path | None) -> str:
    if name is not None and name not in FORMATS:
        raise UsageError(f"format must be one of {', '.join(FORMATS)}, not {name!r}.")
    if path is None:
        if name == "parquet" and sys.stdout.isatty():
            raise UsageError("Parquet is binary, and not for a terminal. Give --output.")
        return name or "table"
    if path.suffix.lower() in DUMP_SUFFIXES:
        raise UsageError(
            f"{path} is named like a dump, which results must not overwrite. Choose another --output."
        )
    return name or _named_by_suffix(path)


def _named_by_suffix(path: Path) -> str:
    for name, format_ in FORMATS.items():
        if path.suffix.lower() in format_.suffixes:
            return name
    raise UsageError(f"{path}: the suffix names no format. Give --format, or use .jsonl, .csv or .parquet.")
