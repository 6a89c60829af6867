"""A table's columns as a dump's variables.

A column says where its row belongs, or holds data, or is a setting or a label. Each comes under its name, and
those of data also as one nameless array, [snapshot, output, input, row, column] as far as it has those axes.
"""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, BinaryIO, NoReturn

import numpy as np
import pyarrow as pa

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import text_variable
from sdmmon.dumps.containers.signatures import RECORD_COLUMNS
from sdmmon.dumps.containers.tables.cells import column_name, matching, parse_cell
from sdmmon.dumps.containers.tables.table import MISSING, Table, looks_like_a_value, read_table
from sdmmon.dumps.containers.variable import ABSENT, ROW_AXIS, Node, Variable, with_parts_joined
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DumpError

# The names of each axis, in the order of a dump's axes, and then of what orders the rows.
_AXES = {
    "snapshot": "snapshot|snap|capture",
    "output": "output|out|(?:output|out)_?(?:mode|pol|port|ch)",
    "input": "input|in|(?:input|in)_?(?:mode|pol|port|ch)",
    "filter": "filter",
    "mode": "mode|pol|polari[sz]ation|channel|ch",
    "tap": "tap|bin",
    "index": "index|idx|n|k|sample|symbol|sym",
}
_COUNT = r"(?:_?(?:index|idx|id|no|nr|num|number|#))?"
_TIME = re.compile(r"time_?stamps?(?:_.*)?|date_?time|date|time(?:_(?:utc|s|ms))?|ts")
_LINK = re.compile(r"link(?:_?(?:id|name))?")
_FIGURE = re.compile(
    r"(?:sinr|esnr|mer|q_?factor|q_?value)(?:_?db)?|q_db|evm(?:_?percent)?|(?:pre_?fec_?)?ber"
)
_SETTING = re.compile(rf"{_FIGURE.pattern}|sps|roll_?off|symbol_?rate_?hz")
# Other columns that say where a row lies, or describe the whole capture.
_NOT_DATA = re.compile(
    r"(?:(?:sample|symbol|sym|tap|row|bin)_?)?(?:index|idx|no|nr|num|number|count|counter)"
    r"|[nkt]|id|row|sample|symbol|tap|bin|sample_in_.*|unnamed.*|_*index_level.*|window|trig.*|(?:.*_)?t?valid"
    r"|(?:time|date|delay|freq|frequency|t|f)(?:_?(?:stamp|time|[mun]?s|ps|[gmt]?hz))?"
    rf"|modulation|{_SETTING.pattern}|{_LINK.pattern}|{_TIME.pattern}"
)
_POLAR = re.compile(
    r"(?P<before>.*?)_?(?:(?P<size>magnitude|mag|abs|amplitude|ampl?)|phase|angle|arg)"
    r"(?P<after>.*?)(?:_(?P<unit>db|deg|rad|linear))?"
)
_LONG_RISE = 16  # symbols rise through so many rows in a row once in 16! tables
_LONGEST_TEXT = 200  # each cell of a column takes the room of the longest


