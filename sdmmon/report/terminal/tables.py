"""Predictions and inversions in the terminal, and what `inspect` finds in a file."""

from collections.abc import Iterable
from typing import BinaryIO

from rich.text import Text

from sdmmon.dumps.inspection import Inspection
from sdmmon.dumps.variables.names import shape_text
from sdmmon.pipeline.inversion import Inversion
from sdmmon.report.schema import label_text, printable
from sdmmon.report.terminal.estimates import (
    add_section,
    cost_rows,
    heading,
    rate_rows,
    upstream_row,
)
from sdmmon.report.terminal.printing import aligned, grid, number, plain, show
from sdmmon.theory.prediction import Prediction


def write_predictions(links: Iterable[Prediction], stream: BinaryIO) -> None:
    """A lone one in full, several as rows."""
    match list(links):
        case [link]:
            show_prediction(link, stream)
        case [_, *_] as sweep:
            show_sweep(sweep, stream)


# Predictions.

# Field, heading, number format.
_SWEEP_COLUMNS = (
    ("modes", "Modes", "g"),
    ("gsnr_db", "GSNR dB", ".2f"),
    ("snr_db", "SNR dB", ".2f"),
    ("in_line_share", "In line", ".2f"),
    ("transmitter_snr_db", "Tx SNR dB", ".1f"),
    ("upstream_noise_share", "Upstream", ".2f"),
    ("span_mdg_db", "Span MDG dB", ".2f"),
    ("spans", "Spans", "d"),
    ("length_km", "Length km", ".0f"),
    ("sigma_mdg_db", "σ_mdg dB", ".2f"),
    ("sinr_db", "SINR dB", ".2f"),
    ("sigma_mmse_db", "σ_mmse dB", ".2f"),
    ("capacity_mmse_bits", "MMSE bit", ".3f"),
    ("capacity_ml_bits", "ML bit", ".3f"),
    ("capacity_loss", "Cap. loss", ".1%"),
    ("modulation", "Format", "s"),
    ("pre_fec_ber", "Pre-FEC BER", ".1e"),
    ("mi_bits", "MI bit", ".3f"),
)


def show_prediction(link: Prediction, stream: BinaryIO) -> None:
    """One link in full."""
    table = grid("left", "right", "left")
    if link.spans is not None:
        length = "" if link.length_km is None else f", {link.length_km:,.0f} km"
        name = "Length" if link.max_capacity_loss is None else "Reach"
        table.add_row(
            name, f"{link.spans} spans", f"of {link.span_mdg_db:g} dB MDG each{length}", style="bold"
        )
    table.add_row("SINR", f"{link.sinr_db:.2f} dB", "behind an MMSE equalizer", style="bold")
    table.add_row("σ_mmse", f"{link.sigma_mmse_db:.2f} dB", "what its taps will show", style="bold")
    share = link.upstream_noise_share or 0
    is_stated = share or link.in_line_share is not None or link.transmitter_snr_db is not None
    rows = [
        upstream_row(share, "stated" if is_stated else "assumed"),
        *cost_rows(link, link.implementation_snr_db is not None),
        *rate_rows(link, link.modulation),
    ]
    if link.equivalent_fibres is not None:
        rows.append(("Equivalent fibres", f"{link.equivalent_fibres:.2f}", "single-mode, at the same SNR"))
    rows.append(
        ("Margin for W⁻¹ ≈ H", f"{link.inverse_margin_db:.2f} dB", "σ_mmse ≈ σ_mdg only well above 0 dB")
    )
    add_section(table, rows)
    title = f"{link.modes:g} modes, SNR {link.snr_db:.2f} dB, σ_mdg {link.sigma_mdg_db:.2f} dB"
    show(stream, Text(title, "bold"), table)


def show_sweep(links: list[Prediction], stream: BinaryIO) -> None:
    """A row per link, with the columns that are known. The upstream share is one if it was stated."""
    by_share = any(
        link.upstream_noise_share and link.in_line_share is None and link.transmitter_snr_db is None
        for link in links
    )
    columns = [
        [heading, *(number(getattr(link, field), spec) for link in links)]
        for field, heading, spec in _SWEEP_COLUMNS
        if any(getattr(link, field) is not None for link in links)
        and (by_share or field != "upstream_noise_share")
    ]
    header, *rows = aligned(columns)
    show(stream, Text(header, "bold"), "\n".join(rows), wrap=False)


# Inverted pairs.

_COLUMNS = ("sinr_db", "sigma_mmse_db", "snr_db", "sigma_mdg_db")
_OUTSIDE = (
    "No link within reach gives this SINR and σ_mmse. Check --modes, and that σ_mmse is over dB "
    "eigenvalues; or try --method iterative."
)


def show_inversions(inversions: Iterable[Inversion], stream: BinaryIO) -> None:
    """The table's own columns, the pair, and the link."""
    records = list(inversions)
    names = dict.fromkeys(name for record in records for name in record.labels)
    header, *rows = aligned(
        [
            *([printable(name), *(label_text(each.labels.get(name)) for each in records)] for name in names),
            *([heading(name), *(number(getattr(each, name)) for each in records)] for name in _COLUMNS),
            ["Status", *(each.status for each in records)],
        ]
    )
    show(stream, Text(header, "bold"), "\n".join(rows), wrap=False)
    if outside := sum(each.status == "warning" for each in records):
        show(stream, Text(f"\noutside-table ({outside}): {_OUTSIDE}", "yellow"))


# What a file holds.


def show_inspection(inspection: Inspection, stream: BinaryIO) -> None:
    """The variables, then how they are read. The caller reports any error."""
    if inspection.container is None:
        return
    variables = grid("left", "left", "left", "left")
    variables.add_row("Variable", "Shape", "Type", "Read as", style="bold")
    for entry in inspection.variables:
        cells = (entry.name or "(the array)", shape_text(entry.shape) or "1", entry.kind, entry.role or "–")
        variables.add_row(*map(plain, cells))
    reading = grid("left", "left")
    for row in inspection.reading:
        reading.add_row(*map(plain, row))
    title = plain(f"{inspection.source or 'standard input'}: {inspection.container}", "bold")
    show(stream, title, variables, *(("", reading) if inspection.reading else ()))
