"""Estimates for people: one in full, or a row each."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import BinaryIO

from rich.table import Table
from rich.text import Text

from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import iso_time, label_text, printable
from sdmmon.report.terminal.printing import STATUS_STYLES, grid, number, plain, show
from sdmmon.report.wording import MDG, WARNINGS, loss_cause, noise_origin
from sdmmon.theory.rates import Rates

# An estimate's figures in plain words: a name, a value and a note each.

Row = tuple[str, str, str]

ASSUMED = (
    "All noise is assumed to enter at the receiver. On an amplified link the SNR is lower:\n"
    "  give --in-line-share and --transmitter-snr-db, or more symbols from the same capture."
)
AT_RECEIVER = (
    "All noise enters at the receiver, unless --in-line-share or --transmitter-snr-db says otherwise."
)
STATED = (
    "The intervals hold only if both --in-line-share and --transmitter-snr-db are right.\n"
    "  One that you leave out counts as no such noise."
)

_SINR_SOURCES = {
    "reference": "against the reference",
    "blind": "blind",
    "given": "as given",
    "ber": "from the BER",
}
_LISTED_GAINS = 12
_ERRORS_FOR_95 = 3  # with none counted, a mean of 3 errors or more is ruled out at 95%


def sections(estimate: Estimate) -> list[list[Row]]:
    """What was measured, what MDG costs, the transmitter's faults, and the error and information rates."""
    costs = cost_rows(estimate, estimate.implementation_snr_db is not None, loss_cause(estimate))
    return [
        [*_measured_rows(estimate), *_channel_rows(estimate)],
        [*_noise_rows(estimate), *costs],
        _transmitter_rows(estimate),
        [*_counted_rows(estimate), *rate_rows(estimate, estimate.modulation)],
    ]


def add_section(table: Table, rows: list[Row]) -> None:
    """Add the rows, if there are any, after a blank one."""
    if rows:
        table.add_row()
    for row in rows:
        table.add_row(*row)


def cost_rows(rates: Rates, without_transceiver: bool, cause: str = MDG) -> list[Row]:
    """The derived fields that need the SNR, and the capacity."""
    ml = "" if rates.capacity_ml_bits is None else f"; {rates.capacity_ml_bits:.2f} with ideal ML detection"
    lost, note = ("SNR lost to MDG", "SNR minus SINR") if cause == MDG else ("SNR lost", f"to {cause}")
    return _known(
        (lost, rates.effective_snr_loss_db, "{:.2f} dB", note),
        ("Capacity", rates.capacity_mmse_bits, "{:.2f} bit", f"per symbol and mode{ml}"),
        ("Capacity loss", rates.capacity_loss, "{:.1%}", f"against the same link without {cause}"),
        (
            "GSNR",
            rates.gsnr_db,
            "{:.2f} dB",
            "in 12.5 GHz" + (", without the transceiver" if without_transceiver else ""),
        ),
    )


def rate_rows(rates: Rates, modulation: str | None) -> list[Row]:
    """The derived fields that need the format."""
    note = f"from the SINR, for {modulation}"
    return _known(
        ("Expected BER", rates.pre_fec_ber, "{:.1e}", note),
        ("Mutual information", rates.mi_bits, "{:.2f} bit", note),
    )


def _known(*rows: tuple[str, float | None, str, str]) -> list[Row]:
    return [(name, form.format(value), note) for name, value, form, note in rows if value is not None]


def _measured_rows(estimate: Estimate) -> list[Row]:
    sinr_note = bins_note = ""
    if estimate.method == "channel":
        sinr_note, bins_note = "behind an ideal MMSE equalizer", "what its taps would show"
    if estimate.sinr_source:
        count = f"{estimate.symbol_count:,} symbols, " if estimate.symbol_count else ""
        sinr_note = f"{count}{_SINR_SOURCES[estimate.sinr_source]}; EVM {estimate.evm_percent:.1f}%"
    if estimate.independent_bins is not None:
        bins_note = f"from the taps; independent bins ≈ {estimate.independent_bins:.0f}"
    return _known(
        ("SINR", estimate.sinr_db, "{:.2f} dB", sinr_note),
        ("σ_mmse", estimate.sigma_mmse_db, "{:.2f} dB", bins_note),
    )


