"""Records as Parquet, for results and for the history."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sdmmon.errors import OutputError, UsageError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import Record, as_row, field_types, label_text, labels_of, with_label_names

FORMAT_VERSION = 4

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
    is_current: bool  # it has today's format, and today's fields in their order
    labels: dict[str, type]  # the columns that follow: each float or str


def write_parquet(
    records: Iterable[Record],
    kind: type[Record],
    stream: BinaryIO,
    notes: dict[str, Any] | None = None,
    labels: Mapping[str, type] | None = None,
) -> None:
    """Write a row per record. The metadata holds the format version, the labels' names, and any `notes`.

    `labels` are columns to have in any case, as `label_types` gives them.
    """
    names, records = with_label_names(records)
    label_columns = {}
    if names or labels:  # a column's type depends on all its values, so these records cannot stream
        records = list(records)
        label_columns = _label_columns(records, kind, labels or {})
    header = {"format_version": FORMAT_VERSION, "kind": kind.__name__.lower(), "labels": [*label_columns]}
    fields = {name: _ARROW_TYPES[type_] for name, type_ in field_types(kind).items()}
    schema = pa.schema(fields | label_columns, metadata={_METADATA_KEY: json.dumps(header | (notes or {}))})
    texts = [name for name, type_ in label_columns.items() if type_ == pa.string()]
    rows = (_with_texts(as_row(record), texts) for record in records)
    with pq.ParquetWriter(stream, schema, write_page_checksum=True) as writer:
        while group := list(islice(rows, _ROWS_PER_GROUP)):
            if unknown := {name for row in group for name in row} - {*schema.names}:
                raise UsageError(f"Only later records have the label {min(unknown)!r}. Pass them as a list.")
            writer.write_table(pa.Table.from_pylist(group, schema))


def label_types(records: Iterable[Record], known: Mapping[str, type]) -> dict[str, type]:
    """The `known` labels and then the records' others. Each is float, or str once any value is no number."""
    types = dict(known)
    for record in records:
        for name, value in labels_of(record).items():
            is_number = value is None or isinstance(value, int | float)
            types[name] = types.get(name, float) if is_number else str
    return types


def _label_columns(records: list[Record], kind: type[Record], known: Mapping[str, type]) -> dict[str, Any]:
    """The columns of a user's table keep their type, where Arrow finds one for all their values."""
    columns = {name: _ARROW_TYPES[type_] for name, type_ in label_types(records, known).items()}
    declared = getattr(kind, "declared_types", {})
    columns |= {name: _ARROW_TYPES[declared[name]] for name in columns if name in declared}
    for name in [name for name in columns if name not in declared and kind is not Estimate]:
        try:
            columns[name] = pa.array([labels_of(record).get(name) for record in records]).type
            pq.write_table(pa.schema({name: columns[name]}).empty_table(), pa.MockOutputStream())
        except (ValueError, TypeError, OverflowError, pa.ArrowException):
            columns[name] = pa.string()
    return columns


def _with_texts(row: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """The row with text in these columns."""
    return row | {name: label_text(row[name]) for name in names if not isinstance(row.get(name), str | None)}


def read_header(path: Path) -> Header:
    """Raises OutputError unless this release can read all that the file holds."""
    with damage_guard(path), path.open("rb") as stream:
        return _header(pq.ParquetFile(stream), path)


def stored_kind(source: Path | bytes) -> str | None:
    """The kind of records that sdmmon wrote to this Parquet file. None if it wrote none."""
    is_file = isinstance(source, Path)
    with damage_guard(source if isinstance(source, Path) else Path("-")):
        metadata = pq.read_metadata(source if is_file else pa.BufferReader(source)).metadata or {}
        return str(json.loads(metadata[_METADATA_KEY])["kind"]) if _METADATA_KEY in metadata else None


def read_estimates(path: Path, only: list[int] | None = None) -> tuple[list[Estimate], Header]:
    """The estimates that this or an earlier release wrote. Fields that it did not have yet are null.

    With `only`, just those of these rows.
    """
    with damage_guard(path), path.open("rb") as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        header = _header(file, path)
        table = file.read(use_threads=False)
        rows = table.to_pylist() if only is None else [table.slice(row, 1).to_pylist()[0] for row in only]
        return [_estimate(row, header) for row in rows], header


def read_columns(source: Path | bytes, names: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Those of these fields that a file of estimates has, as Arrow arrays, many rows at a time."""
    path = source if isinstance(source, Path) else Path("-")
    with damage_guard(path), path.open("rb") if source is path else pa.BufferReader(source) as stream:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        labels = _header(file, path).notes.get("labels", ())
        known = [name for name in names if name in file.schema_arrow.names and name not in labels]
        for batch in file.iter_batches(columns=known, use_threads=False):
            yield dict(zip(batch.column_names, batch.columns, strict=True))


def _estimate(row: dict[str, Any], header: Header) -> Estimate:
    labels = {_label_name(name): row.pop(name) for name in header.notes.get("labels", ())}
    return Estimate(labels=labels, **{name: _own(value) for name, value in row.items()})


def _label_name(stored: str) -> str:
    """An earlier release's label gives way to a field that has since taken its name."""
    return f"{stored}_label" if stored.lower() in field_types(Estimate) else stored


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
    labels: dict[str, type] = {
        _label_name(name): str if file.schema_arrow.field(name).type == pa.string() else float
        for name in notes.get("labels", ())
    }
    if unknown := [name for name in columns if name not in fields and _label_name(name) not in labels]:
        raise OutputError(f"{path}: this sdmmon does not know its column {unknown[0]}. Upgrade sdmmon.")
    return Header(
        notes, is_current=version == FORMAT_VERSION and columns == [*fields, *labels], labels=labels
    )


def _own(value: Any) -> Any:
    """The value in the type that a record has."""
    if isinstance(value, datetime):  # with pandas installed, Arrow gives its subclass
        return datetime.combine(value.date(), value.time(), UTC)
    return tuple(value) if isinstance(value, list) else value
