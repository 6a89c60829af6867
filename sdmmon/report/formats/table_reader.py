"""Reading a CSV, JSON Lines or Parquet table as rows: a user's own, or records that sdmmon wrote."""

import csv
import io
import json
import math
import os
import re
from pathlib import Path
from typing import Any

from sdmmon.dumps.containers.characters import BYTE_ORDER_MARKS
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DumpError
from sdmmon.pipeline.inversion import PAIR, InputRow

PARQUET_SIGNATURE = b"PAR1"

# Without leading zeros, which make a serial number of it.
_NUMBER = re.compile(
    r"[-+]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[-+]?inf|nan", re.ASCII | re.I
)
_LONGEST_INTEGER = 18  # digits, which fit 64 bits


def read_rows(source: str | os.PathLike[str] | bytes) -> tuple[list[str], list[InputRow]]:
    """The columns' names and the rows, each with every column. The content tells the format."""
    content = source if isinstance(source, bytes) else _content(Path(source))
    if content.startswith(PARQUET_SIGNATURE):
        return _parquet_rows(content)
    check_limit("bytes of text", len(content))
    text = decode(content).lstrip("\r\n")
    if not text.strip() or "\0" in text:
        raise DumpError("it is empty, or no table. Save CSV with a header, JSON Lines or Parquet.")
    return _json_rows(text) if text.lstrip().startswith(("{", "[")) else _csv_rows(text)


def with_all_columns(rows: list[InputRow]) -> tuple[list[str], list[InputRow]]:
    """The columns that any row has, and the rows with None for those that they lack."""
    empty = {name: None for row in rows for name in row.cells}
    return list(empty), [InputRow(empty | dict(row.cells), row.fault) for row in rows]


def decode(content: bytes) -> str:
    """Text as editors save it: with a byte-order mark, as UTF-8, or in Windows' code page."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _content(path: Path) -> bytes:
    from sdmmon.dumps.containers.registry import read_all

    try:
        with path.open("rb") as stream:
            return read_all(stream)
    except OSError as error:
        raise DumpError(
            f"cannot be opened ({error.strerror}). Check the path and its permissions."
        ) from error


def _parquet_rows(content: bytes) -> tuple[list[str], list[InputRow]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_limit("unpacked bytes", 8 * file.metadata.num_rows * file.metadata.num_columns)
        table = file.read(use_threads=False)
        return _distinct(table.column_names), [InputRow(cells) for cells in table.to_pylist()]
    except (OSError, ValueError, OverflowError, pa.ArrowException) as error:
        raise DumpError(
            f"the file is damaged or cut short ({error!s:.100}). Save or copy it again."
        ) from error


def _json_rows(text: str) -> tuple[list[str], list[InputRow]]:
    """An object per line, or one array of them."""
    whole = _json_value(text) if text.lstrip().startswith("[") else None
    values = (
        whole if isinstance(whole, list) else [_json_value(line) for line in text.split("\n") if line.strip()]
    )
    fault = "it is no JSON object. Write one on each line."
    return with_all_columns(
        [InputRow(each) if isinstance(each, dict) else InputRow({}, fault) for each in values]
    )


def _json_value(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _csv_rows(text: str) -> tuple[list[str], list[InputRow]]:
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        lines = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        header, *body = (line for line in lines if line)
    except csv.Error as error:
        raise DumpError(f"line {lines.line_num} is no CSV ({error}). Check its quotes.") from error
    names = _distinct([name.strip() or f"column_{index + 1}" for index, name in enumerate(header)])
    names[0] = names[0].removeprefix("#").strip() or names[0]  # as numpy.savetxt writes a header
    columns = [
        _typed(name, [line[index] if index < len(line) else "" for line in body], delimiter)
        for index, name in enumerate(names)
    ]
    rows = []
    for line, cells in zip(body, zip(*columns, strict=True), strict=True):
        is_whole = len(line) >= len(names) and not any(line[len(names) :])
        fault = (
            None if is_whole else f"it has {len(line)} cells for {len(names)} columns. Check its separators."
        )
        rows.append(InputRow(dict(zip(names, cells, strict=True)), fault))
    return names, rows


def _typed(name: str, cells: list[str], delimiter: str) -> list[Any]:
    """Numbers if all cells spell them, else text; but the pair's cells count one by one. Empty is None."""

    def typed(cell: str) -> Any:
        text = cell.strip() if delimiter == "," else cell.strip().replace(",", ".")
        if not _NUMBER.fullmatch(text):
            return cell or None
        if text.lstrip("+-").isdigit():
            return int(text) if len(text) <= _LONGEST_INTEGER else cell
        number = float(text)
        return cell if math.isinf(number) and "inf" not in text.lower() else number

    values = list(map(typed, cells))
    is_text = name not in PAIR and any(isinstance(value, str) for value in values)
    return [cell or None for cell in cells] if is_text else values


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DumpError(f"two columns are named {twice!r}. Rename one.")
    return names
