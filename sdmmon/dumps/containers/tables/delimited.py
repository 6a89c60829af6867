"""Delimited text: one table of numbers, below any title and header."""

import csv
import re
from contextlib import ExitStack
from statistics import mode
from typing import BinaryIO, NamedTuple

import numpy as np

from sdmmon.dumps.containers.characters import read_lines
from sdmmon.dumps.containers.tables.columns import table_variable
from sdmmon.dumps.containers.tables.number_spellings import parse_number, tidy
from sdmmon.dumps.containers.variable import Node
from sdmmon.errors import DumpError

_VOTERS = 9  # the lines, spread over the table, that settle its delimiter and its width
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")
_DIGIT = re.compile(r"\d")
_LOOKS_NUMERIC = re.compile(r"[-+(' ]*(?:[.,]?\d[-+\d.,eij*() ]*|nan.*|inf)", re.IGNORECASE)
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
    body = content[_table_start(content, delimiter) :]
    width = mode(len(_without_remarks(_cells(line, delimiter), 1)) for line in _voters(body))
    rows = [_row(line, delimiter, width) for line in body]
    above = [line for line in lines if line.number < body[0].number]
    return table_variable(np.array(rows), _cells(above[-1], delimiter) if above else [])


def _no_table() -> DumpError:
    return DumpError("it is text without a table of numbers. Save it as .npz, .mat, HDF5 or CSV.")


def _voters(lines: list[_Line]) -> list[_Line]:
    """From the last line up, since titles and headers are at the top."""
    step = 1 + len(lines) // _VOTERS
    return lines[::-step]


def _table_start(lines: list[_Line], delimiter: str | None) -> int:
    """The index of the first row of data, be it readable or not."""
    width = mode(len(_cells(line, delimiter)) for line in _voters(lines))
    for index, line in enumerate(lines):
        cells = _cells(line, delimiter)
        if _is_pandas_header(cells):
            continue
        if _is_mostly_numbers(cells) or (len(cells) == width and _is_garbled_row(cells)):
            return index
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


def _row(line: _Line, delimiter: str | None, width: int) -> list[complex]:
    cells = _without_remarks(_cells(line, delimiter), width)
    try:
        row = [parse_number(cell) for cell in cells]
    except DumpError as error:
        raise DumpError(f"line {line.number}: {error}") from None
    if len(row) != width:
        raise DumpError(
            f"line {line.number} has {len(row)} values, where the others have {width}. Complete or delete it."
        )
    return row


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
    text = tidy(line.text.lstrip("#% ") if _is_comment(line.text) else line.text)
    if delimiter is None:
        cells = text.replace('"', "").split("\t" if "\t" in text.strip() else None)
        return [cell.strip() for cell in cells if cell.strip()]
    reader = csv.reader([text.strip(delimiter + " \t")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]
