"""What the plots share."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from sdmmon.errors import UsageError
from sdmmon.files import atomic_write
from sdmmon.pipeline.estimate import Estimate

NOISE_COLOUR = "#0072B2"
MDG_COLOUR = "#D55E00"
_SUFFIXES = (".png", ".svg", ".pdf")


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
    with atomic_write(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the box in the picture says as much
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=100)
