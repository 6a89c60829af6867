"""Symbols and references in any orientation, as complex [snapshot, symbol, mode]."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Variable, join_parts, without_ones
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.layout.real_valued import IQ_ORDERS, split_iq
from sdmmon.dumps.limits import check_limit
from sdmmon.dumps.unsuitable import UnsuitableVariable
from sdmmon.dumps.variables.names import shape_text
from sdmmon.dumps.variables.selection import Selection


class SymbolArray(NamedTuple):
    """One way to read the symbols, or the reference."""

    selection: Selection
    values: Array  # [1 or snapshots, symbol, mode]; a reference may have one column, for all modes
    iq_order: str | None = None  # where the shape leaves it open
    customary: bool = True


def read_symbols(
    selection: Selection, variable: Variable, role: str, equalizer: Equalizer, iq_order: str | None
) -> list[SymbolArray]:
    """Each reading that fits the equalizer's modes and snapshots, the customary one first."""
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
