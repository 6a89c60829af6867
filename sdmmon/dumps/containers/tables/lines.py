"""Finding the table among the lines of a text, and splitting each line into its cells."""

import csv
import re
from statistics import mode
from typing import NamedTuple, TypeVar

from sdmmon.dumps.containers.tables import headers
from sdmmon.dumps.containers.tables.number_spellings import tidy
from sdmmon.errors import DumpError

Item = TypeVar("Item")

LOOKS_NUMERIC = re.compile(r"[-+(' ]*(?:[.,]?\d[-+\d.,eij*() ]*|0x[\da-f]+|nan.*|inf)", re.IGNORECASE)
_VOTERS = 9  # the lines, spread over the table, that settle its delimiter and its width
_HEX_DIGITS = re.compile(r"[\da-fA-F]+")
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")
_QUOTED = re.compile(r'"[^"]*"(?=.)|(?<=.)"[^"]*"')
_SPACED_NUMBERS = re.compile(r"[\d.)ijIJ]\s+[-+(.]*\d|[^\s,] *\t\s*[^\s,]")
_DECIMAL_FRACTION = re.compile(r"(?<![\d.:])\d+[.,]\d+(?![\d.:])")  # not part of a date or a time
_COMPLEX = re.compile(r"\d[ij]\)?$")
_WORD = re.compile(r"[^\W\d_]{3}")


class Row(NamedTuple):
    """Of a table, with its line's number for messages."""

    number: int
    cells: list[str]


class _Line(NamedTuple):
    number: int
    text: str


def split_table(texts: list[str]) -> tuple[list[list[str]], list[Row]]:
    """The cells of each line above the table, and the table's rows."""
    lines = [_Line(number, text) for number, text in enumerate(texts, 1) if text.strip(' \t,;|"')]
    content = [line for line in lines if not _is_comment(line.text)]
    if not content:
        raise _no_table()
    delimiter = mode(_delimiter(tidy(line.text)) for line in voters(content))
    body = _body(content, delimiter)
    rows = [Row(line.number, _cells(line, delimiter)) for line in body]
    above = [line for line in content if line.number < body[0].number]
    if not (above and len(_headings(above[-1], delimiter)) == len(rows[0].cells)):  # so a comment may be it
        above = [line for line in lines if line.number < body[0].number]
    return [_headings(line, delimiter) for line in above], rows


def _no_table() -> DumpError:
    return DumpError("it is text without a table of numbers. Save it as .npz, .mat, HDF5 or CSV.")


def voters(lines: list[Item]) -> list[Item]:
    """From the last line up, since titles and headers are at the top."""
    step = 1 + len(lines) // _VOTERS
    return lines[::-step]


def _body(lines: list[_Line], delimiter: str | None) -> list[_Line]:
    """The rows of data, be they readable or not."""
    if len(lines) > 2 and headers.is_annotation(_headings(lines[-1], delimiter)):
        lines = lines[:-1]
    width = mode(len(_cells(line, delimiter)) for line in voters(lines))
    is_decimal = True
    for index, line in enumerate(lines):
        cells = _cells(line, delimiter)
        if _is_pandas_header(cells) or headers.is_numbered(cells) or headers.is_annotation(cells):
            is_decimal = is_decimal and not headers.bases([cells])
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
    return 2 * sum(1 for cell in cells if LOOKS_NUMERIC.fullmatch(cell)) > len(cells)


def _is_garbled_row(cells: list[str]) -> bool:
    """Whether cells that are mostly not numbers still hold data, where a header would hold names."""
    if any(_COMPLEX.search(cell) and LOOKS_NUMERIC.fullmatch(cell) for cell in cells):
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


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(text)


def _delimiter(text: str) -> str | None:
    """None stands for runs of white space. Commas inside the cells are then decimal commas."""
    text = _QUOTED.sub("0", text)
    for delimiter in ";|":
        if delimiter in text:
            return delimiter
    return "," if "," in text and not _SPACED_NUMBERS.search(text) else None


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
