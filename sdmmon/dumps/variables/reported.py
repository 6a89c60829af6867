"""The figure that a receiver reports in place of symbols: an SINR, eSNR, MER, EVM, BER or Q."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sdmmon.arguments import flag
from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import RECORD_AXIS, is_absent
from sdmmon.dumps.dump import Reported
from sdmmon.dumps.options import RANGES, ReadOptions
from sdmmon.dumps.variables.figures import FIGURE_OF_KEY, choose_figures, converts, is_in_range
from sdmmon.dumps.variables.items import SeveralItems, of_item
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, aliases, shape_text
from sdmmon.dumps.variables.selection import check_even_cells
from sdmmon.dumps.variables.settings import as_numbers, read_modulations, read_setting, read_times
from sdmmon.dumps.variables.times import time_order
from sdmmon.errors import DumpError

_MODE_AXIS = re.compile(r"mode|output|pol", re.IGNORECASE)
_SNAPSHOT_AXIS = re.compile(rf"{RECORD_AXIS}|time|snap|capture", re.IGNORECASE)
_NEEDS_FORMAT = "gives an SINR only for a known format of equally likely points"


class _Column(NamedTuple):
    """One figure of all snapshots."""

    values: Array  # [snapshot, 1 or modes]
    is_shared: bool
    is_tie: bool

    def report(self, figure: str, index: int, is_down: bool, options: ReadOptions) -> Reported:
        return Reported(
            figure, self.values[index], is_down, self.is_shared, self.is_tie, options.evm_reference
        )


def read_reported(
    catalogue: Catalogue, options: ReadOptions, modes: int, modulations: list[str]
) -> list[tuple[Reported | None, str | None]]:
    """Each snapshot's figure, from the options or else from the keys; or else why the one it has is useless.

    A bad `sinr_db` is an error. The other keys are passed over where they cannot be used.
    """
    snapshots = len(modulations)
    if figure := options.figure:
        if not all(converts(figure, each, options.evm_reference) for each in set(modulations)):
            raise DumpError(
                f"{flag(figure)} {_NEEDS_FORMAT}. Give --modulation, or for a shaped one or 8qam "
                "--sinr-db, or --evm-percent relative to the mean power."
            )
        values = np.array(getattr(options, figure), float).squeeze()
        given = _column(flag(figure), values, modes, snapshots, options.sinr_per)
        return [(given.report(figure, index, False, options), None) for index in range(snapshots)]

    columns: dict[str, _Column] = {}
    refusals: list[str] = []
    for key, figure in FIGURE_OF_KEY.items():
        if column := _from_key(catalogue, options, key, modes, snapshots, refusals):
            columns[key] = column
        arrays = {name: each.values for name, each in columns.items()}
        keys, is_down = choose_figures(arrays, np.array(modulations), options.evm_reference)
        if figure == "sinr_db" and (keys != "").all():  # which no later key overrules
            break
    return [
        (columns[key].report(FIGURE_OF_KEY[key], index, bool(is_down[index]), options), None)
        if key
        else (None, _unusable(columns, index) or next(iter(refusals), None))
        for index, key in enumerate(keys.tolist())
    ]


def down_report(catalogue: Catalogue, options: ReadOptions) -> Reported | None:
    """For a dump whose taps are of no use: its latest figure, if that says that the link is down."""
    has_symbols = options.symbols is not None or any(map(catalogue.named, aliases("symbols")))
    names = [name for key in FIGURE_OF_KEY for alias in aliases(key) for name in catalogue.named(alias)]
    if has_symbols or not names:
        return None
    count = catalogue.variables[names[0]].size
    reports = read_reported(catalogue, options, 1, read_modulations(catalogue, options, count))
    report, _ = reports[time_order(read_times(catalogue, options, count))[-1]]
    return report if report and report.is_down else None


def _from_key(
    catalogue: Catalogue, options: ReadOptions, key: str, modes: int, snapshots: int, refusals: list[str]
) -> _Column | None:
    """What one name leaves absent, the next fills in. Adds to `refusals` why a value was passed over."""
    found: dict[str, _Column] = {}
    open_choices: list[str] = []
    is_strict = key == "sinr_db"

    def convert(name: str, values: Array) -> Array:
        if name in found:
            raise UnsuitableVariable(f"{name} has been read.")
        try:
            values = as_numbers(FIGURE_OF_KEY[key], name, values, None if is_strict else refusals)
            values = of_item(catalogue, name, values, snapshots, options.item)
            per = options.sinr_per or _stated_axis(catalogue, name)
            found[name] = _column(name, values, modes, snapshots, per)
        except UnsuitableVariable as refusal:
            (open_choices if isinstance(refusal, SeveralItems) else refusals).append(str(refusal))
            raise
        return found[name].values

    with suppress(SeveralItems if is_strict else UnsuitableVariable):
        read_setting(catalogue, key, convert, options.item)
    if not found:
        if open_choices:
            raise DumpError(open_choices[0])
        if is_strict:
            check_even_cells(catalogue, key)
        return None
    column = next(iter(found.values()))
    with suppress(DumpError):
        while (gaps := is_absent(column.values).all(axis=1, keepdims=True)).any():
            more = read_setting(catalogue, key, convert, options.item)
            if more is None or more.shape != column.values.shape:
                break
            column = column._replace(values=np.where(gaps, more, column.values))
    return column


def _unusable(columns: dict[str, _Column], index: int) -> str | None:
    """The first figure that the snapshot has, with its value and its fault."""
    for key, column in columns.items():
        figure, values = FIGURE_OF_KEY[key], column.values[index]
        if not is_absent(values).all():
            stated = f"{key} is {', '.join(f'{each:g}' for each in values[:4])}"
            if is_in_range(figure, values).all():
                return f"{stated}, which {_NEEDS_FORMAT}. Give --modulation."
            return f"{stated}, and only {RANGES[figure][0]:g} to {RANGES[figure][1]:g} gives an SINR."
    return None


def _column(name: str, values: Array, modes: int, snapshots: int, per: str | None) -> _Column:
    arranged = _arranged(name, values, modes, snapshots, per)
    spread = np.broadcast_to(arranged, (snapshots, arranged.shape[1]))
    return _Column(spread, len(arranged) < snapshots, _is_tie(values, modes, snapshots, per))


def _arranged(name: str, values: Array, modes: int, snapshots: int, per: str | None) -> Array:
    """As [1 or snapshots, 1 or modes]. `per` says what a list runs over, where both would fit."""
    if values.shape == (snapshots, modes) or (
        values.shape == (modes,) and (per == "mode" or modes != snapshots)
    ):
        return values.reshape(-1, modes)
    if values.shape in ((), (snapshots,)):
        return values.reshape(-1, 1)
    raise UnsuitableVariable(
        f"{name} has shape {shape_text(values.shape)} for {snapshots} snapshots of {modes} modes. "
        "Give one value, or one per snapshot or mode."
    )


def _is_tie(values: Array, modes: int, snapshots: int, per: str | None) -> bool:
    """Whether a list could run over the snapshots or over the modes, and it matters which."""
    return per is None and values.shape == (modes,) == (snapshots,) and len(np.unique(values)) > 1


def _stated_axis(catalogue: Catalogue, name: str) -> str | None:
    axis = catalogue.variables[name].first_axis
    return "mode" if _MODE_AXIS.search(axis) else "snapshot" if _SNAPSHOT_AXIS.search(axis) else None
