"""Estimates for people: one in full, or a row each."""

from collections import Counter
from collections.abc import Iterable
from typing import BinaryIO

from rich.table import Table
from rich.text import Text

from sdmmon.estimators.estimate import Estimate
from sdmmon.report.schema import iso_time, printable
from sdmmon.report.terminal import STATUS_STYLES, grid, number, plain, show
from sdmmon.report.warnings import WARNINGS
from sdmmon.theory.rates import Rates

Row = tuple[str, str, str]

_SINR_SOURCES = {"reference": "against the reference", "blind": "blind", "given": "as given"}
_ROW = "{:>8} {:>9} {:>8} {:>10} {:>9}  "


def show_estimate(estimate: Estimate, stream: BinaryIO) -> None:
    """The answer first, then what was measured and assumed, then the warnings."""
    if estimate.error:
        return  # the message goes to stderr
    table = grid("left", "right", "left")
    answer = "bold yellow" if estimate.warnings else "bold"
    for name, value, low, high in (
        ("SNR", estimate.snr_db, estimate.snr_low_db, estimate.snr_high_db),
        ("σ_mdg", estimate.sigma_mdg_db, estimate.sigma_mdg_low_db, estimate.sigma_mdg_high_db),
    ):
        doubt = "see the warning below" if estimate.warnings else ""
        note = doubt if low is None else f"95% interval {low:.2f} to {high:.2f} dB"
        table.add_row(name, "unknown" if value is None else f"{value:.2f} dB", note, style=answer)
    if gains := estimate.mode_gains_db:
        listed = (
            " ".join(f"{gain:+.1f}" for gain in gains)
            if len(gains) <= 12
            else f"{gains[0]:+.1f} … {gains[-1]:+.1f}"
        )
        table.add_row(
            "Peak-to-peak MDG", number(estimate.mdg_peak_to_peak_db, unit=" dB"), f"gains {listed} dB"
        )
    add_section(table, _measured_rows(estimate))
    add_section(table, rate_rows(estimate, estimate.modulation))
    assumed = " (assumed)" * ("sps-assumed" in estimate.warnings)
    settings = (
        f"  Method {estimate.method}, {estimate.modes} modes, {estimate.sps:g} samples per symbol{assumed}, "
        f"band |f| ≤ {(1 - (estimate.rolloff or 0)) / 2:g} symbol rates."
    )
    warnings = [Text(f"\nWarning ({code}): {WARNINGS[code]}", "yellow") for code in estimate.warnings]
    show(stream, plain(_title(estimate), "bold"), table, "", Text(settings, "dim"), *warnings)


def show_rows(estimates: Iterable[Estimate], stream: BinaryIO) -> None:
    """A row per estimate as it arrives, then a summary."""
    statuses: Counter[str] = Counter()
    warnings: Counter[str] = Counter()
    header = _ROW.format("SNR dB", "σ_mdg dB", "SINR dB", "σ_mmse dB", "Cap. loss") + "Status   Dump"
    show(stream, Text(header, "bold"), wrap=False)
    for estimate in estimates:
        statuses[estimate.status] += 1
        warnings.update(estimate.warnings)
        values = (estimate.snr_db, estimate.sigma_mdg_db, estimate.sinr_db, estimate.sigma_mmse_db)
        row = Text(_ROW.format(*map(number, values), number(estimate.capacity_loss, ".1%")))
        row.append(f"{estimate.status:9}", STATUS_STYLES[estimate.status])
        row.append(printable(_title(estimate)))
        row.append("".join(f"  {code}" for code in estimate.warnings), "yellow")
        show(stream, row, wrap=False)
    summary = f"\n{statuses['ok']} ok, {statuses['warning']} with warnings, {statuses['error']} failed."
    show(
        stream,
        summary,
        *(Text(f"{code} ({count}): {WARNINGS[code]}", "yellow") for code, count in warnings.items()),
    )


def rate_rows(rates: Rates, modulation: str | None) -> list[Row]:
    """The derived fields that are known."""
    ml = "" if rates.capacity_ml_bits is None else f"; {rates.capacity_ml_bits:.2f} with ideal ML detection"
    rows = [
        ("SNR lost to MDG", rates.effective_snr_loss_db, "{:.2f} dB", "SNR minus SINR"),
        ("Capacity", rates.capacity_mmse_bits, "{:.2f} bit", f"per symbol and mode{ml}"),
        ("Capacity loss", rates.capacity_loss, "{:.1%}", "against the same link without MDG"),
        ("Pre-FEC BER", rates.pre_fec_ber, "{:.1e}", f"for {modulation}"),
        ("Mutual information", rates.mi_bits, "{:.2f} bit", f"for {modulation}"),
        ("GSNR", rates.gsnr_db, "{:.2f} dB", "in 12.5 GHz"),
    ]
    return [(name, form.format(value), note) for name, value, form, note in rows if value is not None]


def add_section(table: Table, rows: list[Row]) -> None:
    """Add the rows after a blank one."""
    for row in [(), *rows] if rows else []:
        table.add_row(*row)


def _measured_rows(estimate: Estimate) -> list[Row]:
    rows = [
        (
            "σ_mmse",
            f"{estimate.sigma_mmse_db:.2f} dB",
            f"from the taps; independent bins ≈ {estimate.independent_bins:.0f}",
        )
    ]
    if estimate.sinr_source:
        count = f"{estimate.symbol_count:,} symbols, " if estimate.symbol_count else ""
        note = f"{count}{_SINR_SOURCES[estimate.sinr_source]}; EVM {estimate.evm_percent:.1f}%"
        rows.insert(0, ("SINR", f"{estimate.sinr_db:.2f} dB", note))
    return rows


def _title(estimate: Estimate) -> str:
    parts = (
        estimate.source,
        None if estimate.snapshot is None else f"snapshot {estimate.snapshot}",
        estimate.link,
        iso_time(estimate.timestamp) if estimate.timestamp else None,
    )
    return "  ".join(part for part in parts if part)
