"""`read_table`: the header and the columns of delimited text, JSON Lines or Parquet.

Python looks at a text's first and last lines, for the separator, the header and the first row. Arrow splits
the rest into cells, which stay text until a column is asked for.
"""

import csv
import io
import json
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from statistics import mode
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import decode_as_saved, is_in_code_page, plain_characters
from sdmmon.dumps.containers.tables.cells import (
    BRACKETED_PAIR,
    UNITS,
    column_key,
    column_name,
    matching,
    parse_cell,
    parse_cells,
    tidy,
)
from sdmmon.dumps.containers.variable import damage_guard
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DumpError

PARQUET_SIGNATURE = b"PAR1"
FILTER_NAME = re.compile(r".*(?:[xyhv]{2}|\d\d)", re.IGNORECASE)

_TEXT = pa.large_string()
_NAME_COLUMN = re.compile(r"link(_?(id|name))?|source|name")
_IDENTIFIER_COLUMN = re.compile(r"(.*_)?(id|name|serial|label|port|version)")
_THOUSANDS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # or three decimals
_SAMPLED_CELLS = 20_000  # which tell a table's decimal mark
_LONGEST_INTEGER = 18  # digits, which fit 64 bits
_CHUNK_BYTES = 1 << 20


class Numbers(NamedTuple):
    """Of some columns, as [row, column]."""

    values: Array  # complex if any cell is; NaN where unread
    unread: Array  # the cells that are empty, or spell no number
    ambiguous: dict[int, str]  # by a table's column: the message for a cell such as 1,078


