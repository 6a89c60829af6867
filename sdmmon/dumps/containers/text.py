"""Delimited text, as MATLAB, NumPy, pandas and spreadsheets write numbers."""

import codecs
import csv
import re
import unicodedata
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from sdmmon.dumps.containers.columns import table_variable
from sdmmon.dumps.containers.variable import Node
from sdmmon.dumps.limits import check_limit
from sdmmon.errors import DumpError

_MAX_HEADER_LINES = 50
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")
_DIGIT = re.compile(r"\d")
_LOOKS_NUMERIC = re.compile(r"[-+(' ]*(?:[.,]?\d[-+\d.,eij*() ]*|nan.*|inf)", re.IGNORECASE)
_BRACKETED_PAIR = re.compile(rf"\(\s*({_NUMBER})\s*,\s*({_NUMBER})\s*\)")
_SPACED_SUM = re.compile(r"(?<=[\d.]) +([-+]) *(?=-?[\d.,]+(?:[eE][-+]?\d+)?\*?[ijIJ])")
_ODD_CHARACTERS = str.maketrans("\u2212", "-", "\ufeff\u200b\x1a")
_SPELLING = str.maketrans("iIJ,", "jjj.", " *'")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """Text by its byte-order mark or its zero bytes. Only the numbers matter, so code pages do not."""
    encoding = next((name for mark, name in _BOMS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:8].count(0) >= 3:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return unicodedata.normalize("NFKC", data.decode(encoding, "replace")).translate(_ODD_CHARACTERS)


def read_lines(stream: BinaryIO) -> list[str]:
    """The file's lines, whatever their endings."""
    check_limit("bytes of text", stream.seek(0, 2))
    stream.seek(0)
    return decode(stream.read()).splitlines()


def read_text(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The one table of numbers, below any title and header."""
    lines = [(number, line) for number, line in enumerate(read_lines(stream), 1) if line.strip(' \t,;|"')]
    data_lines = [line for _, line in lines if not _is_comment(line)] or [""]
    votes = [_delimiter(_tidy(line)) for line in data_lines[:: -1 - len(data_lines) // 9]]
    delimiter = max(votes, key=votes.count)
    names: list[str] = []
    rows: list[list[complex]] = []
    for index, (number, line) in enumerate(lines):
        if rows and _is_comment(line):
            continue
        cells = _cells(_tidy(line.lstrip("#% ")), delimiter)
        if not rows and (_is_comment(line) or (index < _MAX_HEADER_LINES and _is_header(cells))):
            names = cells
            continue
        while len(cells) > (len(rows[0]) if rows else 1) and _is_remark(cells[-1]):
            cells.pop()
        try:
            row = [_number(cell) for cell in cells]
        except DumpError as error:
            raise DumpError(f"line {number}: {error}") from None
        if rows and len(row) != len(rows[0]):
            raise DumpError(
                f"line {number} has {len(row)} values, where the lines above have {len(rows[0])}. "
                "Complete or delete it."
            )
        rows.append(row)
    if not rows:
        raise DumpError("it is text without a table of numbers. Save it as .npz, .mat, HDF5 or CSV.")
    return table_variable(np.array(rows), names)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def _is_remark(cell: str) -> bool:
    return not (_DIGIT.search(cell) or _LOOKS_NUMERIC.fullmatch(cell))


def _is_header(cells: list[str]) -> bool:
    """Mostly words, or pandas' 0, 1, 2, … A row of numbers with one bad cell is none."""
    numbers = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
    return 2 * numbers <= len(cells) or (len(cells) > 1 and cells == [str(n) for n in range(len(cells))])


def _tidy(line: str) -> str:
    """Close up `0.1 + 2i`, and respell `(0.1,2)`."""
    return _SPACED_SUM.sub(r"\1", _BRACKETED_PAIR.sub(r"\1+\2j", line) if "(" in line else line)


def _delimiter(line: str) -> str | None:
    """None stands for runs of white space. Commas inside the cells are then decimal commas."""
    for delimiter in ";|":
        if delimiter in line:
            return delimiter
    spaced = re.search(r"[^\s,]\s+[^\s,]", line.replace('"', ""))
    return "," if "," in line and not spaced else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = line.replace('"', "").split("\t" if "\t" in line.strip() else None)
    else:
        cells = next(
            csv.reader([line.strip(delimiter + " \t")], delimiter=delimiter, skipinitialspace=True), []
        )
    return [cell.strip() for cell in cells if delimiter or cell.strip()]


def _number(cell: str) -> complex:
    if cell.startswith("(") and not cell.rstrip(") ").endswith(tuple("ijIJ")):
        raise DumpError(f"{cell[:40]!r} could be a negative number or a bracketed one. Write it with a sign.")
    try:
        return complex(cell)
    except ValueError:
        try:
            return complex(cell.translate(_SPELLING).replace("+-", "-").replace("++", "+"))
        except ValueError:
            raise DumpError(
                f"{cell[:40]!r} is not a number. Write 0.1+2.1i, (0.1+2.1j), or I and Q in two columns."
            ) from None


def parse_numbers(cells: list[str]) -> list[complex]:
    """Complex numbers in any of the usual spellings."""
    return [_number(_tidy(cell)) for cell in cells]