def _channel_rows(estimate: Estimate) -> list[Row]:
    """For two modes the field has its own names, and the DGD is twice the rms delay."""
    two_modes, gains_db = estimate.modes == 2, estimate.mode_gains_db
    gains = "strongest mode over weakest"
    if gains_db and len(gains_db) <= _LISTED_GAINS:
        gains = f"gains {_listed(gains_db, '+.1f')} dB"
    factor = 2 if two_modes else 1
    delay = None if estimate.delay_spread_symbols is None else factor * estimate.delay_spread_symbols
    in_ps = "" if estimate.delay_spread_ps is None else f", or {factor * estimate.delay_spread_ps:.1f} ps"
    return _known(
        ("PDL" if two_modes else "Peak-to-peak MDG", estimate.mdg_peak_to_peak_db, "{:.2f} dB", gains),
        ("DGD" if two_modes else "Delay spread", delay, "{:.2f}", f"symbols rms{in_ps}"),
    )


def _noise_rows(estimate: Estimate) -> list[Row]:
    share, gains_db = estimate.upstream_noise_share, estimate.input_gains_db
    rows = []
    if estimate.noise_placement:
        origin = f"{estimate.noise_placement}: {noise_origin(share, estimate.noise_placement)}"
        rows.append(("Noise from upstream", "unknown" if share is None else f"{share:.0%}", origin))
    return rows + _known(
        (
            "Input gains",
            _spread(gains_db) if gains_db else None,
            "{:.2f} dB",
            "rms, within about 0.5 dB; the receiver's own",
        ),
        ("Effective σ_mdg", estimate.effective_sigma_mdg_db, "{:.2f} dB", "the spread of the modes' SNRs"),
    )


def _transmitter_rows(estimate: Estimate) -> list[Row]:
    """Lists are in the outputs' order, and those too long to read give way to their worst entry."""
    gains_db, skews = estimate.launch_gains_db, estimate.transmitter_skew_symbols
    rows = []
    if gains_db:
        weakest = gains_db.index(min(gains_db))
        each = f"; each {_listed(gains_db, '+z.1f')} dB" if len(gains_db) <= _LISTED_GAINS else ""
        rows.append(("Weakest launch", f"{gains_db[weakest]:z.2f} dB", f"mode {weakest}{each}"))
    if skews:
        worst = skews.index(max(skews, key=abs))
        is_listed = len(skews) <= _LISTED_GAINS and round(skews[worst], 2)
        each = f"; each {_listed(skews, '+z.2f')}" if is_listed else ""
        rows.append(("Transmitter skew", f"{skews[worst]:z.3f}", f"symbols, on mode {worst}{each}"))
    note = "the SNR that skew and IQ imbalance cost"
    return rows + _known(("IQ image loss", estimate.iq_image_loss_db, "{:z.2f} dB", note))


def _listed(values: tuple[float, ...], spec: str) -> str:
    return " ".join(format(value, spec) for value in values)


def _spread(values: tuple[float, ...]) -> float:
    """The rms of values whose mean is 0."""
    return math.hypot(*values) / math.sqrt(len(values))


def _counted_rows(estimate: Estimate) -> list[Row]:
    rows = _known(("Cycle slips", estimate.cycle_slips or None, "{}", "counted, and mended before the rest"))
    if estimate.counted_ber is None or not estimate.counted_bits:
        return rows
    bits = f"in {estimate.counted_bits:,} bits"
    if estimate.counted_ber == 0:
        rows.append(
            (
                "BER",
                f"< {_ERRORS_FOR_95 / estimate.counted_bits:.1e}",
                f"counted: no error {bits} (95% bound)",
            )
        )
    else:
        errors = round(estimate.counted_ber * estimate.counted_bits)
        q_factor = "" if estimate.q_factor_db is None else f"; Q {estimate.q_factor_db:.2f} dB"
        rows.append(("BER", f"{estimate.counted_ber:.1e}", f"counted: {errors:,} wrong {bits}{q_factor}"))
    return rows + _known(("GMI", estimate.gmi_bits, "{:.3f} bit", f"counted; NGMI {estimate.ngmi:.3f}"))


# Estimates for people: one in full, or a row each.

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