@dataclass(frozen=True)
class Table:
    """Columns by their position. `find` gives the position of a name."""

    headings: list[str]  # as written; empty where there is none
    columns: list[Any]  # Arrow arrays, of trimmed text from a text file; lists from JSON
    lines: Array | None = None  # each row's line in a text file
    separator: str | None = None  # None: the cells have types of their own
    ragged: dict[int, list[str]] = field(default_factory=dict)  # the rows with too few or too many cells
    bases: dict[int, int] = field(default_factory=dict)  # the columns that are not decimal
    is_in_code_page: bool = False  # so that letters outside ASCII are a guess

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else len(self.ragged)

    @cached_property
    def names(self) -> list[str]:
        """The headings in lower case and with their units, such as `sinr_db` for `SINR (dB)`."""
        return [heading and column_key(heading) for heading in self.headings]

    def find(self, *aliases: str) -> int | None:
        """The column of the first of these names that there is. Underscores do not matter."""
        for alias in aliases:
            found = [column for column, name in enumerate(self.names) if _bare(name) == _bare(alias)]
            found = [column for column in found if self.headings[column] == alias] or found
            if len(found) > 1:
                raise DumpError(f"two columns are named {alias!r}. Rename one.")
            if found:
                return found[0]
        return None

    def label_names(self) -> list[str]:
        """A distinct name for each column: its heading, or else its position."""
        names = [heading or f"column_{column + 1}" for column, heading in enumerate(self.headings)]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise DumpError(f"two columns are named {twice[0]!r}. Rename one.")
        return names

    def numbers(self, column: int) -> Array:
        """Floats, with NaN where a cell is empty or no real number. Raises DumpError for an ambiguous one."""
        values, _, ambiguous = self.matrix([column])
        if ambiguous:
            raise DumpError(ambiguous[column])
        return np.where(values.imag == 0, values.real, np.nan)[:, 0]

    def texts(self, column: int) -> Array:
        """Strings, as objects, with plain spaces. An empty cell is an empty string."""
        encoded = self.cells(column).dictionary_encode()  # a link's name is made once, not on each row
        cells = pc.replace_substring(encoded.dictionary, "\xa0", " ")
        if (
            self.separator and pc.any(pc.starts_with(cells, "'")).as_py()
        ):  # which keeps a formula from running
            cells = pc.replace_substring_regex(cells, r"^'('*\s*[-=+@])", r"\1")
        return np.asarray(cells.to_numpy(zero_copy_only=False)[encoded.indices.to_numpy()])

    def values(self, column: int, kind: type | None = None) -> list[Any]:
        """Python's values, with None for an empty cell. In JSON and Parquet, only names become text.

        In text, `float` converts each cell that is a number, and `str` none. Otherwise it depends on
        whether the column `holds_numbers`.
        """
        cells = self.columns[column]
        if self.separator is None and not _NAME_COLUMN.fullmatch(self.names[column]):
            return cells if isinstance(cells, list) else list(cells.to_pylist())
        texts = self.texts(column).tolist()
        if kind is str or not (kind or self.holds_numbers(column)):
            return [text or None for text in texts]
        is_whole = matching(cells, rf"^[-+]?\d{{1,{_LONGEST_INTEGER}}}$").tolist()
        return [
            int(text) if whole else (text or None) if math.isnan(number) and text.lower() != "nan" else number
            for text, number, whole in zip(texts, self.numbers(column).tolist(), is_whole, strict=True)
        ]

    def holds_numbers(self, column: int) -> bool:
        """Whether all filled cells are real numbers, and no names such as 007, or 1.10 under `link`."""
        name, cells = self.names[column], self.cells(column)
        if (
            _NAME_COLUMN.fullmatch(name)
            or matching(cells, rf"^'|^[-+]?(0\d|\d{{{_LONGEST_INTEGER + 1},}}$)").any()
        ):
            return False
        if _IDENTIFIER_COLUMN.fullmatch(name) and self.would_be_respelled(column):
            return False
        values, unread, _ = self.matrix([column])
        is_odd = unread[:, 0] | (values.imag != 0)[:, 0] | np.isinf(values[:, 0])
        return bool(matching(pc.filter(cells, is_odd), "(?i)^([-+]?inf)?$").all())

    def would_be_respelled(self, column: int) -> bool:
        """Whether a cell such as 1.10 or 12E3 would not come back from a number as it is written."""
        return bool(matching(self.cells(column), r"^\+|\.\d+0$|\dE|e\d").any())

    def cells(self, column: int) -> Any:
        """An Arrow array of text."""
        cells = self.columns[column]
        if isinstance(cells, list) or pa.types.is_nested(cells.type):
            values = cells if isinstance(cells, list) else cells.to_pylist()
            return pa.array(
                [b"" if each is None else str(each).encode(errors="replace") for each in values], _TEXT
            )
        return cells if self.separator else pc.fill_null(cells.cast(_TEXT), "")

    def matrix(self, columns: Sequence[int]) -> Numbers:
        """These columns as numbers."""
        if self.separator is None or self.bases:
            parts = [self._own_numbers(column) for column in columns]
            values, unread = (np.stack(each, axis=1) for each in zip(*parts, strict=True))
            return Numbers(values, unread, {})
        cells = pa.concat_arrays([self._without_unit(column) for column in columns])
        values, unread = (each.reshape(len(columns), len(self)).T for each in parse_cells(cells))
        ambiguous = {}
        if self.separator == ";" or pc.any(pc.match_substring(cells, ",")).as_py() or "," in self._marks[1]:
            is_open = matching(cells, _THOUSANDS).reshape(len(columns), len(self))
            for index in np.flatnonzero(is_open.any(axis=1)).tolist():
                if message := self._ambiguity(columns[index], is_open[index]):
                    ambiguous[columns[index]] = message
        return Numbers(values, unread, ambiguous)

    def place(self, row: int) -> str:
        """For a message."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def row_fault(self, row: int) -> str | None:
        """Why the row could not be split into its cells, so that they must not be trusted."""
        if row not in self.ragged:
            return None
        if self.separator is None:
            return "it is no JSON object. Write one on each line."
        return f"it has {len(self.ragged[row])} cells for {len(self.columns)} columns. Check its separators."

    def _own_numbers(self, column: int) -> tuple[Array, Array]:
        cells = self.columns[column]
        if column in self.bases:
            values = np.array([_in_base(cell, self.bases[column]) for cell in cells.to_pylist()])
            return values, np.isnan(values)
        if not isinstance(cells, list) and (
            pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
        ):
            return np.asarray(cells.to_numpy(zero_copy_only=False), float), np.asarray(cells.is_null())
        return parse_cells(self.cells(column))

    def _without_unit(self, column: int) -> Any:
        """A column's own unit may be typed beside its numbers."""
        cells, unit = self.columns[column], self.names[column].rpartition("_")[2]
        if (
            unit in UNITS
            and matching(
                cells[:_SAMPLED_CELLS],
                pattern := rf"(?i)\s*({unit}|%)$" if unit == "percent" else rf"(?i)\s*{unit}$",
            ).any()
        ):
            return pc.replace_substring_regex(cells, pattern, "")
        return cells

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The decimal marks that the table surely has, and those that it may have."""
        rows = 1 + _SAMPLED_CELLS // len(self.columns)
        named = zip(self.names, self.columns, strict=True)
        samples = [cells[:rows] for name, cells in named if not _NAME_COLUMN.fullmatch(name)]
        sample = pa.concat_arrays([pa.array([], _TEXT), *samples])
        return _decimal_marks(pc.filter(sample, ~matching(sample, _THOUSANDS))), _decimal_marks(sample)

    def _ambiguity(self, column: int, is_open: Array) -> str | None:
        """A mark before three digits is decimal if others are, or if nothing speaks against it."""
        cells, (sure, possible) = self._without_unit(column), self._marks
        sure = _decimal_marks(pc.filter(cells, ~is_open)) or sure
        for mark, other in (",.", ".,"):
            rows = np.flatnonzero(is_open & matching(cells, f"[{mark}]"))
            if not len(rows) or sure == {mark} or mark in _decimal_marks(pc.filter(cells, ~is_open)):
                continue
            may_group = mark == "," or self.separator == ";"
            if (
                other in sure | possible
                or self.separator == mark
                or (may_group and matching(cells, r"^[-+]?\d+$").any())
            ):
                cell = cells[int(rows[0])].as_py()
                return (
                    f"{self.place(rows[0])}: {cell!r} in column {self.headings[column] or column + 1} "
                    f"could be {cell.replace(mark, '')} or {float(cell.replace(',', '.')):g}. "
                    "Save the table with one decimal mark, and without marks between thousands."
                )
        return None


def read_table(
    source: str | os.PathLike[str] | bytes | BinaryIO,
    names: Collection[str] = (),
    *,
    limit: int | None = None,
    only: bool = False,
) -> Table:
    """The table in a file, whose content tells the format.

    The header is the line with the most of `names`. Without any, it is what stands above the numbers, if
    anything does. With `only`, other columns may be left out, which is quicker. A file of more than `limit`
    bytes, or Parquet that unpacks to more, is refused before it is parsed.
    """
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).open("rb") as stream:
                return read_table(stream, names, limit=limit, only=only)
        except OSError as error:
            raise DumpError(
                f"cannot be opened ({error.strerror}). Check the path and its permissions."
            ) from error
    content = _content(io.BytesIO(source) if isinstance(source, bytes) else source, limit)
    wanted = {_bare(name) for name in names}
    with damage_guard():
        if content.startswith(PARQUET_SIGNATURE):
            return _parquet_table(content, wanted if only else set(), limit)
        text = _as_utf8(content)
        if not re.search(rb"\S", text) or b"\0" in text[:_HEAD_LINES]:
            raise DumpError("it is empty, or no table. Save CSV with a header, JSON Lines or Parquet.")
        if names and (start := re.match(rb"\s*(?:(?://|```).*\s+)*(?=\{|\[\s*[{\]])", text)):
            return _json_table(text[start.end() :], wanted if only else set())
        return replace(_text_table(text, wanted, only), is_in_code_page=is_in_code_page(content))


def table_of_mappings(rows: list[Any]) -> Table:
    """With the columns that any row has. A row that is no mapping is ragged."""
    ragged: dict[int, list[str]] = {row: [] for row, each in enumerate(rows) if not isinstance(each, Mapping)}
    rows = [{} if row in ragged else each for row, each in enumerate(rows)]
    keys = list(dict.fromkeys(chain.from_iterable(rows)))
    return Table([*map(str, keys)], [[row.get(key) for row in rows] for key in keys], ragged=ragged)


def looks_like_a_value(cell: str) -> bool:
    """A decimal fraction among more digits than letters, or what stands in for a missing number."""
    digits, letters = sum(map(str.isdigit, cell)), sum(map(str.isalpha, cell))
    return bool(MISSING.match(cell) or (digits > letters and _DECIMAL_FRACTION.search(cell)))


def _bare(name: str) -> str:
    return name.replace("_", "")


def _decimal_marks(cells: Any) -> set[str]:
    return {
        mark
        for mark in ".,"
        if matching(cells, rf"^[-+(]*\d*[{mark}]\d+([eE][-+]?\d+)?( ?[-+].*[ij]\)?)?$").any()
    }


def _in_base(cell: str, base: int) -> float:
    try:
        return float(int(cell, base))
    except (ValueError, OverflowError):
        return math.nan


def _check_size(size: int, limit: int | None, is_text: bool) -> None:
    if limit is None:
        check_limit("bytes of text" if is_text else "unpacked bytes", size)
    elif size > limit:
        raise DumpError(f"{size:,} bytes are past the limit of {limit:,}. Split the table.")


def _content(stream: BinaryIO, limit: int | None) -> bytes:
    """A file is measured before it is read, and a pipe as it is."""
    content = stream.read(len(PARQUET_SIGNATURE))
    is_text = content != PARQUET_SIGNATURE
    if stream.seekable():
        _check_size(stream.seek(0, os.SEEK_END), limit, is_text)
        stream.seek(0)
        return stream.read()
    piped = bytearray(content)
    while chunk := stream.read(_CHUNK_BYTES):
        piped += chunk
        _check_size(len(piped), limit, is_text)
    return bytes(piped)


def _as_utf8(content: bytes) -> bytes:
    """With one kind of line ending, and without stray byte-order marks or Ctrl-Z."""
    if not content.isascii() or b"\0" in content[:8]:
        content = decode_as_saved(content).replace("\ufeff", "").encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\x1a", b"")


def _parquet_table(content: bytes, only: set[str], limit: int | None) -> Table:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
    groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
    names = [name for name in file.schema_arrow.names if _bare(column_key(name)) in only]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    chunks = [each for each in chunks if not names or each.path_in_schema.partition(".")[0] in names]
    _check_size(sum(max(8 * each.num_values, each.total_uncompressed_size) for each in chunks), limit, False)
    return _table_of_arrow(file.read(names or None, use_threads=False))


def _table_of_arrow(table: Any) -> Table:
    return Table(table.column_names, [column.combine_chunks() for column in table.columns])


def _json_table(text: bytes, only: set[str]) -> Table:
    """An object per line, or one array of them."""
    first = _json_value(text[: text.find(b"\n")]) if only and text.startswith(b"{") else None
    keys = (
        {key: value for key, value in first.items() if _bare(column_key(key)) in only}
        if isinstance(first, dict)
        else {}
    )
    # Arrow serves where the first line has every key that the file has of those wanted, and the types hold.
    if keys and not any(
        f'"{name}"'.encode() in text.replace(b"_", b"").lower()
        for name in only - {_bare(column_key(key)) for key in keys}
    ):
        from pyarrow import json as arrow_json

        with suppress(pa.ArrowException):
            schema = pa.schema({key: _json_type(key, value, text) for key, value in keys.items()})
            options = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
            return _table_of_arrow(arrow_json.read_json(pa.BufferReader(text), parse_options=options))
    whole = _json_value(text) if text.startswith(b"[") else None
    if not isinstance(whole, list):
        whole = [_json_value(line) for line in text.split(b"\n") if line.strip(b" \t[]`")]
    return table_of_mappings(whole)


def _json_type(key: str, value: Any, text: bytes) -> Any:
    if value is None and (
        found := re.search(re.escape(json.dumps(key).encode()) + rb": *(?=[^n ])(.)", text)
    ):
        value = {b'"': "", b"[": []}.get(found[1])
    if isinstance(value, list):
        return pa.list_(pa.float64() if value and not isinstance(value[0], str) else pa.string())
    return pa.string() if isinstance(value, str) else pa.float64()


def _json_value(text: bytes) -> Any:
    """A comma after the last item is forgiven."""
    for attempt in range(2):
        with suppress(ValueError, RecursionError):
            return json.loads(re.sub(rb",(?=\s*[\]}]?\s*\Z)", b"", text) if attempt else text)
    return None


# Delimited text: where the table is.

MISSING = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)|(?i:(n/?a|null|none|missing)$)")

_SEPARATORS = (";", "\t", "|", ",")
_SPACES = " "  # as a separator: runs of white space
_HEAD_LINES = 2000  # within which the table starts
_VOTERS = 9  # the last rows, which settle its width
_MOST_COLUMNS = 1000  # past which Arrow's cost per column outweighs its speed
_LOOKS_NUMERIC = re.compile(
    r"[-+(' ]*(?:[.,]?\d[-+\d.,eijfm*() ]*|0x[\da-f]+|nan|nan\W.*|inf)", re.IGNORECASE
)
_QUOTED = re.compile(r'"[^"]*"(?=.)|(?<=.)"[^"]*"')
_SPACED_NUMBERS = re.compile(r"(?<!:\d)[\d.)ijIJ]\s+[-+(.]*\d(?!\d?:)")
_DECIMAL_FRACTION = re.compile(r"(?<![\d.:])\d+[.,]\d+(?![\d.:])")  # not part of a date or a time
_BASES = {"hex": 16, "hexadecimal": 16, "binary": 2, "octal": 8}
_RADIX = re.compile(rf"(?:radix\W*)?({'|'.join(_BASES)}|(?:un)?signed.*|dec|decimal|ascii)", re.IGNORECASE)
_UNIT = re.compile(
    r"[munpkMGTμ]?(?:s|V|A|W|Hz)|[knμ]m|[-#%1°]?|[(\[](?![-+. ]*(?:\d|nan|inf)).*[)\]]|\[1\]"
    r"|(?i:dbm?|a\.? ?u\.?|arb.*|lsbs?|counts?|samples|sec|seconds?|volts?|units?\W*|u?int\d*|float\d*|double"
    r"|deg(?:rees?)?|rad(?:ians)?|linear|utc)"
)


class _Line(NamedTuple):
    number: int
    start: int  # in bytes
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith(("#", "%", "//", "```")) and not MISSING.match(
            self.text.lstrip()
        )


class _Frame(NamedTuple):
    """What the lines around the rows tell."""

    separator: str
    headings: list[str]
    first: _Line | None  # row
    width: int
    bases: dict[int, int]


def _text_table(text: bytes, wanted: set[str], only: bool) -> Table:
    head = list(islice(_lines(text), _HEAD_LINES))
    hint = re.fullmatch(r'"?sep=(.)"?[,; ]*', head[0].text, re.IGNORECASE) if head else None
    head, separators = (head[1:], (hint[1],)) if hint else (head, _SEPARATORS)
    if not head:
        raise _no_table()
    frame = _frame_by_names(head, separators, wanted) if wanted else _frame_by_numbers(text, head, separators)
    kept = list(range(frame.width))
    if only:
        kept = [each for each in kept if each == 0 or _bare(column_key(frame.headings[each])) in wanted]
    return _without_total(_rows(text, frame, kept, bool(wanted)))


def _no_table() -> DumpError:
    return DumpError("it is text without a table of numbers. Save it as .npz, .mat, HDF5 or CSV.")


def _lines(text: bytes) -> Iterator[_Line]:
    """Those that hold anything."""
    start = 0
    for number, line in enumerate(io.BytesIO(text), 1):
        if line.strip(b' \t\n,;|"'):
            yield _Line(number, start, line.decode().rstrip("\n"))
        start += len(line)


def _frame_by_names(head: list[_Line], separators: Sequence[str], wanted: set[str]) -> _Frame:
    """Without any of the names, the first line is the header, so that a message can list what there is."""

    def score(choice: tuple[int, str]) -> tuple[int, bool, bool]:
        line = head[choice[0]]
        found = len(
            wanted
            & {_bare(column_key(cell)) for cell in _headings(line.text[: _CHUNK_BYTES >> 4], choice[1])}
        )
        return found, not line.is_comment, choice[1] in line.text and choice[1] != _SPACES

    choices = [
        (index, each) for index in range(min(len(head), _HEAD_LINES // 20)) for each in (*separators, _SPACES)
    ]
    index, separator = max(choices, key=score)
    if not score((index, separator))[0]:
        return _Frame(separator, headings := _headings(head[index].text, separator), None, len(headings), {})
    headings, below = _headings(head[index].text, separator), head[index + 1 :]
    if head[index].is_comment and below and separator not in below[0].text:  # as numpy.savetxt may leave it
        separator = _likeliest_separator(below[0].text)
    if below and _is_annotation(units := _split(below[0].text, separator)):
        headings, below = _with_units(headings, units), below[1:]
    return _Frame(separator, headings, below[0] if below else None, len(headings), {})


def _frame_by_numbers(text: bytes, head: list[_Line], separators: Sequence[str]) -> _Frame:
    content = [line for line in head if not line.is_comment]
    tail = b"\n".join(text.rstrip(b' \t\n,;|"').rsplit(b"\n", _HEAD_LINES // 20)[1:] or [text])
    tail = text[text.rfind(tail) :]
    voters = [line.text for line in _lines(tail) if not line.is_comment][::-1][:_VOTERS]
    if not content:
        raise _no_table()
    voters = voters or [content[-1].text]
    separator = _separator(content, voters, separators)
    rows = [_row(each, separator) for each in voters]
    width = mode(map(len, rows))
    first = _first_row(content, separator, width, mode(_numeric_cells(row) for row in rows))
    above = [line for line in content if line.number < first.number]
    if not above or len([cell for cell in _headings_above(above[-1], separator) if cell]) < min(2, width):
        above = [line for line in head if line.number < first.number]  # so a comment may be the header
    headers = [_headings_above(line, separator) for line in above]
    firsts = [row[0] for row in reversed(rows) if row and len(row) == width][-3:]
    filled = max(len(_trimmed(row)) for row in rows if len(row) == width)
    headings = _column_headings(headers, filled, _is_index(firsts))
    width = max(width, len(headings))
    return _Frame(separator, _padded(headings, width), first, width, _bases(headers))


def _separator(content: list[_Line], voters: list[str], separators: Sequence[str]) -> str:
    """That which splits a header into as many names as the rows have cells. Else the rows alone decide."""
    if len(separators) == 1:
        return separators[0]
    for separator in separators:
        width = mode(len(_split(each, separator)) for each in voters)
        for line in content[: _HEAD_LINES // 20] if width > 1 else ():
            is_wordy = not _numeric_cells(_split(line.text[:_HEAD_LINES], separator))
            if is_wordy and len(names := _split(line.text, separator)) == width and sum(map(bool, names)) > 1:
                return _unless_aligned(separator, voters)
    return _unless_aligned(mode(map(_likeliest_separator, voters)), voters)


def _likeliest_separator(line: str) -> str:
    """Commas among numbers that spaces part are decimal commas."""
    text = _QUOTED.sub("0", tidy(plain_characters(line))).strip()
    for separator in ";|":
        if separator in text:
            return separator
    if re.search(r"[^\s,] *\t\s*[^\s,]", text):
        return "\t"
    return "," if "," in text and not _SPACED_NUMBERS.search(text) else _SPACES


def _unless_aligned(separator: str, voters: list[str]) -> str:
    """Tabs that align the columns come in runs of any length."""
    rows = [_split(each, separator) for each in voters] if separator == "\t" else []
    rows = [_trimmed(row) for row in rows if _numeric_cells(row)]
    is_aligned = len({*map(len, rows)}) > 1 and len({sum(map(bool, row)) for row in rows}) == 1
    return _SPACES if is_aligned else separator


def _first_row(content: list[_Line], separator: str, width: int, numeric: frozenset[int]) -> _Line:
    """Be it readable or not. `numeric` are the columns in which the last rows have numbers."""
    is_decimal = True
    for line in _from_header(content, separator, width):
        cells = _row(line.text, separator)
        filled, own = [cell for cell in cells if cell], _numeric_cells(cells)
        is_pandas = len(filled) > 1 and filled == [str(column) for column in range(len(filled))]
        if is_pandas or _numbers_filters(filled) or _is_annotation(cells):
            is_decimal = is_decimal and not _bases([cells])
        elif (
            2 * len(own) > len(filled)
            or (len(cells) == width and (_is_garbled(cells) or 2 * len(own & numeric) > len(numeric)))
            or (not is_decimal and all(re.fullmatch(r"[\da-fA-F]+", cell) for cell in filled))
        ):
            return line
    raise _no_table()


def _from_header(content: list[_Line], separator: str, width: int) -> list[_Line]:
    """Details above a header may be mostly numbers, but do not fill their lines as it does."""
    for index, line in enumerate(content[: _HEAD_LINES // 20]):
        cells = [cell for cell in _row(line.text, separator) if cell]
        if len(cells) >= width:
            is_header = not (_numeric_cells(cells) or _is_garbled(cells) or _is_annotation(cells))
            return content[index:] if is_header else content
    return content


def _numeric_cells(cells: list[str]) -> frozenset[int]:
    return frozenset(
        index for index, cell in enumerate(cells) if _LOOKS_NUMERIC.fullmatch(plain_characters(cell))
    )


def _is_garbled(cells: list[str]) -> bool:
    """Whether cells that are mostly not numbers still hold data, where a header would hold names."""
    if any(re.search(r"\d[ij]\)?$", cell) and _LOOKS_NUMERIC.fullmatch(cell) for cell in cells):
        return True
    has_name = any(re.search(r"[^\W\d_]{3}", cell) and not looks_like_a_value(cell) for cell in cells)
    return not has_name and any(map(looks_like_a_value, cells))


def _is_index(cells: list[str]) -> bool:
    """Whether cells from the first column are text, or rise."""
    try:
        return bool((np.diff(np.real([parse_cell(cell) for cell in cells])) > 0).all())
    except DumpError:
        return True


# Delimited text: its header.


def _headings(text: str, separator: str) -> list[str]:
    """Without the mark of a comment, as numpy.savetxt writes a header."""
    return _trimmed(_split(re.sub(rf"^ *(?:[#%]+|//) *(?![ {re.escape(separator)}])", "", text), separator))


def _headings_above(line: _Line, separator: str) -> list[str]:
    """A header may have commas where the numbers have spaces, or spaces in place of their separator."""
    if separator in " \t" and "\t" not in line.text:
        separator = "," if re.search(r"[^\W\d],|\d, *[^\W\d]", line.text) else _SPACES
    elif separator not in line.text and line.is_comment:
        separator = _SPACES
    return _headings(plain_characters(line.text), separator)


def _column_headings(rows: list[list[str]], width: int, starts_with_index: bool) -> list[str]:
    """From the rows above the table. Empty if they name no columns."""
    units = rows[-1] if rows and _is_annotation(rows[-1]) and not _are_radixes(rows[-1]) else []
    rows = [cells for cells in rows if not _is_annotation(cells)]
    # A row that says the same of every column gives their unit or their type.
    *upper, last = [cells for cells in rows if len(set(cells)) > 1] or rows or [[""]]
    if _numbers_filters(last):
        last = [f"h{cell}" for cell in last]
    if len(last) > width and last[0].endswith(":"):  # a title, such as "columns:"
        last = last[1:]
    if not any(char.isalpha() for cell in last for char in cell):  # such as pandas' 0, 1, 2
        return []
    last = _with_units(_under_groups(last, upper[-1], starts_with_index) if upper else last, units)
    named = [cell for cell in last if column_name(cell)]
    if 2 * len(named) == width and all(FILTER_NAME.fullmatch(column_name(cell)) for cell in named):
        return [cell for cell in named for _ in range(2)]  # each above its two parts
    if len(last) == width - 1:  # an index has no heading
        return ["", *last] if starts_with_index else last
    if (
        len(last) > width == len(named)
        and all(last[:1] + last[-1:])
        and "" in last[:width]
        and not starts_with_index
    ):
        return named  # aligned by tabs
    return last if len(last) >= width else []


def _under_groups(headings: list[str], above: list[str], starts_with_index: bool) -> list[str]:
    """Headings that repeat, such as I, Q, I, Q, take their group's name from the row above: X, , Y."""
    counts, groups = Counter(filter(None, headings)), [cell for cell in dict.fromkeys(above) if cell]
    repeats = max(counts.values())
    if not 1 < repeats <= len(groups):
        return headings
    headings = [each or top for each, top in zip(headings, _padded(above, len(headings)), strict=True)]
    groups = groups[-repeats:] if starts_with_index else groups[:repeats]
    left = {heading: iter(groups) for heading, count in counts.items() if count == repeats}
    return [f"{next(left[each])}_{each}" if each in left else each for each in headings]


