"""Links over time: whether a loss of SINR came from noise or from MDG."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from sdmmon.arrays import Array, from_db
from sdmmon.errors import OutputError, UsageError
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate
from sdmmon.report.plots.common import MDG_COLOUR, NOISE_COLOUR, snr_label
from sdmmon.report.schema import printable

_MAX_LINKS = 12


def history_figure(estimates: Iterable[Estimate]) -> Figure:
    """A column per link: SNR above SINR with the gap that MDG makes, σ_mdg, and capacity loss."""
    links: dict[str | None, list[Estimate]] = defaultdict(list)
    for estimate in estimates:
        links[estimate.link].append(estimate)
    links = {
        link: records
        for link, records in links.items()
        if any(record.status != "error" for record in records)
    }
    if not links:
        raise OutputError(
            "The history holds no estimates to plot. Check the path, and any --link. "
            "For a folder of dumps, give --against."
        )
    if len(links) > _MAX_LINKS:
        raise UsageError(
            f"The history holds {len(links)} links, too many for one picture. Choose one with --link, "
            "or draw them all with sdmmon trend --plot."
        )
    figure = Figure(figsize=(max(8, 4.5 * len(links)), 7), layout="constrained")
    grid = figure.subplots(3, len(links), sharex="col", sharey="row", squeeze=False, height_ratios=[3, 2, 2])
    label = snr_label(record for records in links.values() for record in records)
    for column, link in zip(grid.T, sorted(links, key=lambda name: name or ""), strict=True):
        column[0].set_title(printable(link or "unnamed link"), fontweight="bold", parse_math=False)
        _link(column, links[link], label)
    snr, mdg, loss = (DECLARATIONS[name] for name in ("snr_db", "sigma_mdg_db", "capacity_loss"))
    for axes, label in zip(grid[:, 0], (snr.unit, mdg.title, f"{loss.label} (%)"), strict=True):
        axes.set_ylabel(label)
    for axes in grid[1:, 0]:
        axes.set_ylim(bottom=0)
    legend = {
        label: handle
        for axes in grid[0]
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        legend.values(),
        legend.keys(),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        title="Bands around the lines are 95% intervals.",
    )
    return figure


def _link(column: Any, records: list[Estimate], label: str) -> None:
    levels, mdg, loss = column
    if all(record.timestamp for record in records):
        records = sorted(records, key=lambda record: record.timestamp.timestamp() if record.timestamp else 0)
        x = np.array([date2num(record.timestamp) for record in records])  # type: ignore[no-untyped-call]
        locator = AutoDateLocator(maxticks=7)  # type: ignore[no-untyped-call]
        loss.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        loss.set_xlabel(DECLARATIONS["timestamp"].title)
        if x[0] == x[-1]:
            loss.set_xlim(x[0] - 0.01, x[0] + 0.01)
    else:
        x = np.arange(len(records))
        loss.set_xlabel("Record")

    def field(name: str) -> Array:
        return np.array([getattr(record, name) for record in records], float)

    snr, sinr, snr_bounds = field("snr_db"), field("sinr_db"), (field("snr_low_db"), field("snr_high_db"))
    levels.fill_between(x, sinr, snr, color=MDG_COLOUR, alpha=0.2, linewidth=0, label="gap: lost to MDG")
    _trace(levels, x, snr, snr_bounds, NOISE_COLOUR, label)
    levels.plot(x, sinr, ".-", color="black", label="SINR")
    _trace(mdg, x, field("sigma_mdg_db"), (field("sigma_mdg_low_db"), field("sigma_mdg_high_db")), MDG_COLOUR)
    low, high = (
        100 * np.maximum(1 - field("capacity_mmse_bits") / np.log2(1 + from_db(bound)), 0)
        for bound in snr_bounds
    )
    _trace(loss, x, 100 * field("capacity_loss"), (low, high), MDG_COLOUR)
    status = np.array([record.status for record in records])
    for name, marker, colour in (("warning", "^", "goldenrod"), ("error", "x", "red")):
        if (marked := x[status == name]).size:
            edge = levels.get_xaxis_transform()
            levels.plot(marked, np.full(len(marked), 0.04), marker, color=colour, transform=edge, label=name)


def _trace(
    axes: Axes, x: Array, values: Array, bounds: tuple[Array, Array], colour: str, label: str = ""
) -> None:
    axes.fill_between(x, *bounds, color=colour, alpha=0.35, linewidth=0)
    if len(x) == 1:
        axes.vlines(x, *bounds, color=colour)
    axes.plot(x, values, ".-", color=colour, label=label)
    axes.grid(alpha=0.3)