def read_variables(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Of delimited text or Parquet."""
    table = read_table(stream)
    if set(RECORD_COLUMNS) <= set(table.names):
        refuse_records(stream, resources)
    if not len(table):
        raise DumpError("its table has no rows. Save it again.")
    check_limit("symbols per mode", len(table))
    columns = _Columns(table if table.separator else _unnested(table))
    axes = columns.axes()
    data = columns.data(axes)
    columns.check_rows(data)
    if columns.are_rows_named(data):
        return columns.named_rows(data) | columns.settings(data, np.arange(len(table)), False)
    order, is_series = _row_order(columns, axes, data)
    unstacked = [column for axis, column in axes.items() if axis not in ("tap", "index")]
    has_taps_in_columns = order.ndim > 1 and order.shape[-1] == 1 and len(data) > 2
    arrays = columns.arrays(data, order[..., 0] if has_taps_in_columns else order)
    return arrays | columns.settings(data + unstacked, order, is_series)


def refuse_records(stream: BinaryIO, resources: ExitStack) -> NoReturn:
    """For the results of `estimate` or `invert`, given as a dump."""
    raise DumpError(
        "it holds sdmmon's own records, not a dump. Name the dumps that they came from, or give it to "
        "sdmmon plot or sdmmon invert."
    )


def _unnested(table: Table) -> Table:
    """Parquet has no complex type: I and Q come as columns, structs, pairs or text."""
    flat = pa.table(table.columns, names=table.headings).flatten()
    headings: list[str] = []
    columns: list[Any] = []
    for heading, chunks in zip(flat.column_names, flat.columns, strict=True):
        cells = chunks.combine_chunks()
        parts = [cells]
        if pa.types.is_nested(cells.type) and hasattr(cells.type, "value_type") and not cells.null_count:
            values, lengths = cells.flatten(), cells.value_lengths().unique().to_pylist()
            if len(lengths) == 1:
                parts = [values[part :: lengths[0]] for part in range(lengths[0])]
            elif pa.types.is_floating(values.type):
                raise DumpError(f"column {heading!r} holds lists of different lengths. Cut them to one.")
        if "binary" not in str(cells.type):
            headings, columns = headings + [heading] * len(parts), columns + parts
    is_named = any(char.isalpha() for heading in headings for char in heading)  # unlike pandas' 0, 1, 2
    return Table(headings if is_named else [""] * len(headings), columns)


class _Columns:
    """All of a table's cells as numbers, and what each column is."""

    def __init__(self, table: Table) -> None:
        self.table, self.keys = table, table.names
        self.names = [heading and column_name(heading) for heading in table.headings]
        self.values, self.unread, self.refusals = table.matrix(range(len(self.names)))
        self.is_text = np.asarray(self.unread.all(axis=0))

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [column for column, key in enumerate(self.keys) if key and pattern.fullmatch(key)]

    def axes(self) -> dict[str, int]:
        """The columns that hold labels or counts. A column of symbols may be named `output` too."""
        axes: dict[str, int] = {}
        for axis, names in _AXES.items():
            for column in self.named(re.compile(rf"(?:{names}){_COUNT}")):
                values = self.values[:, column]
                is_count = not (values.imag.any() or (np.nan_to_num(values.real) % 1).any())
                if is_count and not self._is_blank(column).all():
                    axes.setdefault(axis, column)
        return axes if len(self.keys) > 1 else {}

    def data(self, axes: dict[str, int]) -> list[int]:
        """The columns of taps or symbols. Beside complex ones or a numbered run, other names are labels."""
        is_complex = np.asarray(self.values.imag.any(axis=0))
        with np.errstate(invalid="ignore"):
            steps = np.diff(self.values.real, axis=0)
        is_index = np.asarray((steps > 0).all(axis=0) & (len(self.values) > _LONG_RISE))
        is_index[:1] |= len(self.values) > 2 and (steps[:, :1] == 1).all()
        others = {*axes.values(), *(column for column in self.named(_NOT_DATA) if not is_complex[column])}
        candidates = [column for column in range(len(self.keys)) if column not in others]
        parts = self._parts(candidates)
        candidates = [
            column
            for column in candidates
            if column in parts or not (is_index[column] or (self.is_text[column] and self._is_remark(column)))
        ]
        if len(self.keys) == 1 or not all(self.names[column] for column in candidates):
            return candidates or [0]
        known = [column for column in candidates if column in parts or is_complex[column]]
        known = known or self._join_polar(candidates)
        stems = Counter(_stem(self.names[column]) for column in known or candidates)
        family = [column for column in candidates if stems[_stem(self.names[column])] > (0 if known else 1)]
        varying = [column for column in candidates if not self._is_steady(column, axes)]
        return self._by_number(family or varying or candidates)

    def check_rows(self, data: list[int]) -> None:
        """A row may end early in its labels, or run on in words."""
        width = 1 + max(data, default=0)
        for row, cells in self.table.ragged.items():
            beyond = cells[len(self.keys) :]
            if len(cells) < width or any(re.search(r"(?i)\d|^(nan|inf)$", cell) for cell in beyond):
                raise DumpError(
                    f"{self.table.place(row)} has {len(cells)} values, where the others have "
                    f"{len(self.keys)}. Complete or delete it."
                )

    def are_rows_named(self, data: list[int]) -> bool:
        """Whether the header is the first column, with a filter or a mode on each row."""
        if not self.is_text[0] or len(self.table) > len(data) or 0 in data:
            return False
        labels = set(self.table.texts(0))
        is_run = len({_stem(self.names[column]) for column in data}) == 1
        return is_run and len(labels) == len(self.table) and all(label[:1].isalpha() for label in labels)

    def named_rows(self, data: list[int]) -> dict[str, Node]:
        """The variables of the table when it is turned."""
        self.check(data)
        turned = [pa.array(row.real) for row in self.values[:, data]]
        columns = _Columns(Table(self.table.texts(0).tolist(), turned))
        columns.values = self.values[:, data].T
        axes = columns.axes()
        return columns.arrays(columns.data(axes), np.arange(len(data)))

    def arrays(self, data: list[int], order: Array) -> dict[str, Node]:
        """The nameless array joins I with Q where the names pair all columns, else keeps their order."""
        by_name: dict[str, list[int]] = {}
        for column in data:
            by_name.setdefault(self.names[column], []).append(column)
        named = {
            name: replace(
                self._numbers(columns if len(columns) > 1 else columns[0], order), first_axis=ROW_AXIS
            )
            for name, columns in by_name.items()
            if name
        }
        if not data:
            return {}
        return {"": ("" not in by_name and _paired(named)) or self._numbers(data, order), **named}

    def settings(self, used: list[int], order: Array, is_series: bool) -> dict[str, Node]:
        """The other named columns, with and without their units."""
        settings: dict[str, Node] = {}
        left_out, taken = set(used), {self.names[column] for column in used}
        for column, name in enumerate(self.names):
            if name and column not in left_out and not self._is_blank(column).all():
                variable = self._setting(column, order, is_series)
                if name not in taken and not self.keys[column].endswith("_linear"):
                    settings.setdefault(name, variable)
                if self.keys[column].count("_") > name.replace("-", "_").count("_"):
                    settings.setdefault(self.keys[column], variable)
        return settings

    def ranks(self, column: int, in_file_order: bool = False) -> Array:
        """Each row's place among the column's labels, with the numbers in them in order. A blank repeats."""
        is_filled = ~self._is_blank(column)
        rows = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), is_filled.argmax()))
        if not (in_file_order or self.unread[rows, column].any()):
            return np.unique(self.values[rows, column].real, return_inverse=True)[1]
        encoded = self.table.cells(column).take(rows).dictionary_encode()
        ranks = np.asarray(encoded.indices.to_numpy(), int)
        if in_file_order:
            return ranks
        padded = [_natural(label) for label in encoded.dictionary.to_pylist()]
        return np.asarray(np.argsort(np.argsort(padded))[ranks])

    def check(self, columns: list[int]) -> None:
        """Raise DumpError for the first cell that is no number."""
        for column in columns:
            if column in self.refusals:
                raise DumpError(self.refusals[column])
        if (unread := self.unread[:, columns]).any():
            row, index = divmod(int(unread.argmax()), len(columns))
            raise DumpError(self._fault(row, columns[index]))

    def _fault(self, row: int, column: int) -> str:
        cell, place = self.table.cells(column)[row].as_py(), self.table.place(row)
        if not cell:
            return f"{place}: column {self.table.headings[column] or column + 1} is empty. Fill it in."
        if column in self.table.bases:
            base = self.table.bases[column]
            return f"{place}: {cell[:40]!r} is not in base {base}, as the row of radixes says. Correct it."
        try:
            parse_cell(cell)
        except DumpError as error:
            return f"{place}: {error}"
        return f"{place}: {cell[:40]!r} is not a number. Correct it."

    def _numbers(self, columns: list[int] | int, order: Array) -> Variable:
        """A cell that is no number is an error only where its column is needed."""
        values = self.values[:, columns]
        values = values if values.imag.any() else values.real

        def read() -> Array:
            self.check(columns if isinstance(columns, list) else [columns])
            return np.asarray(values[order])

        return Variable(order.shape + values.shape[1:], values.dtype, read)

    def _setting(self, column: int, order: Array, is_series: bool) -> Variable:
        """Without the trailing axes along which it is repeated, or filled in only once."""
        key, cells, is_blank = self.keys[column], self.table.columns[column], self._is_blank(column)
        is_number = bool(_SETTING.fullmatch(key))
        if is_number:
            is_blank = is_blank | matching(self.table.cells(column), f"^(?:{MISSING.pattern})")
            if (is_bad := self.unread[:, column] & ~is_blank).any():
                self.refusals.setdefault(column, self._fault(int(is_bad.argmax()), column))
        elif self.table.separator:
            is_number = bool(self.values[:, column].imag.any()) or self.table.holds_numbers(column)
        else:
            is_number = not (self.unread[:, column] & ~is_blank).any() and "string" not in str(cells.type)
        if is_number and column in self.refusals:
            return Variable((), np.dtype(float), lambda: _refuse(self.refusals[column]))
        if is_number:
            values = (
                self.values[:, column] if self.values[:, column].imag.any() else self.values[:, column].real
            )
        elif pa.types.is_timestamp(cells.type):
            values = cells.to_numpy(zero_copy_only=False)
        else:
            values = np.array([text[:_LONGEST_TEXT] for text in self.table.texts(column)])
        ranks = np.where(is_blank, -1, np.unique(values, return_inverse=True)[1])
        is_once = (
            is_series and (~is_blank).sum() == 1 and not (_FIGURE.fullmatch(key) or _TIME.fullmatch(key))
        )
        rows = _without_repeats(order, ranks, 1 if is_series and not is_once else 0)
        if _LINK.fullmatch(key) and rows.ndim > is_series:
            message = (
                f"its column {self.names[column]} changes within a snapshot. Give each snapshot one link."
            )
            return Variable((), values.dtype, lambda: _refuse(message))
        values = values[rows]
        if is_number:
            values = np.where(is_blank[rows], ABSENT, values)
        variable = (
            self._text(np.asarray(values)) if values.dtype.kind == "U" else Variable.of(np.asarray(values))
        )
        axis = ROW_AXIS if rows.ndim == order.ndim else "snapshot" if is_series else "mode"
        return replace(variable, first_axis=axis if rows.ndim else "")

    def _text(self, texts: Array) -> Variable:
        """A link's name must not rest on a guess of the code page."""
        if self.table.is_in_code_page:
            unknown = [re.sub(r"[^\0-\x7f]", "\ufffd", text) for text in texts.ravel().tolist()]
            texts = np.array(unknown).reshape(texts.shape)
        return text_variable(texts)

    def _is_blank(self, column: int) -> Array:
        unread = self.unread[:, column]
        return matching(self.table.cells(column), "^$") if unread.any() else unread

    def _is_remark(self, column: int) -> bool:
        """Whether a column without any number holds words or times, and not numbers that are misspelled."""
        cell = str(self.table.cells(column)[0].as_py())
        return not looks_like_a_value(cell) or bool(re.search(r"\d:\d\d|\d{4}-\d\d-\d\d", cell))

    def _is_steady(self, column: int, axes: dict[str, int]) -> bool:
        """Whether it has one value in each snapshot, as a setting does."""
        is_filled = ~self._is_blank(column)
        snapshots = self.ranks(axes["snapshot"]) if "snapshot" in axes else np.zeros(len(is_filled), int)
        pairs = np.stack([snapshots, self.values[:, column].real])[:, is_filled]
        return bool(np.unique(pairs, axis=1).shape[1] == len(np.unique(pairs[0])))

    def _parts(self, columns: list[int]) -> set[int]:
        """Those that are named as the real or the imaginary part of another."""
        stand_in = Variable.of(np.zeros(2))
        joined = with_parts_joined({self.names[column]: stand_in for column in columns if self.names[column]})
        parts = {column for column in columns if self.names[column] and joined[self.names[column]].part_of}
        for column in set(columns) - parts:
            lone = r"(?:.*[_.])?(?:im|imag|imaginary" + ("|re|real)" if parts else ")")
            if re.fullmatch(lone, self.keys[column]):
                raise DumpError(
                    f"column {self.table.headings[column]} lacks its other part. Add that column."
                )
        return parts

    def _join_polar(self, candidates: list[int]) -> list[int]:
        """Turn each magnitude that has a phase into a complex column, and give those columns."""
        sizes: dict[str, tuple[int, str | None]] = {}
        phases: dict[str, tuple[int, str | None]] = {}
        for column in candidates:
            if match := _POLAR.fullmatch(self.keys[column]):
                name = f"{match['before']}_{match['after'].strip('_')}".strip("_") or "value"
                (sizes if match["size"] else phases)[name] = column, match["unit"]
        joined = []
        for name in [name for name in sizes if name in phases]:
            (size, size_unit), (phase, phase_unit) = sizes[name], phases[name]
            self.check([size, phase])
            magnitudes, angles = self.values[:, size].real, self.values[:, phase].real
            if size_unit != "db" and (magnitudes < 0).any():
                raise DumpError(
                    f"column {self.names[size]} has negative values. If they are in dB, end its name in _db."
                )
            if phase_unit is None and (abs(angles) > 2.001 * np.pi).any():
                raise DumpError(
                    f"column {self.names[phase]} goes past 2π, so it could be in degrees or unwrapped. "
                    f"Name it {self.names[phase]}_deg or {self.names[phase]}_rad."
                )
            magnitudes = 10 ** (magnitudes / 20) if size_unit == "db" else magnitudes
            self.values = self.values.astype(complex, copy=False)
            self.values[:, size] = magnitudes * np.exp(
                1j * (np.radians(angles) if phase_unit == "deg" else angles)
            )
            self.names[size], self.names[phase] = name, ""
            candidates.remove(phase)
            joined.append(size)
        if not joined and sizes and len(sizes) == len(candidates):
            raise DumpError("it has magnitudes without phases. Add a column of phases, or save I and Q.")
        return joined

    def _by_number(self, data: list[int]) -> list[int]:
        """Names that differ only in their numbers are in the order of those."""
        if len({re.sub(r"\d+", "0", self.names[column]) for column in data}) == 1:
            data = sorted(data, key=lambda column: _natural(self.names[column]))
        taps = [re.search(r"(?:^|_)tap_?(\d+)(?:_|$)", self.keys[column]) for column in data]
        if taps and all(taps):
            _check_run(np.array([int(tap[1]) for tap in taps if tap]))
        return data


