"""Predictions and inversions in the terminal, and what `inspect` finds in a file."""

from collections.abc import Iterable
from typing import BinaryIO

from rich.text import Text

from sdmmon.dumps.inspection import Inspection
from sdmmon.dumps.variables.names import shape_text
from sdmmon.pipeline.inversion import Inversion
from sdmmon.pipeline.sweep import Fit
from sdmmon.report.schema import label_text, printable
from sdmmon.report.terminal.estimates import (
    add_section,
    cost_rows,
    heading,
    rate_rows,
    upstream_row,
)
from sdmmon.report.terminal.printing import aligned, grid, number, plain, show
from sdmmon.report.wording import fit_text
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
    ("span_snr_db", "Span SNR dB", ".2f"),
    ("snr_db", "SNR dB", ".2f"),
    ("in_line_share", "In line", ".2f"),
    ("transmitter_snr_db", "Tx SNR dB", ".1f"),
    ("upstream_noise_share", "Upstream", ".2f"),
    ("min_sinr_db", "Min SINR dB", ".2f"),
    ("fec_limit", "FEC limit", "g"),
    ("max_capacity_loss", "Max loss", ".1%"),
    ("span_mdg_db", "Span MDG dB", ".3f"),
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
    ("delay_spread_symbols", "Delay sym", ".1f"),
    ("outage", "Outage", "g"),
    ("outage_sinr_db", "Outage SINR dB", ".2f"),
    ("outage_capacity_mmse_bits", "Outage bit", ".3f"),
    ("outage_pre_fec_ber", "Outage BER", ".1e"),
)
# Left to the records where a limit or an outage widens the table.
_MINOR_COLUMNS = ("sigma_mmse_db", "capacity_ml_bits", "mi_bits")


def show_prediction(link: Prediction, stream: BinaryIO) -> None:
    """One link in full."""
    table = grid("left", "right", "left")
    if link.spans is not None and link.span_mdg_db is not None:
        length = "" if link.length_km is None else f", {link.length_km:,.0f} km"
        if link.solved_for == "span_mdg_db":
            row = "MDG budget", f"{link.span_mdg_db:.3f} dB", f"rms, in each of {link.spans} spans{length}"
        else:
            name = "Reach" if link.solved_for else "Length"
            row = name, f"{link.spans} spans", f"of {link.span_mdg_db:g} dB MDG each{length}"
        table.add_row(*row, style="bold")
    if link.solved_for:
        where = "in the mean" if link.outage is None else "at the outage"
        table.add_row("Limit", *_limit_cells(link, where))
    table.add_row("SINR", f"{link.sinr_db:.2f} dB", "the mean, behind an MMSE equalizer", style="bold")
    table.add_row("σ_mmse", f"{link.sigma_mmse_db:.2f} dB", "what its taps will show", style="bold")
    add_section(table, _outage_rows(link))
    rows = [*cost_rows(link, link.implementation_snr_db is not None), *rate_rows(link, link.modulation)]
    if link.noise_placement != "spans":
        rows.insert(0, upstream_row(link.upstream_noise_share or 0, link.noise_placement or "assumed"))
    if link.equivalent_fibres is not None:
        rows.append(("Equivalent fibres", f"{link.equivalent_fibres:.2f}", "single-mode, at the same SNR"))
    margin = f"{link.inverse_margin_db:.2f} dB"
    rows.append(("Weak modes' SNR", margin, "σ_mmse reads as σ_mdg only if this is well above 0 dB"))
    add_section(table, rows)
    title = f"{link.modes:g} modes, SNR {link.snr_db:.2f} dB, σ_mdg {link.sigma_mdg_db:.2f} dB"
    show(stream, Text(title, "bold"), table, "", *_assumptions(link))
    if link.limit_note:
        show(stream, Text(link.limit_note, "yellow"))


def _limit_cells(link: Prediction, where: str) -> tuple[str, str]:
    if link.min_sinr_db is not None:
        return f"{link.min_sinr_db:.2f} dB", f"of SINR, {where}"
    if link.fec_limit is not None:
        return f"{link.fec_limit:g}", f"of pre-FEC BER, {where}"
    return f"{link.max_capacity_loss:.1%}", f"of the capacity lost, {where}"


def _outage_rows(link: Prediction) -> list[tuple[str, str, str]]:
    if link.outage is None:
        return []
    delay = f"{link.delay_spread_symbols:.1f} symbols"
    lost = f"per symbol and mode; {link.outage_capacity_loss:.1%} lost"
    rows = [
        ("Delay spread", delay, "rms" if link.delay_spread_symbols else "none, which is the worst case"),
        ("Outage SINR", f"{link.outage_sinr_db:.2f} dB", f"{link.outage:g} of all couplings fall below it"),
        ("Outage capacity", f"{link.outage_capacity_mmse_bits:.2f} bit", lost),
    ]
    if link.outage_pre_fec_ber is not None:
        rows.append(("Outage BER", f"{link.outage_pre_fec_ber:.1e}", f"pre-FEC, for {link.modulation}"))
    return rows


def _assumptions(link: Prediction) -> list[str]:
    """What the figures rest on, a sentence each."""
    sentences = [
        "Figures are means over all couplings, and about half are worse. --outage says by how much."
        if link.outage is None
        else "Figures are means over all couplings, but for those at the outage."
    ]
    if link.noise_placement == "spans":
        return [
            *sentences,
            "Each span's amplifier adds noise along the line, so the SNR falls with the spans.",
        ]
    if link.noise_placement == "assumed":
        sentences.append("All noise is assumed at the receiver, where MDG costs most; see --in-line-share.")
    else:
        sentences.append("The noise enters where stated.")
    if link.spans is not None or link.solved_for:
        sentences.append("The SNR is fixed, and does not fall with the spans. With --span-snr-db it does.")
    return sentences


def show_sweep(links: list[Prediction], stream: BinaryIO) -> None:
    """A row per link, with the columns that are known. The upstream share is one if it was stated."""
    hidden = set(_MINOR_COLUMNS if any(link.outage or link.solved_for for link in links) else ())
    if not any(
        link.noise_placement == "stated" and link.in_line_share is None and link.transmitter_snr_db is None
        for link in links
    ):
        hidden.add("upstream_noise_share")
    columns = [
        [heading, *(number(getattr(link, field), spec) for link in links)]
        for field, heading, spec in _SWEEP_COLUMNS
        if field not in hidden
        and any(getattr(link, field) is not None or link.solved_for == field for link in links)
    ]
    header, *rows = aligned(columns)
    notes = {note: n for n, note in enumerate(dict.fromkeys(filter(None, (x.limit_note for x in links))), 1)}
    rows = [
        f"{row}  [{notes[link.limit_note]}]" if link.limit_note else row
        for row, link in zip(rows, links, strict=True)
    ]
    show(stream, Text(header, "bold"), "\n".join(rows), wrap=False)
    show(
        stream,
        "",
        *dict.fromkeys(sentence for link in links for sentence in _assumptions(link)),
        *(Text(f"[{n}] {note}", "yellow") for note, n in notes.items()),
    )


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


# A sweep's fits.


def write_fits(fits: Iterable[Fit], stream: BinaryIO) -> None:
    """A sentence each."""
    show(stream, *(plain(fit_text(fit)) for fit in fits), wrap=False)
