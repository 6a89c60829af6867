"""From estimates, stored records and plain tables to the columns of a `Log`.

A snapshot without a link's name gets its source's, behind `UNNAMED`, so that two such logs stay apart.
"""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdmmon.arrays import Array
from sdmmon.dumps.containers import signatures
from sdmmon.dumps.containers.tables.table import Table, read_table
from sdmmon.dumps.containers.variable import ABSENT
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.figures import FIGURE_OF_KEY, as_sinr_db, choose_figures, converts, is_in_range
from sdmmon.dumps.variables.names import aliases
from sdmmon.dumps.variables.times import parse_times
from sdmmon.errors import DumpError, LinkDownError
from sdmmon.monitor.trend.logs import NUMBERS, TEXTS, Log
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.formats.parquet import read_columns, stored_kind
from sdmmon.report.formats.record_reader import head_of, names_records

UNNAMED = "\0"

_FIELDS = ("timestamp", "warnings", "sinr_per_mode_db", *NUMBERS, *TEXTS)
_HEAD_BYTES = 1 << 16
_PIECE_BYTES = 1 << 24  # of a long text file of records, that are parsed at a time

# The columns of a plain log.
_TIMES = (*aliases("timestamp"), "datetime", "time", "date", "ts", "time_s", "time_utc", "timestamp_utc")
_PARTS_OF_NAME = ("device", "host", "node", "port", "interface", "channel", "name")
_SHORT_NAMES = {"sinr_db": ["sinr"], "pre_fec_ber": ["ber"], "q_factor_db": ["q_factor", "q_value_db"]}
_FIGURES = {key: [*aliases(key), *_SHORT_NAMES.get(key, ())] for key in FIGURE_OF_KEY}
_PLAIN = (*_TIMES, *aliases("link"), *_PARTS_OF_NAME, *aliases("modulation"), *chain(*_FIGURES.values()))
_OF_TAPS = re.compile(r"taps?(_?\d+|_index)?|filter|output|input|([hw]?_?[xy]{2}|[hw]_?\d_?\d)(_.*)?")


def read_log(
    source: Path | bytes, name: str, options: ReadOptions, *, is_named: bool
) -> Iterator[Log] | None:
    """Stored records or a plain log, a piece at a time. None for any other file.

    A table that the user has not `is_named`, but that lies in a folder, must have times to be a log.
    """
    head = head_of(source, _HEAD_BYTES)
    stream = io.BytesIO(head)
    if signatures.is_parquet(stream):
        if stored_kind(source) == "estimate":
            return (_from_fields(columns, name) for columns in read_columns(source, _FIELDS))
    elif (
        not head
        or not signatures.is_text(stream)
        or signatures.is_octave_text(stream)
        or (signatures.is_json(stream) and signatures.mentions_taps(stream))
    ):
        return None
    elif names_records(head):
        return (
            _from_text_records(read_table(each, _FIELDS, only=True), name) for each in _pieces(source, head)
        )
    try:
        table = read_table(source, _PLAIN)
    except DumpError:
        return None  # and as a dump it gets its message
    is_log = any(table.find(*names) is not None for names in _FIGURES.values())
    if (
        not is_log
        or any(map(_OF_TAPS.fullmatch, table.names))
        or not (is_named or table.find(*_TIMES) is not None)
    ):
        return None
    return iter([_from_plain_table(table, name, options)])


def from_estimates(estimates: Sequence[Estimate]) -> Log:
    """Of nameless ones, a series is a link of its own, and single dumps go together by their folder."""
    columns = {name: pa.array([getattr(each, name) for each in estimates]) for name in _FIELDS}
    homes = (
        each.source or "" if each.snapshot is not None else Path(each.source or "").parent
        for each in estimates
    )
    names = [each.link or f"{UNNAMED}{home}" for each, home in zip(estimates, homes, strict=True)]
    return _from_fields(columns | {"link": pa.array(names)}, "")


def _pieces(source: Path | bytes, head: bytes) -> Iterator[Path | bytes]:
    """Whole lines, each piece with the header, if the file is long and starts as sdmmon writes it."""
    if isinstance(source, bytes) or not head.startswith((b'{"source"', b"source,")):
        yield source
        return
    with source.open("rb") as stream:
        header = b"" if head.startswith(b"{") else stream.readline()
        while piece := stream.read(_PIECE_BYTES):
            yield b"".join([header, piece, stream.readline()])


# Records.


def _from_text_records(table: Table, name: str) -> Log:
    columns = {}
    for field in _FIELDS:
        if (column := table.find(field)) is None:
            continue
        if field in NUMBERS:
            columns[field] = pa.array(table.numbers(column))
        elif field in TEXTS or field == "timestamp":
            columns[field] = pa.array(table.texts(column), pa.string())
        else:
            columns[field] = pa.array(table.columns[column])
    return _from_fields(columns, name).rows(_is_whole(table))


