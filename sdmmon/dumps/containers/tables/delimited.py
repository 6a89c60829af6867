"""Delimited text: one table, below any title and header."""

import re
from contextlib import ExitStack, suppress
from statistics import mode
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import read_lines
from sdmmon.dumps.containers.tables import headers
from sdmmon.dumps.containers.tables.columns import table_variables
from sdmmon.dumps.containers.tables.lines import LOOKS_NUMERIC, Row, split_table, voters
from sdmmon.dumps.containers.tables.number_spellings import parse_number
from sdmmon.dumps.containers.tables.table import Columns, Fault, column_name
from sdmmon.dumps.containers.variable import Node
from sdmmon.errors import DumpError

_LONGEST_TEXT = 200  # each cell of a column takes the room of the longest
_DIGIT = re.compile(r"\d")


def read_text(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The table's columns."""
    above, rows = split_table(read_lines(stream))
    if _are_named(rows):
        return table_variables(_turned(rows))
    bases = headers.bases(above)
    # Hexadecimal numbers may look like words.
    width = mode(len(row.cells if bases else _without_remarks(row.cells, 1)) for row in voters(rows))
    table = _table([_cut(row, width) for row in rows], bases)
    starts_with_index = 0 in table.texts or bool(
        (table.numbers[1:, 0].real > table.numbers[:-1, 0].real).all()
    )
    names = headers.column_names(above, width, starts_with_index)
    return table_variables(_with_remarks(table._replace(names=names), rows))


def _cut(row: Row, width: int) -> Row:
    cells = _without_remarks(row.cells, width)
    if len(cells) != width:
        raise DumpError(
            f"line {row.number} has {len(cells)} values, where the others have {width}. "
            "Complete or delete it."
        )
    return Row(row.number, cells)


def _without_remarks(cells: list[str], width: int) -> list[str]:
    """Drop words at the end of a row, as far as they lie beyond `width` cells."""
    while len(cells) > width and not (_DIGIT.search(cells[-1]) or LOOKS_NUMERIC.fullmatch(cells[-1])):
        cells = cells[:-1]
    return cells


def _table(rows: list[Row], bases: dict[int, int]) -> Columns:
    """As yet without names. A column in which no cell is a number holds text."""
    if not bases:
        with suppress(ValueError):  # plain decimals, all at once
            return Columns([], np.array([row.cells for row in rows], float), {}, {})
    numbers = np.full((len(rows), len(rows[0].cells)), np.nan, complex)
    faults: dict[int, Fault] = {}
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            try:
                numbers[index, column] = (
                    _in_base(cell, bases[column]) if column in bases else parse_number(cell)
                )
            except DumpError as error:
                faults.setdefault(column, Fault(index, f"line {row.number}: {error}"))
    is_text = np.isnan(numbers).all(axis=0)
    return Columns(
        [], numbers, {column: _texts(rows, column) for column in faults if is_text[column]}, faults
    )


def _in_base(cell: str, base: int) -> float:
    try:
        return float(int(cell, base))
    except (ValueError, OverflowError):
        raise DumpError(
            f"{cell[:40]!r} is not in base {base}, as the row of radixes says. Correct it."
        ) from None


def _texts(rows: list[Row], column: int) -> Array:
    return np.array(["".join(row.cells[column : column + 1])[:_LONGEST_TEXT] for row in rows])


def _with_remarks(table: Columns, rows: list[Row]) -> Columns:
    """Add the columns of words that the header names beyond those of numbers."""
    end = min(len(table.names), max(len(row.cells) for row in rows))
    remarks = {column: _texts(rows, column) for column in range(table.numbers.shape[1], end)}
    numbers = np.pad(table.numbers, ((0, 0), (0, len(remarks))), constant_values=np.nan)
    return Columns(table.names[:end], numbers, table.texts | remarks, table.faults)


def _are_named(rows: list[Row]) -> bool:
    """Whether the header is the first column, with a filter or a mode on each row."""
    labels = {row.cells[0] for row in rows} if len(rows) < len(rows[0].cells) else set()
    return len(labels) == len(rows) and all(
        label[:1].isalpha() and not LOOKS_NUMERIC.fullmatch(label) for label in labels
    )


def _turned(rows: list[Row]) -> Columns:
    width = mode(len(row.cells) for row in rows)
    table = _table([Row(row.number, _cut(row, width).cells[1:]) for row in rows], {})
    if table.faults:
        raise DumpError(min(table.faults.values()).message)
    return Columns([column_name(row.cells[0]) for row in rows], table.numbers.T, {}, {})
