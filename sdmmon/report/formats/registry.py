"""The output formats. A new one is a writer and a line in FORMATS."""

import os
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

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
    "table": Format((".txt",), "formats.registry", "_write_table"),
    "jsonl": Format((".jsonl", ".ndjson", ".json"), "formats.text", "write_jsonl"),
    "csv": Format((".csv",), "formats.text", "write_csv"),
    "parquet": Format((".parquet", ".pq"), "formats.parquet", "write_parquet"),
    "prometheus": Format((".prom",), "formats.prometheus", "write_prometheus"),
}
# The table format has a writer for each kind of record: its module in `terminal`, and its name.
_TABLES = {
    "Estimate": ("estimates", "write_estimates"),
    "Inversion": ("tables", "show_inversions"),
    "Prediction": ("tables", "write_predictions"),
    "Trend": ("trends", "write_trends"),
}


def write_records(
    records: Iterable[Record],
    output: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    kind: type[Record] | None = None,
) -> None:
    """Stream records to standard output, or to a file that appears only once it is complete.

    The format is the one named, else what the file's suffix says, else the table. The `kind` of record is
    the first one's; state it for the columns of a file that may have none.
    """
    path = None if output is None or str(output) == "-" else Path(output)
    chosen = FORMATS[_choose(format, path)]
    writer = getattr(import_module(f"sdmmon.report.{chosen.module}"), chosen.writer)
    if path is None:
        sys.stdout.flush()
        writer(*_with_kind(records, kind), sys.stdout.buffer)
        sys.stdout.buffer.flush()
    else:
        with atomic_write(path) as stream:
            writer(*_with_kind(records, kind), stream)


def _with_kind(records: Iterable[Record], kind: type[Record] | None) -> tuple[Iterable[Record], type[Record]]:
    """A list stays one, since all its labels can be known beforehand."""
    remaining = iter(records)
    first = list(islice(remaining, 1))
    whole = records if isinstance(records, Sequence) else chain(first, remaining)
    return whole, type(first[0]) if first else kind or Estimate


def _write_table(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    module, writer = _TABLES[kind.__name__]
    getattr(import_module(f"sdmmon.report.terminal.{module}"), writer)(records, stream)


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
