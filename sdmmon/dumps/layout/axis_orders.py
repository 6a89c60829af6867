"""Every meaning of a tap array's axes that its shape allows."""

from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from sdmmon.dumps.layout.layouts import JOINED_AXES, Arrangement, Axes, layout_patterns

_MIN_PACKED_TAPS = 5  # fewer show no hump to tell one packing from another
_FEW_TAPS = range(2, 8)  # so short a last axis is as likely the snapshots, or the modes


class Shape(NamedTuple):
    """An array's shape, and the meaning of its first axes where they come from the variables' names."""

    lengths: tuple[int, ...]
    leading: Axes = ()

    def fitting(
        self, patterns: Iterable[Axes], toolkit: str | None = None, *, wide: bool = False
    ) -> list[Arrangement]:
        """The patterns that make D×D filters of this shape."""
        possible = (
            Arrangement(axes, toolkit, wide) for axes in patterns if axes[: len(self.leading)] == self.leading
        )
        return [each for each in possible if each.sizes(self.lengths)]


def with_part(patterns: Iterable[Axes]) -> list[Axes]:
    """Each pattern with an axis of real and imaginary parts in each place, the last place first."""
    return [(*axes[:place], "part", *axes[place:]) for axes in patterns for place in range(len(axes), -1, -1)]


def documented(shape: Shape, *, bins_first: bool) -> list[Arrangement]:
    """The manual's order for `W`, or for `taps`, if it fits. Single taps may have their snapshots last."""
    single: Axes = ("tap", "output", "input") if bins_first else ("output", "input", "tap")
    fitting = shape.fitting([single, ("snapshot", *single)])
    history = [] if bins_first else shape.fitting([(*single, "snapshot")])
    one_tap_history = [each for each in history if _length(each, shape, "tap") == 1]
    return [each for each in fitting if is_customary(each, shape)] or one_tap_history


def documented_wide(shape: Shape, *, bins_first: bool) -> list[Arrangement]:
    """The manual's order with fewer outputs than inputs, unless the shape has a likelier meaning."""
    single: Axes = ("tap", "output", "input") if bins_first else ("output", "input", "tap")
    found = []
    for each in shape.fitting([single, ("snapshot", *single)], wide=True):
        outputs, inputs, taps = (_length(each, shape, axis) for axis in ("output", "input", "tap"))
        may_be_widely_linear = inputs == 2 * outputs and not bins_first
        inputs_may_be_taps = 1 < taps < inputs and inputs > 2 * outputs
        if not (may_be_widely_linear or inputs_may_be_taps):
            found.append(each)
    return found


def separate_patterns() -> list[Axes]:
    """Every order of the equalizer's axes, the customary ones first.

    Outputs come before inputs: swapping the two transposes W, which the estimate allows for.
    """
    axes = ("output", "input", "tap", "snapshot")
    orders = [order for count in (3, 4) for order in permutations(axes[:count])]
    ordered = [order for order in orders if order.index("output") < order.index("input")]
    return list(dict.fromkeys(layout_patterns("auto") + ordered))


def packed(shape: Shape, *, parts: bool) -> list[Arrangement]:
    """The readings in which one axis holds all the filters, or all those of an output."""
    singles: list[Axes] = [("filter", "tap"), *(("output", joined) for joined in JOINED_AXES)]
    patterns = [
        order for axes in singles for each in (axes, (*axes, "snapshot")) for order in permutations(each)
    ]
    found = shape.fitting(with_part(patterns) if parts else patterns)
    if not shape.leading:
        mokka = [axes for axes in layout_patterns("mokka") if "filter" in axes]
        for each in shape.fitting(with_part(mokka) if parts else mokka, "mokka"):
            if _length(each, shape, "output") == 2:  # only then has it an order of its own
                found.append(each)
    return [each for each in found if _length(each, shape, "tap") >= _MIN_PACKED_TAPS]


def is_customary(arrangement: Arrangement, shape: Shape) -> bool:
    """Whether people commonly save in this order, and its lengths are common ones for it."""
    axes = tuple(axis for axis in arrangement.axes if axis != "part")
    if axes not in layout_patterns("auto"):
        return False
    taps, snapshots = _length(arrangement, shape, "tap"), _length(arrangement, shape, "snapshot")
    if snapshots == 1 or snapshots < taps:
        return True
    return axes[0] == "snapshot" and taps not in _FEW_TAPS


def _length(arrangement: Arrangement, shape: Shape, axis: str) -> int:
    return (arrangement.sizes(shape.lengths) or {}).get(axis, 1)
