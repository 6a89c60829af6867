"""SNR and σ_mdg against a label, with their intervals and the accumulation law."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdmmon.arrays import Array
from sdmmon.pipeline.estimate import DECLARATIONS
from sdmmon.pipeline.sweep import Curve, Sweep, counts_in_fit
from sdmmon.report.plots.common import MDG_COLOUR, NOISE_COLOUR, snr_label
from sdmmon.report.schema import printable
from sdmmon.report.wording import span_mdg_text


def sweep_figure(sweep: Sweep) -> Figure:
    """The SNR above the SINR, where they are known, and σ_mdg below. Hollow points have a warning."""
    records = [record for curve in sweep.curves for record in curve.records]
    has_levels = any(record.sinr_db is not None for record in records)
    figure = Figure(figsize=(8, 7.5 if has_levels else 4.8), layout="constrained")
    *levels, mdg = figure.subplots(1 + has_levels, 1, sharex=True, squeeze=False).ravel()
    categories = sorted({x for curve in sweep.curves for x in curve.positions if isinstance(x, str)})
    for index, curve in enumerate(sweep.curves):
        x = np.array([categories.index(x) if isinstance(x, str) else x for x in curve.positions], float)
        colours = (f"C{index}",) * 2 if len(sweep.curves) > 1 else (NOISE_COLOUR, MDG_COLOUR)
        for axes in levels:
            _points(axes, x, curve, "snr", colours[0])
            _join(axes, x, _field(curve, "snr_db"), curve, colours[0])
            axes.plot(x, _field(curve, "sinr_db"), "x", color=colours[0] if curve.name else "black")
        _points(mdg, x, curve, "sigma_mdg", colours[1])
        _line(mdg, x, curve, colours[1])
    for axes in levels:
        axes.plot(
            [], [], "o", color=NOISE_COLOUR if len(sweep.curves) == 1 else "black", label=snr_label(records)
        )
        axes.plot([], [], "x", color="black", label="SINR: what MDG leaves of it")
        axes.set_ylabel("dB")
        axes.legend()
    if any(record.warnings for record in records):
        unfitted = any(curve.accumulation for curve in sweep.curves) and not all(map(counts_in_fit, records))
        label = "has a warning" + ("; not in the fit without an interval" if unfitted else "")
        mdg.plot([], [], "o", color="black", markerfacecolor="white", label=label)
    if categories:
        mdg.set_xticks(
            range(len(categories)), [*map(printable, categories)], rotation=30, ha="right", parse_math=False
        )
    mdg.set_ylabel("σ_mdg, the rms MDG or MDL (dB)")
    declared = DECLARATIONS.get(sweep.against)  # a label of the user's has only its name
    mdg.set_xlabel(declared.title if declared else printable(sweep.against), parse_math=False)
    mdg.set_ylim(bottom=0)
    for axes in (*levels, mdg):
        axes.grid(alpha=0.3)
    handles, labels = mdg.get_legend_handles_labels()
    if handles:
        columns = 1 if any(curve.accumulation for curve in sweep.curves) else 3
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    figure.suptitle(_title(sweep, len(records)), fontsize=11)
    return figure


def _field(curve: Curve, name: str) -> Array:
    return np.array([getattr(record, name) for record in curve.records], float)


def _points(axes: Axes, x: Array, curve: Curve, quantity: str, colour: str) -> None:
    values, lows, highs = (_field(curve, f"{quantity}{end}_db") for end in ("", "_low", "_high"))
    bounded = ~np.isnan(values + lows + highs)
    reaches = np.abs([values - lows, highs - values])[:, bounded]
    axes.errorbar(x[bounded], values[bounded], reaches, fmt="none", ecolor=colour, capsize=3)
    warned = np.array([bool(record.warnings) for record in curve.records])
    axes.plot(x[~warned], values[~warned], "o", color=colour, markersize=5)
    axes.plot(x[warned], values[warned], "o", color=colour, markersize=5, markerfacecolor="white")


def _join(axes: Axes, x: Array, values: Array, curve: Curve, colour: str) -> None:
    """A faint line through the mean at each position, if the positions are numbers."""
    known = ~np.isnan(values)
    if known.any() and not isinstance(curve.positions[0], str):
        along, places = np.unique(x[known], return_inverse=True)
        means = np.bincount(places, values[known]) / np.bincount(places)
        axes.plot(along, means, ":", color=colour, linewidth=1, zorder=1)


def _line(axes: Axes, x: Array, curve: Curve, colour: str) -> None:
    """The fitted law or a guide to the eye, and the curve's entry in the legend."""
    name, law = printable(curve.name), curve.accumulation
    style: dict[str, Any] = {"color": colour, "linewidth": 1}
    if law is not None:
        along = x.max() * np.linspace(0, 1, 100) ** 2  # closer where it is steep
        label = f"{name}{': ' if name else ''}{span_mdg_text(law)}"
        axes.plot(along, [law.sigma_mdg_db(each) for each in along], label=f" {label}", **style)
        return
    _join(axes, x, _field(curve, "sigma_mdg_db"), curve, colour)
    if name:
        axes.plot([], [], "o", label=f" {name}", **style)  # Matplotlib hides a label that starts with _


def _title(sweep: Sweep, count: int) -> str:
    has_bars = any(record.sigma_mdg_low_db is not None for curve in sweep.curves for record in curve.records)
    title = f"{count} records" + (", with 95% intervals" if has_bars else "")
    return title + (f"; {len(sweep.left_out)} left out" if sweep.left_out else "")
