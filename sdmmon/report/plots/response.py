"""A link's response in a paper's figure: impulse responses laid over each other, or the coupling matrix."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdmmon.arrays import Array
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.profile import Profile
from sdmmon.report.plots.common import COLOURS, COLUMN_INCHES, label_name, legend_above, plain

_INTENSITY_RANGE_DB = 40
_COUPLING_RANGE_DB = 30
_LONGEST_IN_PS = 1000


def responses_figure(profiles: Sequence[Profile], *, in_symbols: bool) -> Figure:
    """Each below its own peak, about its own centre, and with its 99% duration in the legend."""
    figure = Figure(figsize=(COLUMN_INCHES, 2.3))
    axes = figure.subplots()
    profiles = sorted(profiles, key=lambda each: _order(each.estimate))
    scales = np.array([1 if in_symbols else 1e12 / (each.symbol_rate_hz or np.nan) for each in profiles])
    reach = max(
        scale * max(1, np.abs(each.delay_symbols[each.intensity_db > -_INTENSITY_RANGE_DB]).max())
        for scale, each in zip(scales, profiles, strict=True)
    )
    unit = "symbols" if in_symbols else "ps"
    if unit == "ps" and reach > _LONGEST_IN_PS:
        unit, scales, reach = "ns", scales / 1000, reach / 1000
    entries = []
    names = _names([each.estimate for each in profiles])
    for profile, scale, name, colour in zip(profiles, scales, names, COLOURS, strict=False):
        [line] = axes.plot(scale * profile.delay_symbols, profile.intensity_db, color=colour)
        duration = profile.estimate.impulse_duration_symbols
        text = "" if duration is None else f": {float(f'{scale * duration:.3g}'):g} {unit}"
        entries.append((line, plain(name) + text))
    columns = 2 if max(len(text) for _, text in entries) <= 20 else 1
    is_timed = any(each.estimate.impulse_duration_symbols is not None for each in profiles)
    legend_above(axes, entries, columns, "Duration with 99% of the energy" if is_timed else "")
    axes.set(xlabel=f"Delay ({unit})", xlim=(-1.05 * reach, 1.05 * reach))
    axes.set(ylabel="Intensity (dB)", ylim=(-_INTENSITY_RANGE_DB, 2))
    axes.grid(True)
    return figure


def _order(record: Estimate) -> list[float]:
    return [value for value in record.labels.values() if isinstance(value, int | float)]


def _names(records: Sequence[Estimate]) -> list[str]:
    """By their labels, with links and mode counts where those differ. Failing that, by their files."""
    words = [
        [label_name(name, value) for name, value in each.labels.items() if value is not None]
        for each in records
    ]
    for name, pattern in (("link", "{}"), ("modes", "{} modes")):
        if len({getattr(each, name) for each in records}) > 1:
            for own, each in zip(words, records, strict=True):
                own += [pattern.format(getattr(each, name))] if getattr(each, name) else []
    names = [", ".join(own) for own in words]
    if all(names) and len(set(names)) == len(names):
        return names
    paths = [Path(each.source or f"dump {index}") for index, each in enumerate(records)]
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else [path.as_posix() for path in paths]


def coupling_figure(profile: Profile) -> Figure:
    """The matrix alone, one column wide. An equalizer's is not the fibre's, and its axes say so."""
    figure = Figure(figsize=(COLUMN_INCHES, 2.7))
    draw_coupling(axes := figure.subplots(), profile.coupling_db)
    if profile.coupling_of == "taps":
        axes.set(xlabel="Equalizer input", ylabel="Equalizer output")
    return figure


def draw_coupling(axes: Axes, coupling_db: Array) -> None:
    """[output, input], with 0 dB at the strongest. The scale ends at the weakest, or 30 dB down."""
    lowest = float(np.clip(5 * np.floor(coupling_db.min() / 5), -_COUPLING_RANGE_DB, -5))
    outputs, inputs = (np.arange(count + 1) - 0.5 for count in coupling_db.shape)
    cells = axes.pcolormesh(  # and not an image, which viewers of a PDF blur
        inputs,
        outputs,
        np.maximum(coupling_db, lowest),
        vmin=lowest,
        vmax=0,
        edgecolors="face",
        linewidth=0.2,
    )
    extend = "min" if coupling_db.min() < lowest else "neither"
    axes.figure.colorbar(cells, ax=axes, label="Coupled power (dB)", extend=extend)
    axes.set(xlabel="Input", ylabel="Output", aspect="equal", ylim=(outputs[-1], outputs[0]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(12, integer=True))