def _row_order(columns: _Columns, axes: dict[str, int], data: list[int]) -> tuple[Array, bool]:
    """The rows, with a leading axis for each column that labels them, and whether they are a series."""
    count = len(columns.table)
    ranks = {axis: columns.ranks(column) for axis, column in axes.items() if axis not in ("tap", "index")}
    if "snapshot" in axes and columns.is_text[axes["snapshot"]]:
        ranks["snapshot"] = columns.ranks(axes["snapshot"], in_file_order=True)
    names = [re.sub(r"(?i)_?(re|im|real|imag|[riq])$", "", columns.names[column]) for column in data]
    are_filters = bool({"tap", "filter", "input"} & {*axes}) or (
        len(set(names)) >= 4 and all(re.search(r"(?i)[xyhv]{2}$|^[hw]_?\d_?\d$", name) for name in names)
    )
    tap = axes.get("tap", axes.get("index"))
    if tap is not None and "tap" in axes and not columns.is_text[tap]:
        columns.check([tap])
    taps = np.zeros(count, int) if tap is None else columns.ranks(tap)
    repeats = _distinct([taps, *ranks.values()]) < count
    if repeats and are_filters:
        ranks = _with_snapshots(columns, ranks, None if tap is None else taps)
        if tap is not None and _distinct([taps, *ranks.values()]) < count:
            raise DumpError(f"its column {columns.names[tap]} repeats. Add a column named snapshot.")
    if tap is not None and not columns.unread[:, tap].any():
        numbers = columns.values[:, tap].real.astype(np.int64)
        if columns.keys[tap].startswith("bin"):  # signed bins may be in the FFT's order
            taps = taps if ranks or numbers.min() >= 0 else 0 * taps
        elif are_filters:
            _check_taps(columns, numbers, ranks)
        elif repeats or np.ptp(numbers) >= count:  # a counter that wraps
            taps = 0 * taps
    shape = [int(each.max()) + 1 for each in ranks.values()]
    if ranks:
        counts = np.unique(np.array([*ranks.values()]), axis=1, return_counts=True)[1]
        if len(counts) != np.prod(shape, dtype=float) or np.ptp(counts):
            raise DumpError(
                f"it has not as many rows for each {' and '.join(ranks)}. Complete or correct those columns."
            )
    return np.lexsort([taps, *reversed(ranks.values())]).reshape(*shape, -1), "snapshot" in ranks


