"""Delimited text: one table of numbers, below any title and header."""

import csv
import re
from contextlib import ExitStack, suppress
from statistics import mode
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import read_lines
from sdmmon.dumps.containers.tables import headers
from sdmmon.dumps.containers.tables.columns import table_variables
from sdmmon.dumps.containers.tables.number_spellings import parse_number, tidy
from sdmmon.dumps.containers.tables.table import Fault, Table, column_name
from sdmmon.dumps.containers.variable import Node
from sdmmon.errors import DumpError

Row = TypeVar("Row")

_LONGEST_TEXT = 200  # each cell of a column takes the room of the longest
_HEX_DIGITS = re.compile(r"[\da-fA-F]+")
_LABEL = re.compile(r"[^\W\d]")
_VOTERS = 9  # the lines, spread over the table, that settle its delimiter and its width
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")
_DIGIT = re.compile(r"\d")
_LOOKS_NUMERIC = re.compile(r"[-+(' ]*(?:[.,]?\d[-+\d.,eij*() ]*|0x[\da-f]+|nan.*|inf)", re.IGNORECASE)
_DECIMAL_FRACTION = re.compile(r"(?<![\d.:])\d+[.,]\d+(?![\d.:])")  # not part of a date or a time
_COMPLEX = re.compile(r"\d[ij]\)?$")
_WORD = re.compile(r"[^\W\d_]{3}")


class _Line(NamedTuple):
    number: int
    text: str


