"""The symbols and their reference: from their variables to complex [snapshot, symbol, mode].

`read_symbols` takes one array in any orientation. `SignalReader` finds the arrays, in the dump or in files of
their own, and pairs them.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import Variable, join_parts, without_ones
from sdmmon.dumps.dump import check_limit, naming, source_name
from sdmmon.dumps.layout.equalizer import IQ_ORDERS, Equalizer, split_iq
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.arrays import is_vaguely_named, lone_selections, symbol_selections
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, aliases, first_fits, shape_text
from sdmmon.dumps.variables.selection import (
    Key,
    Selection,
    check_alternatives,
    check_even_cells,
    listed_names,
)
from sdmmon.errors import DumpError


class SymbolArray(NamedTuple):
    """One way to read the symbols, or the reference."""

    selection: Selection
    values: Array  # [1 or snapshots, symbol, mode]; a reference may have one column, for all modes
    iq_order: str | None = None  # where the shape leaves it open
    customary: bool = True


def read_symbols(
    selection: Selection, variable: Variable, role: str, equalizer: Equalizer, iq_order: str | None
) -> list[SymbolArray]:
    """Each candidate that fits the equalizer's modes and snapshots, the customary one first."""
    shape = without_ones(variable.shape)
    check_limit("symbols per mode", max(shape, default=1))
    is_stacked = bool(selection.outer)
    for width in (equalizer.modes, 1) if role == "reference" else (equalizer.modes,):
        for snapshot_axis in _snapshot_axes(shape, equalizer.count, is_stacked):
            lengths = tuple(length for axis, length in enumerate(shape) if axis != snapshot_axis)
            if variable.is_complex and _fits_complex(lengths, width):
                values = _by_snapshot(variable, snapshot_axis)
                return [SymbolArray(selection, _as_columns(values, width))]
            orders = [] if variable.is_complex else _iq_orders(lengths, width, is_stacked)
            if orders:
                if len(lengths) == 2 and iq_order:
                    orders = [iq_order]
                return _paired(
                    selection, _by_snapshot(variable, snapshot_axis), orders, iq_order or equalizer.iq_order
                )
    raise _refusal(selection, variable, role, equalizer)


def _snapshot_axes(shape: tuple[int, ...], snapshots: int, is_stacked: bool) -> Iterator[int | None]:
    """Where the snapshots could be: first, last, between, or nowhere."""
    if snapshots > 1 and len(shape) > 2:
        last = len(shape) - 1
        places = [*range(1, last + 1)] if is_stacked else [0, last, *range(1, last)]
        yield from (axis for axis in places if shape[axis] == snapshots)
    yield None


def _fits_complex(lengths: tuple[int, ...], width: int) -> bool:
    if len(lengths) == 1:
        return width == 1
    return len(lengths) == 2 and width in (lengths[1], min(lengths))


def _iq_orders(lengths: tuple[int, ...], width: int, is_stacked: bool) -> list[str]:
    """How real values could pair up. Axes [mode, part] count as interleaved, and [part, mode] as blocks."""
    if len(lengths) < 2:
        return []
    symbol_axis = lengths.index(max(lengths))
    others = lengths[:symbol_axis] + lengths[symbol_axis + 1 :]
    if others == (2 * width,):
        return ["interleaved"] if width == 1 else list(IQ_ORDERS)
    fitting = {"interleaved": others == (width, 2), "blocks": others == (2, width) and not is_stacked}
    orders = [order for order in IQ_ORDERS if fitting[order]]
    return orders[::-1] if symbol_axis == 2 else orders  # the parts are customarily on an outer axis


def _by_snapshot(variable: Variable, snapshot_axis: int | None) -> Array:
    values = variable.read().reshape(without_ones(variable.shape))
    return values[None] if snapshot_axis is None else np.moveaxis(values, snapshot_axis, 0)


def _as_columns(values: Array, width: int) -> Array:
    if values.ndim == 2:
        values = values[..., None]
    elif values.shape[2] != width:
        values = values.swapaxes(1, 2)
    is_single_precision = values.itemsize <= np.dtype(np.complex64).itemsize
    return values.astype(np.complex64 if is_single_precision else complex, copy=False)


def _paired(
    selection: Selection, values: Array, orders: list[str], preferred: str | None
) -> list[SymbolArray]:
    symbol_axis = 1 + int(np.argmax(values.shape[1:]))
    columns = np.moveaxis(values, symbol_axis, 1).reshape(len(values), values.shape[symbol_axis], -1)
    first = preferred if preferred in orders else orders[0]
    return [
        SymbolArray(
            selection,
            join_parts(*split_iq(columns, 2, order)),
            iq_order=order if len(orders) > 1 else None,
            customary=order == first,
        )
        for order in dict.fromkeys([first, *orders])
    ]


def _refusal(selection: Selection, variable: Variable, role: str, equalizer: Equalizer) -> UnsuitableVariable:
    shape, modes, taps = without_ones(variable.shape), equalizer.modes, equalizer.selection.label
    subject = f"{selection.label} of shape {shape_text(variable.shape)}"
    columns = min(shape) if len(shape) == 2 else 1
    if len(shape) > 2:
        return UnsuitableVariable(
            f"{subject} does not fit {taps}, with {equalizer.count} snapshots of {modes} modes. "
            f"Save the {role} as [symbol, mode], or [snapshot, symbol, mode]."
        )
    if variable.is_complex:
        return UnsuitableVariable(
            f"{taps} has {modes} modes, but the {role} {columns} ({subject}). "
            f"Save every output of that equalizer, or list their variables with --{role}-key."
        )
    return UnsuitableVariable(
        f"{subject} has {columns} real columns, where I and Q of {modes} modes make {2 * modes}. Save the "
        f"{role} as complex points, not indices, and all the filters of a real-valued 2D×2D equalizer."
    )


