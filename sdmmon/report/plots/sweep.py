"""Records against a label, with their intervals and laws.

`sweep_figure` is the overview of SNR and σ_mdg. `fields_figure` has the chosen fields, for a paper.
"""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sdmmon.arrays import Array
from sdmmon.pipeline.estimate import DECLARATIONS
from sdmmon.pipeline.sweep import Curve, Sweep, counts_in_fit, numbers
from sdmmon.report.plots.common import (
    COLOURS,
    COLUMN_INCHES,
    MDG_COLOUR,
    NOISE_COLOUR,
    axis_title,
    legend_above,
    plain,
    snr_label,
)
from sdmmon.report.schema import printable
from sdmmon.report.wording import coefficient_text, is_poor, law_text

_MARKERS = "os^Dph<>*X"
_PANEL_INCHES = 1.55
_BERS = ("counted_ber", "pre_fec_ber", "ber_per_mode")
_MOST_NAMED_MODES = 12


def sweep_figure(sweep: Sweep) -> Figure:
    """The SNR above the SINR, where they are known, and σ_mdg below. Hollow points have a warning."""
    records = [record for curve in sweep.curves for record in curve.records]
    has_levels = any(record.sinr_db is not None for record in records)
    figure = Figure(figsize=(8, 7.5 if has_levels else 4.8), layout="constrained")
    *levels, mdg = figure.subplots(1 + has_levels, 1, sharex=True, squeeze=False).ravel()
    categories = _categories(sweep)
    for index, curve in enumerate(sweep.curves):
        x = _places(curve, categories)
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


def _categories(sweep: Sweep) -> list[str]:
    return sorted({x for curve in sweep.curves for x in curve.positions if isinstance(x, str)})


def _places(curve: Curve, categories: list[str]) -> Array:
    return np.array([categories.index(x) if isinstance(x, str) else x for x in curve.positions], float)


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
    name = printable(curve.name)
    style: dict[str, Any] = {"color": colour, "linewidth": 1}
    if curve.fits:
        law, along = curve.fits[0], _along(x)
        label = f"{name}{': ' if name else ''}{law_text(law)}"
        axes.plot(along, [law.at(each) for each in along], label=f" {label}", **style)
        return
    _join(axes, x, _field(curve, "sigma_mdg_db"), curve, colour)
    if name:
        axes.plot([], [], "o", label=f" {name}", **style)  # Matplotlib hides a label that starts with _


def _along(x: Array) -> Array:
    return np.asarray(x.max() * np.linspace(0, 1, 100) ** 2)  # closer where a law is steep


def _title(sweep: Sweep, count: int) -> str:
    has_bars = any(record.sigma_mdg_low_db is not None for curve in sweep.curves for record in curve.records)
    title = f"{count} records" + (", with 95% intervals" if has_bars else "")
    return title + (f"; {len(sweep.left_out)} left out" if sweep.left_out else "")


# The chosen fields.

Entry = tuple[Line2D, str]  # of a legend


def fields_figure(sweep: Sweep) -> Figure:
    """A panel for each field, one column wide. Hollow points have a warning."""
    count, categories = len(sweep.fields), _categories(sweep)
    figure = Figure(figsize=(COLUMN_INCHES, 0.5 + max(_PANEL_INCHES * count, 1.9)))
    panels = figure.subplots(count, 1, sharex=True, squeeze=False).ravel()
    for axes, name in zip(panels, sweep.fields, strict=True):
        _panel(axes, sweep, name, categories, is_first=axes is panels[0])
    last = panels[-1]
    last.set_xlabel(axis_title(sweep.against))
    if categories:
        last.set_xticks(range(len(categories)), [*map(plain, categories)], rotation=30, ha="right")
    else:
        whole = all(float(x).is_integer() for curve in sweep.curves for x in curve.positions)
        last.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 2.5, 5, 10]))
    if sweep.fits:
        last.set_xlim(left=0)
    figure.align_ylabels()
    return figure