def _with_snapshots(columns: _Columns, ranks: dict[str, Array], taps: Array | None) -> dict[str, Array]:
    """Where the taps start again, the time tells the snapshots apart, or else the link with it."""
    within = {axis: each for axis, each in ranks.items() if axis != "snapshot"}
    first = ranks.get("snapshot", np.zeros(len(columns.table), int))
    times, links = columns.named(_TIME), columns.named(_LINK)
    for marks in (
        (times, times + links) if taps is not None else () if "snapshot" in ranks else (times + links,)
    ):
        snapshots = _in_file_order([first, *(columns.ranks(each, in_file_order=True) for each in marks)])
        sizes = np.bincount(snapshots)
        if taps is None:  # so the snapshots must be blocks of one size, with several taps to a filter
            fits = not np.ptp(sizes) and sizes[0] > _distinct([first, *within.values()])
            fits = fits and bool((np.diff(snapshots) >= 0).all())
        else:
            fits = sizes.max() > taps.max() and _distinct([snapshots, taps, *within.values()]) == len(taps)
        if fits and len(sizes) > 1:
            return {"snapshot": snapshots} | within
    return ranks


def _check_taps(columns: _Columns, numbers: Array, ranks: dict[str, Array]) -> None:
    """Raise DumpError for a tap that all filters lack, or one of them."""
    _check_run(numbers)
    filters, taps = _in_file_order([0 * numbers, *ranks.values()]), np.unique(numbers)
    sizes = np.bincount(filters)
    if sizes.min() < sizes.max() == len(taps):
        rows = np.flatnonzero(filters == sizes.argmin())
        raise DumpError(
            f"tap {np.setdiff1d(taps, numbers[rows])[0]} is missing from the filter that starts on "
            f"{columns.table.place(rows[0])}. Add its row."
        )


