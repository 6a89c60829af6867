"""What the axes of a tap array mean. A new toolkit is a line in LAYOUTS.

`tap` also stands for a frequency bin. `part` is real and imaginary, `bank` even and odd, and `filter` the
D² filters in one axis, output by output. `input+tap` is one output's filters end to end, and `tap+input`
the same interleaved.
"""

import math
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import join_parts
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import UsageError

Axes = tuple[str, ...]

JOINED_AXES = ("input+tap", "tap+input")
_ORDER = ("part", "snapshot", "output", "input", "tap", "bank")
_PLAIN = "output,input,tap snapshot,output,input,tap"

# Each layout lists the axis orders that it allows; the first that fits the shape is taken.
# `auto` tries every order, and lists the customary ones.
LAYOUTS = {
    "auto": f"{_PLAIN} output,input tap,output,input snapshot,tap,output,input output,input,tap,snapshot",
    "opticommpy": "filter,tap filter,tap,snapshot",
    "qampy": _PLAIN,
    "commplax": _PLAIN,
    "mokka": f"{_PLAIN} filter,tap snapshot,filter,tap",
    "robochameleon": "output,input,tap output,input,tap,snapshot",
    "even-odd": "bank,output,input,tap bank,tap,output,input output,input,tap,bank "
    "snapshot,bank,output,input,tap bank,snapshot,output,input,tap",
}


class Arrangement(NamedTuple):
    """The meaning of each axis of an array. A toolkit may order a `filter` axis in its own way."""

    axes: Axes
    sizes: dict[str, int]  # of each axis once unpacked, in the array's order
    toolkit: str | None = None

    @classmethod
    def of(cls, axes: Axes, shape: tuple[int, ...], toolkit: str | None = None) -> "Arrangement | None":
        """None unless these axes use up the shape, and make two outputs or more."""
        if len(axes) != len(shape):
            return None
        stored = dict(zip(axes, shape, strict=True))
        modes = stored.get("output") or math.isqrt(stored.get("filter", 0))
        if modes < 2:
            return None
        sizes: dict[str, int] = {}
        for axis, length in stored.items():
            if axis == "filter":
                sizes |= {"output": modes, "input": modes}
            elif axis in JOINED_AXES:
                lengths = {"input": modes, "tap": length // modes}
                sizes |= {each: lengths[each] for each in axis.split("+")}
            else:
                sizes[axis] = length
        pairs_fit = sizes.get("part", 2) == sizes.get("bank", 2) == 2
        return (
            cls(axes, sizes, toolkit) if pairs_fit and math.prod(sizes.values()) == math.prod(shape) else None
        )

    def length(self, axis: str) -> int:
        return self.sizes.get(axis, 1)

    @property
    def modes(self) -> int:
        return self.sizes["output"]

    @property
    def option(self) -> str:
        """The value of --layout that says so."""
        return self.toolkit if self.toolkit and "filter" in self.axes else ",".join(self.axes)

    @property
    def is_packed(self) -> bool:
        """Whether one axis of the array holds two of the equalizer's."""
        return len(self.sizes) > len(self.axes)

    @property
    def is_one_matrix(self) -> bool:
        return set(self.axes) - {"part"} == {"output", "input"}

    @property
    def has_bins_first(self) -> bool:
        return {"tap", "output"} <= set(self.axes) and self.axes.index("tap") < self.axes.index("output")

    def check_limits(self) -> None:
        """Raise DumpError for an equalizer past the limits."""
        inputs, taps = self.length("input"), self.length("tap")
        check_limit("modes", inputs)
        check_limit("taps or bins", taps)
        check_limit("coefficients in one equalizer", self.modes * inputs * taps)
        check_limit("snapshots", self.length("snapshot"))

    def apply(self, values: Array) -> Array:
        """The values as [snapshot, output, input, tap, bank]."""
        sizes, unpacked = self.sizes, list(self.sizes)
        values = values.reshape(tuple(sizes.values()))
        values = values.transpose([unpacked.index(axis) for axis in _ORDER if axis in sizes])
        if "part" in sizes:
            real, imaginary = values
            values = join_parts(real, imaginary)
        values = values.reshape([self.length(axis) for axis in _ORDER if axis != "part"])
        if self.option == "opticommpy":  # its row is output + D·input
            return values.swapaxes(1, 2)
        if self.option == "mokka" and self.modes == 2:  # its rows are xx, xy, yy, yx
            return np.stack([values[:, 0], values[:, 1, ::-1]], axis=1)
        return values


def layout_patterns(layout: str) -> list[Axes]:
    """The axis orders of a named layout, or the one that the user spelled out."""
    if layout.lower() in LAYOUTS:
        return [tuple(pattern.split(",")) for pattern in LAYOUTS[layout.lower()].split()]
    axes = tuple(layout.lower().replace(" ", "").replace("bin", "tap").split(","))
    unpacked = "+".join(axes).replace("filter", "output+input").split("+")
    all_known = set(axes) <= {*_ORDER, "filter", *JOINED_AXES}
    if not (all_known and len(set(unpacked)) == len(unpacked) and {"output", "input"} <= set(unpacked)):
        raise UsageError(
            f"--layout must be one of {', '.join(LAYOUTS)}, or the axes in order, "
            f"such as tap,output,input, not {layout!r}."
        )
    return [axes]


# Every meaning of a tap array's axes that its shape allows.

_MIN_PACKED_TAPS = 5  # fewer show no hump to tell one packing from another
_FEW_TAPS = range(2, 8)  # so short a last axis is as likely the snapshots, or the modes
_MOST_INPUTS_PER_OUTPUT = 4  # an axis of more, and longer than the filter, is likelier the taps


class TapShape(NamedTuple):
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


def documented_orders(shape: TapShape, *, is_response: bool) -> list[Arrangement]:
    """The manual's order, if it fits. Single taps may have their snapshots last."""
    if not shape.is_complex:
        return []
    history = [] if is_response else shape.fitting([("output", "input", "tap", "snapshot")])
    fitting = shape.fitting(documented_patterns(is_response=is_response))
    return list(filter(is_customary, fitting)) or [each for each in history if each.length("tap") == 1]


def documented_wide_orders(shape: TapShape, *, is_response: bool) -> list[Arrangement]:
    """The same with fewer outputs than inputs. D×2D taps could as well be a widely linear equalizer."""
    return [
        each
        for each in shape.wide(documented_patterns(is_response=is_response))
        if _has_few_inputs(each) and (is_response or each.length("input") != 2 * each.modes)
    ]


def separate_orders(shape: TapShape) -> list[Arrangement]:
    """Every order of the equalizer's own axes, the customary ones first.

    Outputs come before inputs: swapping the two transposes W, which the estimate allows for.
    """
    axes = ("output", "input", "tap", "snapshot")
    orders = [order for count in (3, 4) for order in permutations(axes[:count])]
    ordered = [order for order in orders if order.index("output") < order.index("input")]
    return shape.fitting(dict.fromkeys(layout_patterns("auto") + ordered))


def packed_orders(shape: TapShape) -> list[Arrangement]:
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