class Signals(NamedTuple):
    """One way to read the symbols and the reference."""

    symbols: SymbolArray | None = None
    reference: SymbolArray | None = None
    last_resort: bool = False  # it counts only if no other candidate gives an estimate

    @property
    def arrays(self) -> dict[str, SymbolArray]:
        """Those that there are, by role."""
        both = {"symbols": self.symbols, "reference": self.reference}
        return {role: array for role, array in both.items() if array is not None}

    @property
    def keys(self) -> dict[str, str | None]:
        """The options that name these variables."""
        return {f"{role}_key": array.selection.key for role, array in self.arrays.items()}

    @property
    def iq_order(self) -> str | None:
        """Where the shapes leave it open."""
        return next((array.iq_order for array in self.arrays.values() if array.iq_order), None)

    @property
    def customary(self) -> bool:
        return all(array.customary for array in self.arrays.values())


class SignalReader:
    """Each signal comes from its own file, else from the symbols' file, else from the dump."""

    def __init__(self, options: ReadOptions, resources: ExitStack) -> None:
        self.options, self.resources = options, resources
        self._files: dict[str, Catalogue] = {}

    def candidates(self, dump: Catalogue, equalizer: Equalizer) -> list[Signals]:
        """Every candidate that fits this equalizer, the customary one first."""
        if self.options.figure:
            return [Signals()]
        symbols = self._from_own_file("symbols", equalizer) or self._symbols_in_dump(dump, equalizer)
        if not symbols:
            if self.options.reference is not None:
                raise DumpError("a reference is of no use without the equalized symbols. Give --symbols too.")
            return [Signals()]
        references = (
            self._from_own_file("reference", equalizer)
            or self._reference_beside_symbols(dump, equalizer)
            or self._find(dump, "reference", equalizer)
        )
        candidates = [self._pair(*pair) for pair in product(symbols, references)]
        is_meant = self.options.reference is not None or self.options.reference_key is not None
        if not is_meant and all(is_vaguely_named(reference.selection) for reference in references):
            candidates += [
                Signals(each, last_resort=bool(references) or not self._as_told(each)) for each in symbols
            ]
        return candidates

    def _pair(self, symbols: SymbolArray, reference: SymbolArray) -> Signals:
        """--iq-order speaks of the symbols, or of the reference where the symbols leave nothing open."""
        addressed = symbols if symbols.iq_order else reference
        return Signals(symbols, reference, last_resort=not self._as_told(addressed))

    def _as_told(self, array: SymbolArray) -> bool:
        return self.options.iq_order is None or array.customary

    def _symbols_in_dump(self, dump: Catalogue, equalizer: Equalizer) -> list[SymbolArray]:
        states_sinr = any(dump.named(alias) for alias in aliases("sinr_db"))
        optional = states_sinr and self.options.reference is None
        groups = symbol_selections(dump, "symbols", self.options.symbols_key, optional=optional)
        taps = set(equalizer.selection.names)  # the filters `xy` and `yy` are named like the outputs of a `y`
        groups = ([each for each in group if taps.isdisjoint(each.names)] for group in groups)
        return self._first_fitting(dump, "symbols", groups, equalizer)

    def _from_own_file(self, role: str, equalizer: Equalizer) -> list[SymbolArray]:
        source = getattr(self.options, role)
        if source is None:
            return []
        with naming(source_name(source)):
            if role not in self._files:
                _, variables = self.resources.enter_context(open_source(source))
                self._files[role] = Catalogue(variables)
            file = self._files[role]
            groups = chain(symbol_selections(file, role, self._key(role)), self._unnamed(file, role))
            found = self._first_fitting(file, role, groups, equalizer)
            if not found:
                raise DumpError(f"no {role} among {file.listing()}. Name the variable with --{role}-key.")
            return found

    def _unnamed(self, file: Catalogue, role: str) -> Iterator[list[Selection]]:
        if self._key(role) is None:
            yield from lone_selections(file, role)

    def _reference_beside_symbols(self, dump: Catalogue, equalizer: Equalizer) -> list[SymbolArray]:
        file, key = self._files.get("symbols"), self.options.reference_key
        if file is None or len(file.variables) == 1:
            return []
        if key is not None and all(name in dump.variables for name in listed_names(dump, key)):
            return []
        with naming(source_name(self.options.symbols)):
            return self._find(file, "reference", equalizer)

    def _find(self, file: Catalogue, role: str, equalizer: Equalizer) -> list[SymbolArray]:
        return self._first_fitting(file, role, symbol_selections(file, role, self._key(role)), equalizer)

    def _first_fitting(
        self, file: Catalogue, role: str, groups: Iterable[list[Selection]], equalizer: Equalizer
    ) -> list[SymbolArray]:
        def read(selection: Selection) -> list[SymbolArray]:
            variable = selection.variable(file, role, self.options.coding)
            return read_symbols(selection, variable, role, equalizer, self.options.iq_order)

        def checked(group: list[Selection]) -> list[Selection]:
            check_alternatives(group, role)
            return group

        found = first_fits(map(checked, groups), read)
        if not found:
            check_even_cells(file, role)
        return found

    def _key(self, role: str) -> Key | None:
        return self.options.symbols_key if role == "symbols" else self.options.reference_key