def _with_units(headings: list[str], units: list[str]) -> list[str]:
    """A unit from the row below joins its heading, where it adds to the name."""
    both = [
        f"{each} ({unit.strip('()[]')})"
        for each, unit in zip(headings, _padded(units, len(headings)), strict=True)
    ]
    return [
        new
        if old
        and column_key(new).startswith(column_key(old) + "_")
        and column_key(new).endswith((*UNITS, "linear"))
        else old
        for old, new in zip(headings, both, strict=True)
    ]


def _is_annotation(cells: list[str]) -> bool:
    """Whether the cells give the columns' units or radixes, not their names or values."""
    are_units = all(map(_UNIT.fullmatch, cells)) and not set(cells) <= {"1", ""}
    return are_units or _are_radixes(cells)


def _are_radixes(cells: list[str]) -> bool:
    return 2 * sum(1 for cell in cells if _RADIX.fullmatch(cell)) > len(cells)


def _bases(rows: list[list[str]]) -> dict[int, int]:
    matches = map(_RADIX.fullmatch, next((cells for cells in rows if _are_radixes(cells)), []))
    radixes = {column: match[1].lower() for column, match in enumerate(matches) if match}
    return {column: _BASES[radix] for column, radix in radixes.items() if radix in _BASES}


def _numbers_filters(cells: list[str]) -> bool:
    """Whether the cells number the filters, as 11, 12, 21, 22 do in any order."""
    digits = "123456789"[: math.isqrt(len(cells))]
    return len(digits) > 1 and sorted(cells) == [first + second for first in digits for second in digits]


