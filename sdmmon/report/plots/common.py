"""What the plots share."""

import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdmmon.errors import UsageError
from sdmmon.files import atomic_write
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate
from sdmmon.report.schema import label_text, printable

NOISE_COLOUR = "#0072B2"
MDG_COLOUR = "#D55E00"
# Okabe and Ito's, which the colour-blind can tell apart, and three more.
COLOURS = (
    NOISE_COLOUR,
    MDG_COLOUR,
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "black",
    "#882255",
    "#999933",
    "0.55",
)
COLUMN_INCHES = 3.5  # of a two-column journal
_LEGEND_ROW_INCHES = 0.14
_SUFFIXES = (".png", ".svg", ".pdf")
_UNITS = {
    unit.lower(): unit for unit in ("km", "m", "nm", "dB", "dBm", "ps", "ns", "Hz", "GHz", "THz", "GBd")
}
_LONGEST_NAME = 36
_PAPER: dict[Any, Any] = {
    "figure.dpi": 600,
    "figure.constrained_layout.use": True,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "grid.linewidth": 0.4,
    "grid.color": "0.88",
    "lines.linewidth": 0.9,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
}
_EDITABLE_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}  # publishers refuse Type 3


def paper_style() -> AbstractContextManager[None]:
    """For a figure that is printed at its own size. Draw and save it within this context."""
    return rc_context(_PAPER)


def axis_title(name: str) -> str:
    """A field's title, or a label's: "Distance (km)" for distance_km."""
    if declared := DECLARATIONS.get(name):
        return declared.title.replace("σ_mdg", r"σ$_\mathrm{mdg}$").replace("σ_mmse", r"σ$_\mathrm{mmse}$")
    stem, unit = _stem_and_unit(name)
    words = plain(stem[:1].upper() + stem[1:].replace("_", " "))
    return f"{words} ({unit})" if unit else words


def label_name(name: str, value: Any) -> str:
    """A label's value in a legend: "350 km" for distance_km, or "core=2"."""
    unit = _stem_and_unit(name)[1]
    return f"{label_text(value)} {unit}" if unit else f"{name}={label_text(value)}"


def _stem_and_unit(name: str) -> tuple[str, str | None]:
    stem, _, suffix = name.rpartition("_")
    return (stem, _UNITS[suffix.lower()]) if stem and suffix.lower() in _UNITS else (name, None)


def plain(text: str) -> str:
    """A user's text, short enough for a column, and not taken for a formula."""
    text, half = printable(text), _LONGEST_NAME // 2
    return (text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}").replace("$", r"\$")


def legend_above(axes: Axes, entries: list[tuple[Any, str]], columns: int, title: str = "") -> None:
    """Where it hides no data. The figure grows to make room."""
    handles, labels = zip(*entries, strict=True)
    labels = tuple(f" {label}" if label.startswith("_") else label for label in labels)  # else it is hidden
    axes.legend(
        handles,
        labels,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        borderaxespad=0.1,
        title=title,
    )
    if isinstance(figure := axes.figure, Figure):
        rows = -(-len(entries) // columns) + len(title.splitlines())
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_INCHES * rows)


def check_figure_path(path: Path) -> None:
    """Raise UsageError unless the suffix names a picture format."""
    if path.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"{path}: a plot's name must end in {', '.join(_SUFFIXES)}.")


def snr_label(records: Iterable[Estimate]) -> str:
    """For a legend. An SNR that assumes all noise at the receiver reads high, the more so the more MDG."""
    assumed = {
        record.noise_placement == "assumed"
        for record in records
        if record.snr_db is not None and record.method != "channel"  # whose SNR is the user's own
    }
    if True not in assumed:
        return "SNR"
    return f"SNR: an upper bound, {'where' if False in assumed else 'as'} the noise's placement is assumed"


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure atomically, in the format that the suffix names."""
    with atomic_write(path) as stream, warnings.catch_warnings(), rc_context(_EDITABLE_TEXT):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the box in the picture says as much
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi="figure")