def _from_fields(columns: dict[str, Any], name: str) -> Log:
    """From Arrow arrays. A list may also be JSON's text of one."""
    count = len(next(iter(columns.values())))
    columns = {field: cells for field, cells in columns.items() if cells.null_count < count}
    found = {field: _floats(columns[field]) for field in NUMBERS if field in columns}
    found |= {field: _each(columns[field], str) for field in TEXTS if field in columns}
    found["link"] = _each(columns.get("link", pa.nulls(count)), lambda link: link or UNNAMED + name)
    if "warnings" in columns:
        codes = columns["warnings"]
        codes = (
            pc.binary_join(codes.cast(pa.list_(pa.string())), " ") if pa.types.is_list(codes.type) else codes
        )
        found["warnings"] = _each(codes, lambda text: tuple(re.findall(r"[\w-]+", text)))
        found["is_down"] = _each(codes, lambda text: LinkDownError.CODE in text).astype(bool)
    if "sinr_per_mode_db" in columns:
        found["sinr_per_mode_db"] = _per_mode(columns["sinr_per_mode_db"])
    times = columns.get("timestamp", pa.nulls(count, pa.timestamp("us"))).to_numpy(zero_copy_only=False)
    log = Log.of(_seconds(parse_times(times)), **found)
    # A file that was too damaged to name its link is no snapshot of one.
    is_nameless = _each(pa.array(log.link), lambda link: link.startswith(UNNAMED)).astype(bool)
    return log.rows(~is_nameless | log.is_down | np.isfinite(log.sinr_db) | np.isfinite(log.sigma_mmse_db))


def _floats(cells: Any) -> Array:
    return np.array(cells.to_numpy(zero_copy_only=False), np.float32)


def _each(cells: Any, convert: Callable[[str], object]) -> Array:
    """Each distinct text is converted once."""
    coded = pc.fill_null(cells.cast(pa.string()), "").dictionary_encode()
    values = np.fromiter(map(convert, coded.dictionary.to_pylist()), object, len(coded.dictionary))
    return np.asarray(values[coded.indices.to_numpy()])


def _per_mode(cells: Any) -> Array:
    if not pa.types.is_list(cells.type):
        texts = pc.utf8_trim(cells.cast(pa.string()), "[] ")
        is_list = pc.match_substring_regex(texts, r"^-?\d+(\.\d+)?(e-?\d+)?(, *-?\d+(\.\d+)?(e-?\d+)?)*$")
        cells = pc.split_pattern(pc.if_else(is_list, pc.replace_substring(texts, " ", ""), None), ",")
    counts = pc.fill_null(pc.list_value_length(cells), 0).to_numpy()
    values = np.full((len(cells), counts.max()), np.nan, np.float32)
    values[np.arange(counts.max()) < counts[:, None]] = _floats(cells.flatten().cast(pa.float64()))
    return values


def _seconds(times: Array) -> Array:
    return np.asarray((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _is_whole(table: Table) -> Array:
    """A row that is cut short, as a log's last may be, is not trusted."""
    return ~np.isin(np.arange(len(table)), [*table.ragged])


# Plain logs: a time, a link, and a module's figure.


def _from_plain_table(table: Table, name: str, options: ReadOptions) -> Log:
    def texts(*names: str) -> Any:
        return None if (column := table.find(*names)) is None else pa.array(table.texts(column), pa.string())

    nothing = pa.nulls(len(table), pa.string())
    parts = [each for each in [texts(*aliases("link"))] if each is not None]
    parts = parts or [each for each in map(texts, _PARTS_OF_NAME) if each is not None]
    links = pc.binary_join_element_wise(*parts, "/") if parts else nothing
    formats = texts(*aliases("modulation"))
    modulations = _each(
        nothing if formats is None else formats,
        lambda text: text if converts("ber", text) else options.modulation or text,
    )
    sinr_db, is_down = _sinr_db(table, modulations.astype(str), options.evm_reference)
    seconds = _seconds(_times(table, options))
    if 2 * np.isnan(seconds).sum() > len(seconds):  # as where only 03/03 tells the day from the month
        seconds[:] = np.nan
    return Log.of(
        seconds,
        sinr_db=sinr_db,
        is_down=is_down,
        link=_each(links, lambda link: link or UNNAMED + name),
        modulation=modulations,
    ).rows(_is_whole(table))


def _times(table: Table, options: ReadOptions) -> Array:
    def parsed(cells: Array) -> Array:
        return parse_times(cells, options.time_zone, options.date_order)

    if (column := table.find(*_TIMES)) is None:
        return np.full(len(table), np.datetime64("NaT", "us"))
    times, date = parsed(table.texts(column)), table.find("date")
    if np.isnat(times).all() and date not in (None, column):  # the hour of the day, beside its date
        return parsed(table.texts(date or 0) + " " + table.texts(column))
    return times


def _sinr_db(table: Table, modulations: Array, evm_reference: str | None) -> tuple[Array, Array]:
    """And whether the link is down."""
    columns = {}
    for key, names in _FIGURES.items():
        if (column := table.find(*names)) is not None:
            values, unread, ambiguous = table.matrix([column])
            if ambiguous:
                raise DumpError(ambiguous[column])
            columns[key] = np.where(unread, ABSENT, values.real)
    keys, is_down = choose_figures(columns, modulations, evm_reference)
    sinr_db = np.full(len(table), np.nan, np.float32)
    for key, values in columns.items():
        is_used = (keys == key) & ~is_down & is_in_range(FIGURE_OF_KEY[key], values[:, 0])
        for modulation in np.unique(modulations[is_used]).tolist():
            rows = is_used & (modulations == modulation)
            sinr_db[rows] = as_sinr_db(FIGURE_OF_KEY[key], values[rows, 0], modulation, evm_reference)
    return sinr_db, is_down