# Delimited text: its rows.


def _rows(text: bytes, frame: _Frame, kept: list[int], is_named: bool) -> Table:
    """Without empty rows and comments. Under a header that the caller named, `#3` is no comment."""
    headings = [frame.headings[column] for column in kept]
    if frame.first is None:
        return Table(headings, [pa.array([], _TEXT) for _ in kept], separator=frame.separator)
    body = text[frame.first.start :]
    columns, lines, ragged = _split_by_arrow(body, frame, kept) or _split_by_python(body, frame, kept)
    is_left_out = matching(columns[0], r"^(# |```)" if is_named else r"^(#|%|//|```)")
    for row in np.flatnonzero(is_left_out).tolist():
        is_left_out[row] = not MISSING.match(columns[0][row].as_py())
    empty = np.flatnonzero(matching(columns[0], "^$"))
    for cells in columns[1:]:
        empty = empty[matching(cells.take(empty), "^$")] if len(empty) else empty
    is_left_out[empty] = True
    for row, cells in ragged.items():
        is_left_out[row] |= _Line(0, 0, cells[0] if cells else "#").is_comment
    if is_named and len(kept) > 1:  # files that were joined repeat their header
        starts = [heading.partition(" (")[0] for heading in headings]  # a unit may be from the row below
        repeats = [np.asarray(pc.starts_with(columns[each], starts[each] or "\0")) for each in (0, -1)]
        for row in np.flatnonzero(repeats[0] & repeats[1]).tolist():
            cells = [column[row].as_py() for column in columns]
            is_left_out[row] |= [*map(column_name, cells)] == [*map(column_name, headings)]
    elif len(lines) > 1 and _is_annotation([cells[-1].as_py() for cells in columns[:_MOST_COLUMNS]]):
        is_left_out[-1] = True
    if is_left_out.any():
        places = np.cumsum(~is_left_out) - 1
        ragged = {int(places[row]): cells for row, cells in ragged.items() if not is_left_out[row]}
        is_kept = pa.array(~is_left_out)
        columns, lines = [pc.filter(cells, is_kept) for cells in columns], lines[~is_left_out]
    return Table(headings, columns, lines + frame.first.number, frame.separator, ragged, frame.bases)