def read_text(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The one table of numbers."""
    lines = [
        _Line(number, text) for number, text in enumerate(read_lines(stream), 1) if text.strip(' \t,;|"')
    ]
    content = [line for line in lines if not _is_comment(line.text)]
    if not content:
        raise _no_table()
    delimiter = mode(_delimiter(tidy(line.text)) for line in _voters(content))
    body = _body(content, delimiter)
    above = [_headings(line, delimiter) for line in lines if line.number < body[0].number]
    rows = [_cells(line, delimiter) for line in body]
    if _are_named_rows(rows):
        return table_variables(_turned(rows, body))
    bases = headers.bases(above, len(rows[0]))
    width = len(rows[0]) if bases else mode(len(_without_remarks(cells, 1)) for cells in _voters(rows))
    table = _table([_row(cells, line, width) for cells, line in zip(rows, body, strict=True)], body, bases)
    is_index = 0 in table.texts or bool((np.diff(table.numbers[:, 0].real) > 0).all())
    names = headers.column_names(above, width, is_index)
    return table_variables(_with_remarks(table._replace(names=names), rows))


def _no_table() -> DumpError:
    return DumpError("it is text without a table of numbers. Save it as .npz, .mat, HDF5 or CSV.")


def _voters(lines: list[Row]) -> list[Row]:
    """From the last line up, since titles and headers are at the top."""
    step = 1 + len(lines) // _VOTERS
    return lines[::-step]


def _body(lines: list[_Line], delimiter: str | None) -> list[_Line]:
    """The rows of data, be they readable or not."""
    if len(lines) > 2 and headers.is_annotation(_headings(lines[-1], delimiter)):
        lines = lines[:-1]
    width = mode(len(_cells(line, delimiter)) for line in _voters(lines))
    is_decimal = True
    for index, line in enumerate(lines):
        cells = _cells(line, delimiter)
        if _is_pandas_header(cells) or headers.is_annotation(cells):
            is_decimal = is_decimal and not headers.bases([cells], width)
        elif (
            _is_mostly_numbers(cells)
            or (len(cells) == width and _is_garbled_row(cells))
            or (not is_decimal and all(map(_HEX_DIGITS.fullmatch, cells)))
        ):
            return lines[index:]
    raise _no_table()


def _is_pandas_header(cells: list[str]) -> bool:
    return len(cells) > 1 and cells == [str(column) for column in range(len(cells))]


def _is_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(1 for cell in cells if _LOOKS_NUMERIC.fullmatch(cell)) > len(cells)


def _is_garbled_row(cells: list[str]) -> bool:
    """Whether cells that are mostly not numbers still hold data, where a header would hold names."""
    if any(_COMPLEX.search(cell) and _LOOKS_NUMERIC.fullmatch(cell) for cell in cells):
        return True
    return not any(_is_name(cell) for cell in cells) and any(map(_holds_a_value, cells))


def _is_name(cell: str) -> bool:
    return _WORD.search(cell) is not None and not _holds_a_value(cell)


def _holds_a_value(cell: str) -> bool:
    """A decimal fraction among more digits than letters, or what stands in for a missing number."""
    if _SPREADSHEET_ERROR.match(cell) or cell.lower() in ("n/a", "na", "null", "none", "missing"):
        return True
    digits, letters = sum(map(str.isdigit, cell)), sum(map(str.isalpha, cell))
    return digits > letters and _DECIMAL_FRACTION.search(cell) is not None


def _row(cells: list[str], line: _Line, width: int) -> list[str]:
    cells = _without_remarks(cells, width)
    if len(cells) != width:
        raise DumpError(
            f"line {line.number} has {len(cells)} values, where the others have {width}. "
            "Complete or delete it."
        )
    return cells


def _table(rows: list[list[str]], lines: list[_Line], bases: dict[int, int]) -> Table:
    """As yet without names. A column in which no cell is a number holds text."""
    if not bases:
        with suppress(ValueError):  # plain decimals, all at once
            return Table([], np.array(rows, float), {}, {})
    numbers = np.full((len(rows), len(rows[0])), np.nan, complex)
    faults: dict[int, Fault] = {}
    for index, (cells, line) in enumerate(zip(rows, lines, strict=True)):
        for column, cell in enumerate(cells):
            try:
                numbers[index, column] = (
                    _in_base(cell, bases[column]) if column in bases else parse_number(cell)
                )
            except DumpError as error:
                faults.setdefault(column, Fault(index, f"line {line.number}: {error}"))
    is_text = np.isnan(numbers).all(axis=0)
    texts = {column: _texts([cells[column] for cells in rows]) for column in faults if is_text[column]}
    return Table([], numbers, texts, faults)


def _in_base(cell: str, base: int) -> float:
    try:
        return float(int(cell, base))
    except (ValueError, OverflowError):
        raise DumpError(
            f"{cell[:40]!r} is not in base {base}, as the row of radixes says. Correct it."
        ) from None


def _texts(cells: list[str]) -> Array:
    return np.array([cell[:_LONGEST_TEXT] for cell in cells])


def _with_remarks(table: Table, rows: list[list[str]]) -> Table:
    """Add the columns of words that the header names beyond those of numbers."""
    remarks = {
        column: _texts(["".join(cells[column : column + 1]) for cells in rows])
        for column in range(table.numbers.shape[1], min(len(table.names), max(map(len, rows))))
    }
    numbers = np.pad(table.numbers, ((0, 0), (0, len(remarks))), constant_values=np.nan)
    return Table(table.names[: numbers.shape[1]], numbers, table.texts | remarks, table.faults)


def _are_named_rows(rows: list[list[str]]) -> bool:
    """Whether the header is the first column, with a filter or a mode on each row."""
    labels = {cells[0] for cells in rows} if len(rows) < len(rows[0]) else set()
    return len(labels) == len(rows) and all(
        _LABEL.match(label) and not _LOOKS_NUMERIC.fullmatch(label) for label in labels
    )


def _turned(rows: list[list[str]], lines: list[_Line]) -> Table:
    width = mode(map(len, rows))
    table = _table([_row(cells, line, width)[1:] for cells, line in zip(rows, lines, strict=True)], lines, {})
    if table.faults:
        raise DumpError(min(table.faults.values()).message)
    return Table([column_name(cells[0]) for cells in rows], table.numbers.T, {}, {})


def _without_remarks(cells: list[str], width: int) -> list[str]:
    """Drop words at the end of a row, as far as they lie beyond `width` cells."""
    while len(cells) > width and not (_DIGIT.search(cells[-1]) or _LOOKS_NUMERIC.fullmatch(cells[-1])):
        cells = cells[:-1]
    return cells


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(text)


def _delimiter(text: str) -> str | None:
    """None stands for runs of white space. Commas inside the cells are then decimal commas."""
    for delimiter in ";|":
        if delimiter in text:
            return delimiter
    spaced = re.search(r"[^\s,]\s+[^\s,]", text.replace('"', ""))
    return "," if "," in text and not spaced else None


def _cells(line: _Line, delimiter: str | None) -> list[str]:
    return _split(tidy(line.text), delimiter)


def _headings(line: _Line, delimiter: str | None) -> list[str]:
    """A header may be a comment, and have commas where the numbers have spaces, or spaces for commas."""
    text = line.text.lstrip("#%/ ")
    if delimiter is None and re.search(r"[^\W\d],|\d, *[^\W\d]", text) and "\t" not in text:
        delimiter = ","
    elif delimiter and delimiter not in text and _is_comment(line.text):
        delimiter = None
    return _split(text, delimiter)


def _split(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = text.replace('"', "").split("\t" if "\t" in text.strip() else None)
        return [cell.strip() for cell in cells if cell.strip()]
    reader = csv.reader([text.strip(delimiter + " \t")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]
