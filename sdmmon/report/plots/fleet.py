"""A whole fleet on one sheet: a small panel for each link, the most urgent first."""

import math
import re
import textwrap
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdmmon.arrays import Array
from sdmmon.errors import OutputError
from sdmmon.pipeline.trend import Course, Trace
from sdmmon.report.plots.common import MDG_COLOUR, NOISE_COLOUR
from sdmmon.report.schema import printable
from sdmmon.report.wording import counted, findings, trend_name, urgency

_MAX_LINKS = 60
_LEAST_SPAN_DB = 3.0  # of an axis, or a steady link's wander would look like a fault
_FAILED_COLOUR = "#C00000"
_TITLE_COLOURS = {"failed": _FAILED_COLOUR, "degraded": "#A65E00"}
_TEXT_LINES = 3
_DATE_FORMATS = {  # for ticks that are years, months, days, hours, minutes or seconds apart
    "formats": ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%M:%S"],
    "zero_formats": ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M"],
    "offset_formats": ["", "", "", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d %H:%M"],
}
# In inches. The panels are placed by hand, since a layout engine takes many seconds over so many.
_CELL, _LONE_CELL = (4.0, 2.9), (8.0, 4.5)
_LEFT, _RIGHT, _ABOVE, _BELOW, _HEAD = 0.55, 0.25, 0.7, 0.4, 0.65


def fleet_figure(courses: list[Course]) -> Figure:
    """Each link's SINR above its σ_mmse, with the fitted course, the change, the outages and the limit."""
    links = [each for each in courses if each.trend.link is not None or each.trend.snapshots]
    if not links:
        raise OutputError("No source gave a link to plot. Check the paths.")
    shown = links[:_MAX_LINKS]
    columns = min(math.ceil(math.sqrt(len(shown))), 6)
    rows = math.ceil(len(shown) / columns)
    cell_width, cell_height = _CELL if columns > 1 else _LONE_CELL
    width, height = columns * cell_width, rows * cell_height + _HEAD
    figure = Figure(figsize=(width, height))
    for index, course in enumerate(shown):
        row, column = divmod(index, columns)
        box = (
            (column * cell_width + _LEFT) / width,
            ((rows - 1 - row) * cell_height + _BELOW) / height,
            (cell_width - _LEFT - _RIGHT) / width,
            (cell_height - _ABOVE - _BELOW) / height,
        )
        _panel(figure, box, course, letters=int(16 * (cell_width - _LEFT - _RIGHT)))
    title = counted(len(links), "link") + (", the most urgent first" if len(links) > 1 else "")
    if len(shown) < len(links):
        title += f"; only the first {len(shown)} are drawn"
    figure.text(0.5, 1 - 0.25 / height, title, ha="center", fontweight="bold", fontsize=12)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        legend.values(),
        legend.keys(),
        loc="upper center",
        bbox_to_anchor=(0.5, 1 - 0.28 / height),
        ncols=4 if columns < 3 else 8,
        frameon=False,
        fontsize=8,
    )
    return figure


def _panel(figure: Figure, box: tuple[float, float, float, float], course: Course, letters: int) -> None:
    left, bottom, width, height = box
    trend = course.trend
    lower = 0.36 * height if course.sigma_mmse else 0
    top = figure.add_axes((left, bottom + lower, width, height - lower))
    _heading(top, course, letters)
    if course.sinr is None and course.sigma_mmse is None:
        top.set_axis_off()
        return
    panels = [top]
    _trace(top, course.sinr, "SINR", NOISE_COLOUR, "SINR, and its fit", course.limit_db)
    if course.sigma_mmse:
        panels.append(figure.add_axes((left, bottom, width, 0.9 * lower), sharex=top))
        _trace(panels[1], course.sigma_mmse, "σ_mmse", MDG_COLOUR, "σ_mmse: rises with MDG", None)
        top.tick_params(labelbottom=False)
    if course.limit_db is not None:
        top.axhline(course.limit_db, color=_FAILED_COLOUR, linestyle="--", linewidth=1, label="limit")
    if course.outage_times is not None and len(course.outage_times):
        times, edge = _positions(course.outage_times), top.get_xaxis_transform()
        top.plot(times, np.full(len(times), 0.04), "x", color=_FAILED_COLOUR, transform=edge, label="outage")
    trace = course.sinr or course.sigma_mmse
    if trace is None or trace.times.dtype.kind != "M":
        panels[-1].set_xlabel("Snapshot", fontsize=8, labelpad=1)
        return
    if trend.since:
        for axes in panels:
            axes.axvline(_positions(trend.since), color="black", linewidth=1, label="change began")
    _mark_limit_date(top, course)
    _date_axis(panels[-1], trace)


