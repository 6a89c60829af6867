"""Records as Parquet, for results and for the history."""

import json
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from sdmmon.errors import OutputError
from sdmmon.estimators.estimate import Estimate
from sdmmon.report.schema import Record, as_row, field_types

FORMAT_VERSION = 1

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


def read_estimates(path: Path, *, header_only: bool = False) -> tuple[list[Estimate], dict[str, Any]]:
    """The estimates in a file that `write_parquet` wrote, and its metadata."""
    try:
        with path.open("rb") as stream:
            file = pq.ParquetFile(stream, page_checksum_verification=True)
            header = json.loads(file.metadata.metadata[_METADATA_KEY])
            if header["format_version"] != FORMAT_VERSION:
                raise OutputError(
                    f"{path}: it has record format {header['format_version']}, "
                    f"and this sdmmon reads {FORMAT_VERSION}. Upgrade sdmmon."
                )
            if header["kind"] != "estimate":
                raise OutputError(f"{path}: it holds {header['kind']}s, not estimates. Name a history.")
            rows = [] if header_only else file.read(use_threads=False).to_pylist()
        return [Estimate(**{name: _own(value) for name, value in row.items()}) for row in rows], header
    except (OSError, KeyError, TypeError, ValueError, pa.ArrowException) as error:
        raise OutputError(
            f"{path}: damaged, or not sdmmon's estimates ({error!r:.100}). Restore it or move it away."
        ) from error


def _own(value: Any) -> Any:
    if isinstance(value, datetime):
        return datetime.combine(
            value.date(), value.time(), UTC
        )  # with pandas installed, Arrow gives its subclass
    return tuple(value) if isinstance(value, list) else value
