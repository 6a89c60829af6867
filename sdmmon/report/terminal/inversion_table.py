"""Inverted pairs for people: a row each."""

from typing import BinaryIO

from rich.text import Text

from sdmmon.pipeline.inversion import Inversion
from sdmmon.report.schema import label_text, printable
from sdmmon.report.terminal.printing import aligned, number, show

_COLUMNS = {
    "sinr_db": "SINR dB",
    "sigma_mmse_db": "σ_mmse dB",
    "snr_db": "SNR dB",
    "sigma_mdg_db": "σ_mdg dB",
}
_OUTSIDE = (
    "No link within reach gives this SINR and σ_mmse. Check --modes, and that σ_mmse is over dB "
    "eigenvalues; or try --method iterative."
)


def show_inversions(records: list[Inversion], stream: BinaryIO) -> None:
    """The table's own columns, the pair, and the link."""
    names = dict.fromkeys(name for record in records for name in record.labels)
    header, *rows = aligned(
        [
            *([printable(name), *(label_text(each.labels.get(name)) for each in records)] for name in names),
            *(
                [title, *(number(getattr(each, name)) for each in records)]
                for name, title in _COLUMNS.items()
            ),
            ["Status", *(each.status for each in records)],
        ]
    )
    show(stream, Text(header, "bold"), "\n".join(rows), wrap=False)
    if outside := sum(each.status == "warning" for each in records):
        show(stream, Text(f"\noutside-table ({outside}): {_OUTSIDE}", "yellow"))
