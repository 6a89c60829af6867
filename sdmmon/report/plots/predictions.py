"""A sweep of predictions: what was asked for, against the option that takes the most values."""

import math
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sdmmon.errors import UsageError
from sdmmon.report.plots.common import (
    COLOURS,
    COLUMN_INCHES,
    check_figure_path,
    legend_above,
    paper_style,
    save_figure,
)
from sdmmon.theory.prediction import Prediction

Swept = dict[str, list[Any]]  # each option's values; in the predictions the last option runs fastest

_MARKERS = "os^vD<>pPX"  # which tell the curves apart in grey
_QUANTITIES = {
    "modes": ("Modes", ""),
    "snr_db": ("SNR", "dB"),
    "gsnr_db": ("GSNR", "dB"),
    "span_snr_db": ("SNR of one span", "dB"),
    "symbol_rate_hz": ("Symbol rate", "Hz"),
    "implementation_snr_db": ("Transceiver SNR", "dB"),
    "in_line_share": ("In-line noise share", ""),
    "transmitter_snr_db": ("Transmitter SNR", "dB"),
    "upstream_noise_share": ("Upstream noise share", ""),
    "sigma_mdg_db": (r"σ$_\mathrm{mdg}$", "dB"),
    "span_mdg_db": ("MDG per span", "dB"),
    "spans": ("Spans", ""),
    "span_km": ("Span length", "km"),
    "length_km": ("Length", "km"),
    "outage": ("Outage probability", ""),
    "delay_spread_symbols": ("Delay spread", "symbols"),
    "delay_spread_ps_per_sqrt_km": ("Delay spread", "ps/√km"),
    "min_sinr_db": ("SINR limit", "dB"),
    "fec_limit": ("FEC limit", ""),
    "max_capacity_loss": ("Capacity loss limit", ""),
    "modulation": ("Format", ""),
}
_PLACEMENTS = {
    "assumed": "Fixed SNR, all noise at the receiver",
    "stated": "Fixed SNR, noise placed as stated",
    "spans": "Noise from each span's amplifier",
}


def check_plot(swept: Swept, path: Path) -> None:
    """Raise UsageError unless the sweep can be drawn into this file."""
    check_figure_path(path)
    curves = math.prod(map(len, swept.values())) // len(swept[_against(swept)])
    if curves > len(COLOURS):
        raise UsageError(
            f"This sweep has {curves} curves, and a plot holds {len(COLOURS)}. "
            "Give fewer values to all but one option."
        )


def plot_predictions(links: list[Prediction], swept: Swept, path: Path) -> None:
    """Write the sweep's figure."""
    with paper_style():
        save_figure(predictions_figure(links, swept), path)


def predictions_figure(links: list[Prediction], swept: Swept) -> Figure:
    """The reach or the MDG budget if one was solved for, and else the SINR. A point without one is a gap."""
    against, first = _against(swept), links[0]
    others = {name: values for name, values in swept.items() if name != against}
    fields, y_label = _drawn(links)
    order = np.argsort(swept[against])
    x = np.array(swept[against])[order]
    figure = Figure(figsize=(COLUMN_INCHES, 2.5))
    axes = figure.subplots()
    entries = []
    for field, line in zip(fields, ("-", "--"), strict=False):
        values = np.array([getattr(link, field) for link in links], float)
        grid = values.reshape([len(each) for each in swept.values()])
        curves = np.moveaxis(grid, list(swept).index(against), -1).reshape(-1, len(x))[:, order]
        for y, setting, colour, marker in zip(
            curves, product(*others.values()), COLOURS, _MARKERS, strict=False
        ):
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markerfacecolor": colour if line == "-" else "white",
            }
            (drawn,) = axes.plot(x, y, line, markevery=max(1, len(x) // 12), **style)
            if others and line == "-":
                entries.append((drawn, ", ".join(map(_setting_text, others, setting))))
    at_outage = "At the outage" if "outage" in swept else f"At an outage of {first.outage or 0:g}"
    if len(fields) > 1:
        colour = "black" if others else COLOURS[0]
        entries += [
            (Line2D([], [], color=colour), "Mean"),
            (Line2D([], [], color=colour, linestyle="--"), at_outage),
        ]
    basis = [] if len(fields) > 1 else ["Mean" if first.outage is None else at_outage]
    modes = [] if "modes" in swept else [_setting_text("modes", first.modes)]
    limits = [
        _setting_text(name, value)
        for name in ("min_sinr_db", "fec_limit", "max_capacity_loss")
        if name not in swept and (value := getattr(first, name)) is not None
    ]
    title = "\n".join(
        filter(None, [", ".join(basis + modes), *limits, _PLACEMENTS[first.noise_placement or "assumed"]])
    )
    if entries:
        legend_above(axes, entries, 1 if len(others) > 1 else 2, title)
    else:
        axes.set_title(title)
    if against in ("outage", "fec_limit"):
        axes.set_xscale("log")
    elif against in ("modes", "spans"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if first.solved_for:
        axes.update_datalim([(x[0], 0), (x[-1], 0)])  # so that a limit that cannot be met shows as a gap
        axes.autoscale_view()
        axes.set_ylim(bottom=0)
    name, unit = _QUANTITIES[against]
    axes.set(xlabel=f"{name} ({unit})" if unit else name, ylabel=y_label)
    axes.grid()
    return figure


def _against(swept: Swept) -> str:
    """Of the options that have a place on an axis, the last with the most values."""
    names = [name for name, values in swept.items() if name != "modulation" and math.inf not in values]
    if not names:
        raise UsageError("--plot draws a sweep. Give one option a list or a range of finite numbers.")
    return max(reversed(names), key=lambda name: len(swept[name]))


def _drawn(links: list[Prediction]) -> tuple[list[str], str]:
    """The fields, and their axis."""
    first = links[0]
    if first.solved_for == "span_mdg_db":
        return ["span_mdg_db"], "Affordable MDG per span (dB)"
    if first.solved_for:
        return (["length_km"], "Reach (km)") if first.span_km else (["spans"], "Reach (spans)")
    return ["sinr_db", *(["outage_sinr_db"] if first.outage else [])], "SINR (dB)"


def _setting_text(option: str, value: float | str) -> str:
    name, unit = _QUANTITIES[option]
    if isinstance(value, str):
        return value.upper()
    text = "∞" if value == math.inf else f"{value:g}"
    return f"{text} {option}" if option in ("modes", "spans") else f"{name} {text} {unit}".strip()
