"""Every meaning of a tap array's axes that its shape allows."""

from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from sdmmon.dumps.layout.layouts import JOINED_AXES, Arrangement, Axes, layout_patterns

_MIN_PACKED_TAPS = 5  # fewer show no hump to tell one packing from another
_FEW_TAPS = range(2, 8)  # so short a last axis is as likely the snapshots, or the modes
_MOST_INPUTS_PER_OUTPUT = 4  # an axis of more, and longer than the filter, is likelier the taps


class Shape(NamedTuple):
    """An array's shape, and the meaning of its first axes where they come from the variables' names."""

    lengths: tuple[int, ...]
    leading: Axes
    is_complex: bool

    def fitting(self, patterns: Iterable[Axes], toolkit: str | None = None) -> list[Arrangement]:
        """The patterns that make D×D filters. A real array may have its parts on any axis, or have none."""
        patterns = list(patterns)
        if not self.is_complex:
            unpaired = [axes for axes in patterns if "part" not in axes]
            patterns[:0] = [(*a[:at], "part", *a[at:]) for a in unpaired for at in range(len(a), -1, -1)]
        return [each for each in self._whole(patterns, toolkit) if each.length("input") == each.modes]

    def wide(self, patterns: Iterable[Axes]) -> list[Arrangement]:
        """The patterns that make fewer outputs than inputs."""
        complex_ones = [axes for axes in patterns if self.is_complex or "part" in axes]
        wide = [each for each in self._whole(complex_ones, None) if each.length("input") > each.modes]
        return [each for each in wide if each.length("tap") == 1 or _has_few_inputs(each)]

    def _whole(self, patterns: Iterable[Axes], toolkit: str | None) -> list[Arrangement]:
        fitting = (axes for axes in patterns if axes[: len(self.leading)] == self.leading)
        return [each for axes in fitting if (each := Arrangement.of(axes, self.lengths, toolkit))]


def documented_patterns(*, is_response: bool) -> list[Axes]:
    """The manual's orders for `W`, or for `taps`."""
    single = ("tap", "output", "input") if is_response else ("output", "input", "tap")
    return [single, ("snapshot", *single)]


def documented(shape: Shape, *, is_response: bool) -> list[Arrangement]:
    """The manual's order, if it fits. Single taps may have their snapshots last."""
    if not shape.is_complex:
        return []
    history = [] if is_response else shape.fitting([("output", "input", "tap", "snapshot")])
    fitting = shape.fitting(documented_patterns(is_response=is_response))
    return list(filter(is_customary, fitting)) or [each for each in history if each.length("tap") == 1]


def documented_wide(shape: Shape, *, is_response: bool) -> list[Arrangement]:
    """The same with fewer outputs than inputs. D×2D taps could as well be a widely linear equalizer."""
    return [
        each
        for each in shape.wide(documented_patterns(is_response=is_response))
        if _has_few_inputs(each) and (is_response or each.length("input") != 2 * each.modes)
    ]


def separate(shape: Shape) -> list[Arrangement]:
    """Every order of the equalizer's own axes, the customary ones first.

    Outputs come before inputs: swapping the two transposes W, which the estimate allows for.
    """
    axes = ("output", "input", "tap", "snapshot")
    orders = [order for count in (3, 4) for order in permutations(axes[:count])]
    ordered = [order for order in orders if order.index("output") < order.index("input")]
    return shape.fitting(dict.fromkeys(layout_patterns("auto") + ordered))


def packed(shape: Shape) -> list[Arrangement]:
    """Those in which one axis holds all the filters, or all those of an output."""
    singles: list[Axes] = [("filter", "tap"), *(("output", joined) for joined in JOINED_AXES)]
    found = shape.fitting(
        order for axes in singles for each in (axes, (*axes, "snapshot")) for order in permutations(each)
    )
    mokka = shape.fitting((axes for axes in layout_patterns("mokka") if "filter" in axes), "mokka")
    found += [each for each in mokka if each.modes == 2]  # only then has it an order of its own
    return [each for each in found if each.length("tap") >= _MIN_PACKED_TAPS]


def is_customary(arrangement: Arrangement) -> bool:
    """Whether people commonly save in this order, and its lengths are common ones for it."""
    axes = tuple(axis for axis in arrangement.axes if axis != "part")
    if axes not in layout_patterns("auto"):
        return False
    taps, snapshots = arrangement.length("tap"), arrangement.length("snapshot")
    return snapshots == 1 or snapshots < taps or (axes[0] == "snapshot" and taps not in _FEW_TAPS)


def _has_few_inputs(arrangement: Arrangement) -> bool:
    most = max(_MOST_INPUTS_PER_OUTPUT * arrangement.modes, arrangement.length("tap"))
    return arrangement.length("input") <= most
