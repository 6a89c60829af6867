"""What the axes of a tap array mean. A new toolkit is a line in LAYOUTS.

`tap` also stands for a frequency bin. `part` is real and imaginary, `bank` even and odd, and `filter` the
D² filters in one axis, output by output.
"""

import math

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import join_parts
from sdmmon.dumps.limits import check_limit
from sdmmon.dumps.names import shape_text
from sdmmon.errors import DumpError, UsageError

Axes = tuple[str, ...]

_ORDER = ("part", "snapshot", "filter", "output", "input", "tap", "bank")
_PLAIN = "output,input,tap snapshot,output,input,tap"

# Each layout lists the axis orders that it allows; the first that fits the shape is taken.
LAYOUTS = {
    "auto": f"{_PLAIN} output,input tap,output,input output,tap,input "
    "snapshot,tap,output,input output,input,tap,snapshot",
    "opticommpy": "filter,tap filter,tap,snapshot",
    "qampy": _PLAIN,
    "commplax": _PLAIN,
    "mokka": f"{_PLAIN} filter,tap snapshot,filter,tap",
    "robochameleon": "output,input,tap output,input,tap,snapshot",
    "even-odd": "bank,output,input,tap bank,tap,output,input output,input,tap,bank "
    "snapshot,bank,output,input,tap bank,snapshot,output,input,tap",
}


def layout_patterns(layout: str) -> list[Axes]:
    """The axis orders of a named layout, or the one that the user spelled out."""
    if layout.lower() in LAYOUTS:
        return [tuple(pattern.split(",")) for pattern in LAYOUTS[layout.lower()].split()]
    axes = tuple(axis.strip().replace("bin", "tap") for axis in layout.lower().split(","))
    modes = {"filter", "output", "input"} & set(axes)
    if (
        len(set(axes)) < len(axes)
        or not set(axes) <= set(_ORDER)
        or modes not in ({"filter"}, {"output", "input"})
    ):
        raise UsageError(
            f"layout must be one of {', '.join(LAYOUTS)}, or the axes in order, "
            f"such as tap,output,input, not {layout!r}."
        )
    return [axes]


def resolve_axes(
    shape: tuple[int, ...], layout: str, *, real: bool, bins_first: bool, counts: set[int]
) -> Axes:
    """Name each axis. `counts` holds the lengths of the dump's other series, which may settle it."""
    patterns = layout_patterns(layout)
    if bins_first:  # matters only where all three axes are equally long
        patterns.sort(key=lambda axes: axes[-3:] != ("tap", "output", "input"))
    if real:
        patterns = [
            p for axes in patterns if "part" not in axes for p in ((*axes, "part"), ("part", *axes))
        ] + patterns
    fitting = [axes for axes in patterns if _fits(axes, shape)]
    if not fitting:
        raise DumpError(
            f"taps of shape {shape_text(shape)} are not D×D filters, with D of 2 or more, in layout "
            f"{layout}. Save them as [output, input, tap], or name their --layout (opticommpy or "
            "mokka for D² rows). Widely linear equalizers are not supported."
        )
    confirmed = [axes for axes in fitting if "snapshot" in axes and shape[axes.index("snapshot")] in counts]
    axes = (confirmed or fitting)[0]
    sizes = dict(zip(axes, shape, strict=True))
    taps, snapshots = sizes.get("tap", 1), sizes.get("snapshot", 1)
    documented = axes[axes[0] == "part"] == "snapshot" and not 1 < taps < 8
    if layout == "auto" and snapshots >= taps > 1 and not (confirmed or documented):
        raise DumpError(
            f"in taps of shape {shape_text(shape)} either long axis could be the snapshots. "
            f"Name the axes, such as --layout {','.join(axes)}."
        )
    modes = sizes.get("output") or math.isqrt(sizes["filter"])
    check_limit("modes", modes)
    check_limit("taps or bins", taps)
    check_limit("coefficients in one equalizer", modes**2 * taps)
    check_limit("snapshots", snapshots)
    return axes


def arrange(values: Array, axes: Axes, layout: str) -> Array:
    """The values as [snapshot, output, input, tap, bank]."""
    sizes = dict(zip(axes, values.shape, strict=True))
    modes = sizes.get("output") or math.isqrt(sizes["filter"])
    values = values.transpose([axes.index(axis) for axis in _ORDER if axis in axes])
    if "part" in axes:
        values = join_parts(*values)
    values = values.reshape(sizes.get("snapshot", 1), modes, modes, sizes.get("tap", 1), sizes.get("bank", 1))
    if "filter" in axes and layout == "opticommpy":  # its row is output + D·input
        return values.swapaxes(1, 2)
    if "filter" in axes and layout == "mokka" and modes == 2:  # its rows are xx, xy, yy, yx
        return np.stack([values[:, 0], values[:, 1, ::-1]], axis=1)
    return values


def _fits(axes: Axes, shape: tuple[int, ...]) -> bool:
    if len(axes) != len(shape):
        return False
    sizes = dict(zip(axes, shape, strict=True))
    modes = sizes.get("output") or math.isqrt(sizes.get("filter", 0))
    square = sizes["filter"] == modes**2 if "filter" in sizes else sizes["input"] == modes
    return square and modes >= 2 and sizes.get("part", 2) == sizes.get("bank", 2) == 2