def _panel(axes: Axes, sweep: Sweep, name: str, categories: list[str], *, is_first: bool) -> None:
    entries: list[Entry] = []
    modes: list[Entry] = []
    for curve, colour, marker in zip(sweep.curves, COLOURS, _MARKERS, strict=False):
        x, values = _places(curve, categories), _values(curve, name)
        fit = next((each for each in curve.fits if each.field == name), None)
        words = [plain(curve.name)] if curve.name and (is_first or fit) else []
        by_mode = len(sweep.curves) == 1 and 1 < len(values) <= _MOST_NAMED_MODES
        for mode, column in enumerate(values):
            style = (COLOURS[mode % 10], _MARKERS[mode % 10 + mode // 10]) if by_mode else (colour, marker)
            _series(axes, x, column, curve, name, *style, joined=fit is None)
            if by_mode:
                modes.append((_key(*style), str(mode)))
        if fit:
            axes.plot(_along(x), [fit.at(each) for each in _along(x)], color=colour)
            value, low, high, unit = coefficient_text(fit)
            words.append(f"{value} ({low}–{high}) {unit}" + (f" per {fit.per}" if unit == "dB" else ""))
            words[-1] += ", a poor fit" * is_poor(fit)
        if words:
            entries.append((_key(colour, marker, linestyle="-" if fit else "none"), ": ".join(words)))
    notes = _notes(sweep, name, is_first=is_first)
    if modes:
        kind = "Input" if name == "input_gains_db" else "Mode"
        legend_above(axes, modes, 6, "\n".join([*notes, kind]))
    elif entries:
        columns = min(3, max(1, 48 // (5 + max(len(text) for _, text in entries))))
        legend_above(axes, entries, columns, "\n".join(notes))
    elif notes:
        axes.set_title("\n".join(notes), fontsize=7, pad=4)
    _scale(axes, sweep, name)


def _values(curve: Curve, name: str) -> Array:
    """[mode, record], with one row for a plain number, and NaN where it is unknown."""
    rows = [numbers(record, name) for record in curve.records]
    values = np.full((max(map(len, rows)), len(rows)), np.nan)
    for index, row in enumerate(rows):
        values[: len(row), index] = row
    return np.where(np.isfinite(values), values, np.nan)


def _series(
    axes: Axes, x: Array, values: Array, curve: Curve, name: str, colour: str, marker: str, *, joined: bool
) -> None:
    """One row of points, with any intervals. A count without errors stands at the BER of one error."""
    if name in _BERS:
        if name != "pre_fec_ber":
            bits = _field(curve, "counted_bits") / (_field(curve, "modes") if name == "ber_per_mode" else 1)
            axes.plot(x[values == 0], 1 / bits[values == 0], "v", color=colour, markerfacecolor="none")
        values = np.where(values > 0, values, np.nan)
    ends = [name.replace("_db", f"_{end}_db") for end in ("low", "high")]
    if name.endswith("_db") and ends[0] in DECLARATIONS:
        lows, highs = (_field(curve, end) for end in ends)
        bounded = ~np.isnan(values + lows + highs)
        reaches = np.abs([values - lows, highs - values])[:, bounded]
        axes.errorbar(x[bounded], values[bounded], reaches, fmt="none", ecolor=colour, capsize=2)
    warned = np.array([bool(record.warnings) for record in curve.records])
    axes.plot(x[~warned], values[~warned], marker, color=colour)
    axes.plot(x[warned], values[warned], marker, color=colour, markerfacecolor="white")
    if joined:
        _join(axes, x, values, curve, colour)


def _key(colour: str, marker: str, linestyle: Literal["-", "none"] = "none") -> Line2D:
    return Line2D([], [], color=colour, marker=marker, linestyle=linestyle)


def _notes(sweep: Sweep, name: str, *, is_first: bool) -> list[str]:
    """What a reader must know of the points."""
    records = [record for curve in sweep.curves for record in curve.records]
    notes = []
    if is_first and any(record.warnings for record in records):
        notes.append("Hollow points have a warning")
    if name in ("counted_ber", "ber_per_mode") and any(0 in numbers(record, name) for record in records):
        notes.append("▽ no errors, drawn at 1/(bits counted)")
    if name == "snr_db" and snr_label(records) != "SNR":
        notes.append("Upper bound: noise placement assumed")
    return notes


def _scale(axes: Axes, sweep: Sweep, name: str) -> None:
    title = axis_title(name)
    axes.set_ylabel(title.replace(" (", "\n(") if len(title) > 22 and "$" not in title else title)
    axes.grid(True)
    axes.set_axisbelow(True)
    if name in _BERS and axes.dataLim.y1 > 0:
        low, high = np.log10(axes.dataLim.intervaly)
        axes.set(yscale="log", ylim=(10 ** np.floor(low - 0.05), min(1, 10 ** np.ceil(high + 0.05))))
    elif name in DECLARATIONS and DECLARATIONS[name].spec.endswith("%"):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if any(fit.field == name for fit in sweep.fits):
        axes.set_ylim(0, 1.1 * axes.dataLim.y1 or 1)
