"""Telemetry lists a device's channels or ports. Which of those items is the one that the taps belong to."""

import math
import re

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import ABSENT, is_absent, without_ones
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, as_text, struct_of

_OF_A_DEVICE = re.compile(r"(?<![a-z])(?:channel|port|component|interface)s?(?![a-z])", re.IGNORECASE)
_IDENTIFIERS = ("index", "name", "id")
_LISTED = 8  # the most items that a message names


class SeveralItems(UnsuitableVariable):
    """Items of a list differ, and nothing says which one counts."""


def named_for_item(names: list[str], item: str | None) -> list[str]:
    """Those whose path names the item, as `channel[index=100]` or `PM|Ethernet8` do; else all."""
    if item is None:
        return names
    return [name for name in names if re.search(rf"(?<!\w){re.escape(item)}(?!\w)", name)] or names


def of_item(catalogue: Catalogue, name: str, values: Array, snapshots: int, item: str | None) -> Array:
    """The values without the axes of lists of objects, other than the list of snapshots.

    The item that counts is the stated one, or else the one that has a value.
    """
    outer = values.shape[: catalogue.variables[name].object_axes]
    is_series = outer[:1] == (snapshots,) and (catalogue.has_taps_in_records or not _OF_A_DEVICE.search(name))
    if len(outer) == is_series:
        return values
    rows = snapshots if is_series else 1
    cells = values.reshape(rows, math.prod(outer) // rows, -1)
    stated = _stated_identifiers(catalogue, name, outer)
    places = np.tile(np.arange(cells.shape[1]), rows).astype(str)
    identifiers = (places if stated is None else stated).reshape(rows, -1)
    counts = np.asarray(~is_absent(cells).all(axis=2) if item is None else identifiers == item)
    taken = cells[np.arange(rows), counts.argmax(axis=1)]
    differs = (cells != taken[:, None]) & ((cells == cells) | (taken == taken)[:, None])
    if (differs.any(axis=2) & counts).any() or (item is not None and not counts.any()):
        offered = list(dict.fromkeys(identifiers[~is_absent(cells).all(axis=2)].tolist()))
        cause = "differs between the items of a list" if item is None else f"has no one item {item!r}"
        raise SeveralItems(f"{name} {cause}. Choose with --item, from {', '.join(offered[:_LISTED])}.")
    if item is not None:
        gap = "" if taken.dtype.kind in "SU" else ABSENT
        taken = np.where(counts.any(axis=1, keepdims=True), taken, gap)
    return np.asarray(taken.reshape(outer[:is_series] + values.shape[len(outer) :]))


def lists_channels(catalogue: Catalogue, taps_name: str, count: int) -> bool:
    """Whether the taps' series runs over a device's channels, each with its own index, and not over polls."""
    if not (count > 1 and catalogue.has_taps_in_records and _OF_A_DEVICE.search(taps_name)):
        return False
    identifiers = _stated_identifiers(catalogue, taps_name, (count,))
    return identifiers is not None and len(set(identifiers.tolist()) - {""}) == count


def _stated_identifiers(catalogue: Catalogue, name: str, outer: tuple[int, ...]) -> Array | None:
    """Each item's own index or name, as text."""
    while name := struct_of(name).removesuffix("."):
        for key in _IDENTIFIERS:
            variable = catalogue.variables.get(f"{name}.{key}")
            if variable and without_ones(variable.shape) == outer:
                return np.array([*map(as_text, variable.as_written().flat)])
    return None
