"""Estimates for people: one in full, or a row each."""

from collections import Counter
from collections.abc import Iterable
from typing import BinaryIO

from rich.text import Text

from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import iso_time, label_text, printable
from sdmmon.report.terminal.printing import STATUS_STYLES, grid, number, plain, show
from sdmmon.report.terminal.sections import ASSUMED, AT_RECEIVER, STATED, add_section, sections
from sdmmon.report.warnings import WARNINGS

_ROW = "{:>8} {:>9} {:>8} {:>10} {:>9}  "


def show_estimate(estimate: Estimate, stream: BinaryIO) -> None:
    """The answer first, then what was measured and assumed, then the warnings."""
    if estimate.error:
        return  # the message goes to stderr
    table = grid("left", "right", "left")
    is_channel = estimate.method == "channel"
    answer = "bold yellow" if estimate.warnings else "bold"
    for name, value, low, high in (
        ("SNR", estimate.snr_db, estimate.snr_low_db, estimate.snr_high_db),
        ("σ_mdg", estimate.sigma_mdg_db, estimate.sigma_mdg_low_db, estimate.sigma_mdg_high_db),
    ):
        doubt = "see the warning below" if estimate.warnings else ""
        if is_channel and name == "SNR":
            doubt = "give --snr-db for what a receiver would get" if value is None else "as given"
        note = doubt if low is None else f"95% interval {low:.2f} to {high:.2f} dB"
        table.add_row(name, "unknown" if value is None else f"{value:.2f} dB", note, style=answer)
    for rows in sections(estimate):
        add_section(table, rows)
    assumed = " (assumed)" if "sps-assumed" in estimate.warnings else ""
    settings = (
        f"  Method {estimate.method}, {estimate.modes} modes, {estimate.sps:g} samples per symbol{assumed}, "
        f"band |f| ≤ {(1 - (estimate.rolloff or 0)) / 2:g} symbol rates."
    )
    if is_channel:
        settings = f"  A measured channel of {estimate.modes} modes, taken as exact."
    if estimate.captures:
        worth = f"{estimate.independent_captures:.1f} independent ones"
        settings += f"\n  Pooled from {estimate.captures} captures, worth {worth}."
    if estimate.noise_placement == "assumed" and estimate.snr_db is not None:
        settings += f"\n  {AT_RECEIVER if is_channel else ASSUMED}"
    if estimate.noise_placement == "stated" and estimate.snr_low_db is not None:
        settings += f"\n  {STATED}"
    warnings = [Text(f"\nWarning ({code}): {WARNINGS[code]}", "yellow") for code in estimate.warnings]
    show(stream, plain(_title(estimate), "bold"), table, "", Text(settings, "dim"), *warnings)


def show_rows(estimates: Iterable[Estimate], stream: BinaryIO) -> None:
    """A row per estimate as it arrives, then a summary."""
    statuses: Counter[str] = Counter()
    warnings: Counter[str] = Counter()
    assumed = False
    header = _ROW.format("SNR dB", "σ_mdg dB", "SINR dB", "σ_mmse dB", "Cap. loss") + "Status   Dump"
    show(stream, Text(header, "bold"), wrap=False)
    for estimate in estimates:
        statuses[estimate.status] += 1
        warnings.update(estimate.warnings)
        values = (estimate.snr_db, estimate.sigma_mdg_db, estimate.sinr_db, estimate.sigma_mmse_db)
        row = Text(_ROW.format(*map(number, values), number(estimate.capacity_loss, ".1%")))
        row.append(f"{estimate.status:9}", STATUS_STYLES[estimate.status])
        row.append(printable(_title(estimate)))
        if (
            estimate.noise_placement == "assumed"
            and estimate.snr_db is not None
            and estimate.method != "channel"
        ):
            assumed = True
            row.append(" *")
        row.append("".join(f"  {code}" for code in estimate.warnings), "yellow")
        show(stream, row, wrap=False)
    summary = f"\n{statuses['ok']} ok, {statuses['warning']} with warnings, {statuses['error']} failed."
    if assumed:
        summary += f"\n* {ASSUMED}"
    show(
        stream,
        summary,
        *(Text(f"{code} ({count}): {WARNINGS[code]}", "yellow") for code, count in warnings.items()),
    )


def _title(estimate: Estimate) -> str:
    parts = (
        estimate.source,
        None if estimate.snapshot is None else f"snapshot {estimate.snapshot}",
        f"and {estimate.captures - 1} more" if estimate.captures and estimate.captures > 1 else None,
        estimate.link,
        iso_time(estimate.timestamp) if estimate.timestamp else None,
        *(f"{name}={label_text(value)}" for name, value in estimate.labels.items()),
    )
    return "  ".join(part for part in parts if part)