def _check_run(numbers: Array) -> None:
    taps = np.unique(numbers)
    steps = np.diff(taps)
    if len(steps) and len(gaps := np.flatnonzero(steps > steps.min())):
        raise DumpError(f"tap {taps[gaps[0]] + steps.min()} is missing. Add it, with zeros if it is unused.")


def _distinct(labels: list[Array]) -> int:
    return int(_in_file_order(labels).max()) + 1


def _in_file_order(labels: list[Array]) -> Array:
    """Number the combinations of labels as they first appear."""
    ranks = np.zeros(len(labels[0]), np.int64)
    for each in labels:
        ranks = np.asarray(
            pa.array(ranks * (int(each.max()) + 1) + each).dictionary_encode().indices, np.int64
        )
    return ranks


def _without_repeats(order: Array, ranks: Array, least_axes: int) -> Array:
    """The rows that stand for the trailing axes along which the filled cells, of rank 0 and up, agree."""
    while order.ndim > least_axes:
        best = np.take_along_axis(order, ranks[order].argmax(axis=-1, keepdims=True), -1)
        if not ((ranks[order] == ranks[best]) | (ranks[order] < 0)).all():
            break
        order = best[..., 0]
    return order


def _stem(name: str) -> str:
    """What the names of a run of modes, filters or taps share."""
    return re.sub(r"\d+|[xyhv]|^.$", "", name.lower())


def _natural(label: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)


def _refuse(message: str) -> NoReturn:
    raise DumpError(message)


def _paired(data: dict[str, Variable]) -> Variable | None:
    """Complex columns, if every column is a part and has its partner."""
    joined = with_parts_joined(data)
    wholes = [*dict.fromkeys(joined[name].part_of or "" for name in data)]
    if not all(wholes) or 2 * len(wholes) != len(data):
        return None
    if len({re.sub(r"\d+", "0", name) for name in wholes}) == 1:
        wholes.sort(key=_natural)
    variables = [joined[name] for name in wholes]
    if len(variables) == 1:
        return variables[0]
    if len({variable.shape for variable in variables}) > 1:
        return None
    shape = (*variables[0].shape, len(variables))
    return Variable(shape, np.dtype(complex), lambda: np.stack([each.read() for each in variables], axis=-1))