_Split = tuple[list[Any], Array, dict[int, list[str]]]  # the columns, each row's line from 0, the ragged rows


def _split_by_arrow(body: bytes, frame: _Frame, kept: list[int]) -> _Split | None:
    """None for what Arrow does not split: runs of spaces, (1,2), padded quotes and cells of many lines."""
    first = frame.first.text if frame.first else ""
    is_padded = b' "' in body and re.search(re.escape(frame.separator).encode() + rb' +"(?!")', body)
    if (
        frame.separator == _SPACES
        or frame.width > _MOST_COLUMNS
        or is_padded
        or _has_pairs(first, frame.separator)
    ):
        return None
    misfits: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        misfits[row.number - 1] = _row(row.text.partition("\n")[0], frame.separator)
        return "skip"

    width = frame.width + (
        len(_split(first, frame.separator)) == frame.width + 1 and first.rstrip(" ")[-1] == frame.separator
    )
    names = [str(column) for column in range(width)]
    spare = list(range(frame.width, width))  # after a separator that ends each row
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=16 * _CHUNK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=frame.separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, _TEXT), include_columns=[names[each] for each in kept + spare]
        ),
    )
    count = table.num_rows + len(misfits)
    columns = [pc.utf8_trim_whitespace(each.combine_chunks()) for each in table.columns]
    if count != body.count(b"\n") + (not body.endswith(b"\n")) or (
        spare and not matching(columns.pop(), "^$").all()
    ):
        return None
    if misfits:
        order = np.argsort(np.concatenate([np.delete(np.arange(count), [*misfits]), [*misfits]]))
        rows = [_padded(cells, frame.width) for cells in misfits.values()]
        added = (pa.array([row[column] for row in rows], _TEXT) for column in kept)
        columns = [pa.concat_arrays(pair).take(order) for pair in zip(columns, added, strict=True)]
    return (
        columns,
        np.arange(count),
        {row: cells for row, cells in misfits.items() if _is_ragged(cells, frame.width)},
    )