def _heading(axes: Axes, course: Course, letters: int) -> None:
    trend = course.trend
    colour = _TITLE_COLOURS.get(urgency(trend), "black")
    text = re.sub(r" ([-+][\d.]+) dB", "\xa0\\1\xa0dB", printable("; ".join(findings(trend))))  # kept whole
    lines = textwrap.wrap(text, letters, max_lines=_TEXT_LINES)
    name, most = printable(trend_name(trend)), letters // 2
    name = name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"

    def write(text: str, x: float, points: float, **style: Any) -> None:
        style |= {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
        axes.annotate(text, (x, 1), (0, points), parse_math=False, **style)

    above = 4 + 10 * len(lines)
    write("\n".join(lines), 0, 3, fontsize=8)
    write(name, 0, above, fontsize=10, fontweight="bold", color=colour)
    if trend.margin_db is not None:
        write(f"margin {trend.margin_db:+.1f} dB", 1, above, fontsize=8, ha="right", color=colour)


def _trace(axes: Axes, trace: Trace | None, name: str, colour: str, label: str, limit: float | None) -> None:
    axes.set_ylabel(f"{name}\n(dB)", fontsize=8, labelpad=1)
    axes.tick_params(labelsize=8, length=2)
    axes.yaxis.set_major_locator(MaxNLocator(4 if name == "SINR" else 2, integer=True))
    axes.grid(alpha=0.25)
    if trace is None:
        axes.set_yticks([])
        return
    times = _positions(trace.times)
    axes.plot(times, trace.values_db, ".", color=colour, markersize=5, alpha=0.5, markeredgewidth=0)
    axes.plot(times, trace.fitted_db, color=colour, linewidth=1.4, label=label)
    values = np.append(trace.values_db, np.nan if limit is None else limit)
    if (values := values[np.isfinite(values)]).size:
        half_db = 0.6 * max(float(np.ptp(values)), _LEAST_SPAN_DB)
        middle_db = (values.min() + values.max()) / 2
        axes.set_ylim(middle_db - half_db, middle_db + half_db)


def _mark_limit_date(axes: Axes, course: Course) -> None:
    """Only if it is near: a distant date would squeeze the log into a corner."""
    trend = course.trend
    if not (trend.limit_date and trend.first and trend.last and trend.sinr_db and course.limit_db):
        return
    if trend.last < trend.limit_date and trend.limit_date - trend.last <= trend.last - trend.first:
        times, levels = _positions([trend.last, trend.limit_date]), [trend.sinr_db, course.limit_db]
        style = {"marker": "o", "markevery": [1], "markersize": 4, "linestyle": ":"}
        axes.plot(times, levels, color=_FAILED_COLOUR, label="if the drift goes on", **style)  # type: ignore[arg-type]


def _date_axis(axes: Axes, trace: Trace) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(locator, **_DATE_FORMATS)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.xaxis.get_offset_text().set_fontsize(7)
    if len(times := _positions(trace.times)) and times[0] == times[-1]:
        axes.set_xlim(times[0] - 0.5, times[0] + 0.5)


def _positions(times: Array | datetime | list[datetime]) -> Any:
    """Along the axis: days for times, and snapshots' numbers as they are."""
    is_count = isinstance(times, np.ndarray) and times.dtype.kind != "M"
    return times if is_count else date2num(times)  # type: ignore[no-untyped-call]
