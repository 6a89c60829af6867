"""Records as Parquet, for results and for the history."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sdmmon.errors import OutputError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import Record, as_row, field_types

FORMAT_VERSION = 2

_METADATA_KEY = b"sdmmon.records"
_ROWS_PER_GROUP = 2000
_ARROW_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    datetime: pa.timestamp("us", "UTC"),
    tuple[str, ...]: pa.list_(pa.string()),
    tuple[float, ...]: pa.list_(pa.float64()),
}


class Header(NamedTuple):
    """What a file of estimates says about itself."""

    notes: dict[str, Any]
    is_current: bool  # it has today's format, and today's columns in their order


def write_parquet(
    records: Iterable[Record], kind: type[Record], stream: BinaryIO, notes: dict[str, Any] | None = None
) -> None:
    """Write a row per record. The metadata holds the format version, and any `notes`."""
    header = {"format_version": FORMAT_VERSION, "kind": kind.__name__.lower(), **(notes or {})}
    columns = [(name, _ARROW_TYPES[type_]) for name, type_ in field_types(kind).items()]
    schema = pa.schema(columns, metadata={_METADATA_KEY: json.dumps(header)})
    rows = map(as_row, records)
    with pq.ParquetWriter(stream, schema, write_page_checksum=True) as writer:
        while group := list(islice(rows, _ROWS_PER_GROUP)):
            writer.write_table(pa.Table.from_pylist(group, schema))


def read_header(path: Path) -> Header:
    """Raises OutputError unless this release can read all that the file holds."""
    with damage_guard(path), path.open("rb") as stream:
        return _header(pq.ParquetFile(stream), path)


def read_estimates(path: Path, only: list[int] | None = None) -> tuple[list[Estimate], Header]:
    """The estimates that this or an earlier release wrote. Fields that it did not have yet are null.

    With `only`, just those of these rows.
    """
    with damage_guard(path), path.open("rb") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        header = _header(file, path)
        table = file.read(use_threads=False)
        rows = table.to_pylist() if only is None else [table.slice(row, 1).to_pylist()[0] for row in only]
        return [Estimate(**{name: _own(value) for name, value in row.items()}) for row in rows], header


@contextmanager
def damage_guard(path: Path) -> Iterator[None]:
    """Turn whatever reading the file or its metadata raises into an OutputError."""
    try:
        yield
    except (OSError, LookupError, TypeError, ValueError, pa.ArrowException) as error:
        raise OutputError(
            f"{path}: damaged, or not sdmmon's estimates ({error!r:.100}). Restore it or move it away."
        ) from error


def _header(file: pq.ParquetFile, path: Path) -> Header:
    notes = json.loads(file.metadata.metadata[_METADATA_KEY])
    version, columns, fields = notes["format_version"], file.schema_arrow.names, list(field_types(Estimate))
    if version not in range(1, FORMAT_VERSION + 1):
        raise OutputError(
            f"{path}: it has record format {version}, "
            f"and this sdmmon reads up to {FORMAT_VERSION}. Upgrade sdmmon."
        )
    if notes["kind"] != "estimate":
        raise OutputError(f"{path}: it holds {notes['kind']}s, not estimates. Name a history.")
    if unknown := [name for name in columns if name not in fields]:
        raise OutputError(f"{path}: this sdmmon does not know its column {unknown[0]}. Upgrade sdmmon.")
    return Header(notes, is_current=version == FORMAT_VERSION and columns == fields)


def _own(value: Any) -> Any:
    """The value in the type that a record has."""
    if isinstance(value, datetime):  # with pandas installed, Arrow gives its subclass
        return datetime.combine(value.date(), value.time(), UTC)
    return tuple(value) if isinstance(value, list) else value