def _split_by_python(body: bytes, frame: _Frame, kept: list[int]) -> _Split:
    texts, first = body.decode().split("\n"), frame.first or _Line(1, 0, "")
    if frame.separator == _SPACES or b'"' not in body or _has_pairs(first.text, frame.separator):
        rows = {line: _row(text, frame.separator) for line, text in enumerate(texts) if text}
    else:
        lines = ("\n" if re.match("[#%] ", text) else text.rstrip(" ") + "\n" for text in texts)
        reader, rows, line = (
            csv.reader(lines, delimiter=frame.separator, skipinitialspace=True, strict=True),
            {},
            0,
        )
        try:
            for cells in reader:
                rows[line], line = [cell.strip() for cell in cells], reader.line_num
        except csv.Error as error:
            raise DumpError(f"line {first.number + line} is no CSV ({error}). Check its quotes.") from error
    ragged = {row: cells for row, cells in enumerate(rows.values()) if _is_ragged(cells, frame.width)}
    by_column = list(zip(*(_padded(cells, frame.width) for cells in rows.values()), strict=True))
    cells = pa.array(chain.from_iterable(by_column[column] for column in kept), _TEXT)
    return (
        [cells.slice(index * len(rows), len(rows)) for index in range(len(kept))],
        np.array([*rows]),
        ragged,
    )


