"""Predictions for people: one in full, or a sweep."""

from typing import BinaryIO

from rich.text import Text

from sdmmon.report.terminal.printing import aligned, grid, number, show
from sdmmon.report.terminal.sections import add_section, cost_rows, rate_rows
from sdmmon.report.wording import noise_origin
from sdmmon.theory.prediction import Prediction

# Field, heading, number format.
_COLUMNS = (
    ("modes", "Modes", "g"),
    ("gsnr_db", "GSNR dB", ".2f"),
    ("snr_db", "SNR dB", ".2f"),
    ("in_line_share", "In line", ".2f"),
    ("transmitter_snr_db", "Tx SNR dB", ".1f"),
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
    grounds = "assumed" if link.in_line_share is None and link.transmitter_snr_db is None else "stated"
    rows = [
        ("Noise from upstream", f"{share:.0%}", f"{grounds}: {noise_origin(share, grounds)}"),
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
    """A row per link, with the columns that are known."""
    columns = [
        [heading, *(number(getattr(link, field), spec) for link in links)]
        for field, heading, spec in _COLUMNS
        if any(getattr(link, field) is not None for link in links)
    ]
    header, *rows = aligned(columns)
    show(stream, Text(header, "bold"), "\n".join(rows), wrap=False)