def _without_total(table: Table) -> Table:
    """A spreadsheet's last row may be named Total, and hold the sum of a column."""
    if len(table) < 2 or not re.fullmatch(r"(?i)(totals?|sum|summe):?", table.columns[0][-1].as_py()):
        return table
    values = table.matrix(range(len(table.columns))).values
    if not (np.isclose(np.nansum(values[:-1], axis=0), values[-1]) & (values[-1] != 0)).any():
        return table
    return replace(table, columns=[cells[:-1] for cells in table.columns])


def _has_pairs(text: str, separator: str) -> bool:
    return separator == "," and "(" in text and BRACKETED_PAIR.search(_QUOTED.sub("", text)) is not None


def _row(text: str, separator: str) -> list[str]:
    """A line's cells, where numbers may have the separator within them."""
    is_loose = separator == _SPACES or _has_pairs(text, separator)
    return _split(tidy(plain_characters(text)) if is_loose else text, separator)


def _split(text: str, separator: str) -> list[str]:
    if separator == _SPACES:
        if "\t" in text.strip():
            return [cell.strip(' "') for cell in text.split("\t") if cell.strip()]
        return (
            [cell.strip('"') for cell in re.findall(r'"[^"]*"(?=.)|(?<=.)"[^"]*"|\S+', text)]
            if '"' in text
            else text.split()
        )
    cells = (
        next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        if '"' in text
        else text.split(separator)
    )
    return [cell.strip() for cell in cells]


def _is_ragged(cells: list[str], width: int) -> bool:
    return len(cells) < width or any(cells[width:])


def _padded(cells: list[str], width: int) -> list[str]:
    return cells if len(cells) == width else (cells + [""] * width)[:width]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
