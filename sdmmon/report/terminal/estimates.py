"""Estimates for people: one in full, or a row each. Labels, units and formats are the fields' own."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice
from typing import Any, BinaryIO

from rich.table import Table
from rich.text import Text

from sdmmon.pipeline.estimate import DECLARATIONS, Estimate, measured_share
from sdmmon.report.schema import iso_time, label_text, printable
from sdmmon.report.terminal.printing import STATUS_STYLES, grid, number, plain, show
from sdmmon.report.wording import MDG, WARNINGS, loss_cause, noise_origin, standing_out
from sdmmon.theory.rates import Rates

Line = tuple[str, str, str]
"""A figure's label, its value, and a note."""

ASSUMED = (
    "All noise is assumed to enter at the receiver. On an amplified link the SNR is lower:\n"
    "  give --in-line-share and --transmitter-snr-db, or more symbols from the same capture,\n"
    "  or the --upstream-noise-share that a capture with symbols measured on this link."
)
AT_RECEIVER = (
    "All noise enters at the receiver, unless --in-line-share or --transmitter-snr-db says otherwise."
)
STATED = (
    "The intervals hold only if both --in-line-share and --transmitter-snr-db are right.\n"
    "  One that you leave out counts as no such noise."
)
STATED_SHARE = "The intervals hold only while --upstream-noise-share is right."

_SINR_SOURCES = {
    "reference": "against the reference",
    "blind": "blind",
    "given": "as given",
    "ber": "from the BER",
}
_LISTED_GAINS = 12
_ERRORS_FOR_95 = 3  # with none counted, a mean of 3 errors or more is ruled out at 95%
_ANSWERERS = {"table": "the table", "fit": "the fit of taps and symbols"}
_COLUMNS = ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db", "capacity_loss")
_TRANSCEIVER = {"launch_gains_db", "transmitter_skew_symbols", "iq_image_loss_db", "input_gains_db"}
_LEAST_WIDTH = 8


def write_estimates(estimates: Iterable[Estimate], stream: BinaryIO, *, verbose: bool = False) -> None:
    """A lone one in full, several as rows. Only the first waits, until it is clear whether more follow."""
    remaining = iter(estimates)
    match list(islice(remaining, 2)):
        case [estimate]:
            show_estimate(estimate if verbose else _essentials(estimate), stream)
        case first:
            show_rows(chain(first, remaining), stream)


def _essentials(estimate: Estimate) -> Estimate:
    """Without the transceiver's figures that are within their error, or rates that were counted."""
    hidden = _TRANSCEIVER - standing_out(estimate)
    if estimate.counted_bits:
        hidden |= {"pre_fec_ber", "mi_bits"}
    nulls: dict[str, Any] = dict.fromkeys(hidden)
    return replace(estimate, **nulls)


def show_estimate(estimate: Estimate, stream: BinaryIO) -> None:
    """The answer first, then what was measured and assumed, then the warnings."""
    if estimate.error:
        return  # the message goes to stderr
    table = grid("left", "right", "left")
    is_channel = estimate.method == "channel"
    answer = "bold yellow" if estimate.warnings else "bold"
    for name, value, low, high in (
        ("snr_db", estimate.snr_db, estimate.snr_low_db, estimate.snr_high_db),
        ("sigma_mdg_db", estimate.sigma_mdg_db, estimate.sigma_mdg_low_db, estimate.sigma_mdg_high_db),
    ):
        declared, note = DECLARATIONS[name], "see the warning below" if estimate.warnings else ""
        if low is not None:
            note = f"95% interval {low:.2f} to {high:.2f} dB"
        elif is_channel and name == "snr_db":
            note = "give --snr-db for what a receiver would get" if value is None else "as given"
        table.add_row(
            declared.label, "unknown" if value is None else declared.text(value), note, style=answer
        )
    for rows in sections(estimate):
        add_section(table, rows)
    warnings = [Text(f"\nWarning ({code}): {WARNINGS[code]}", "yellow") for code in estimate.warnings]
    show(stream, plain(_title(estimate), "bold"), table, "", Text(_settings(estimate), "dim"), *warnings)


def _settings(estimate: Estimate) -> str:
    """Who answered, on what assumptions."""
    is_channel, has_answer = estimate.method == "channel", estimate.snr_db is not None
    lines = [f"A measured channel of {estimate.modes} modes, taken as exact."]
    if not is_channel:
        parts = [f"Method {estimate.method}", f"{estimate.modes} modes"]
        if estimate.sps is not None:  # pooled captures may differ in these two
            assumed = " (assumed)" if "sps-assumed" in estimate.warnings else ""
            parts.append(f"{estimate.sps:g} samples per symbol{assumed}")
        if estimate.rolloff is not None:
            parts.append(f"band |f| ≤ {(1 - estimate.rolloff) / 2:g} symbol rates")
        lines = [", ".join(parts) + "."]
        if has_answer and (who := estimate.answered_by):
            lines.append(f"Answered by {_ANSWERERS.get(who, f'the method {printable(who)}')}.")
    if estimate.captures:
        independent = estimate.independent_captures
        worth = "" if independent is None else f", worth {independent:.1f} independent ones"
        lines.append(f"Pooled from {estimate.captures} captures{worth}.")
    if estimate.noise_placement == "assumed" and has_answer:
        lines.append(AT_RECEIVER if is_channel else ASSUMED)
    if estimate.noise_placement == "stated" and estimate.snr_low_db is not None:
        lines.append(STATED_SHARE if estimate.noise_in_line_share is None else STATED)
    if (share := measured_share(estimate)) is not None:
        lines.append(f"For this link's dumps without symbols, give --upstream-noise-share {share:.2f}.")
    return "\n".join(f"  {line}" for line in lines)


def show_rows(estimates: Iterable[Estimate], stream: BinaryIO) -> None:
    """A row per estimate as it arrives, then a summary."""
    statuses: Counter[str] = Counter()
    warnings: Counter[str] = Counter()
    assumed = False
    header = _cells(map(heading, _COLUMNS)) + "Status   By        Dump"
    show(stream, Text(header, "bold"), wrap=False)
    for estimate in estimates:
        statuses[estimate.status] += 1
        warnings.update(estimate.warnings)
        row = Text(_cells(number(getattr(estimate, name), DECLARATIONS[name].spec) for name in _COLUMNS))
        row.append(f"{estimate.status:9}", STATUS_STYLES[estimate.status])
        answerer = estimate.answered_by if estimate.sigma_mdg_db is not None else None
        row.append(f"{printable(answerer or '–'):9} ")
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


def heading(name: str) -> str:
    """Of a field's column."""
    return f"{DECLARATIONS[name].label} {DECLARATIONS[name].unit}".rstrip()


def _cells(texts: Iterable[str]) -> str:
    widths = (max(len(heading(name)), _LEAST_WIDTH) for name in _COLUMNS)
    return " ".join(map(str.rjust, texts, widths)) + "  "


# The sections below the answer.


def sections(estimate: Estimate) -> list[list[Line]]:
    """What was measured, what MDG costs, the transmitter's faults, and the error and information rates."""
    costs = cost_rows(estimate, estimate.implementation_snr_db is not None, loss_cause(estimate))
    return [
        [*_measured_rows(estimate), *_channel_rows(estimate)],
        [*_noise_rows(estimate), *costs],
        _transmitter_rows(estimate),
        [*_counted_rows(estimate), *rate_rows(estimate, estimate.modulation)],
    ]


def add_section(table: Table, rows: list[Line]) -> None:
    """Add the rows, if there are any, after a blank one."""
    if rows:
        table.add_row()
    for row in rows:
        table.add_row(*row)


def cost_rows(rates: Estimate | Rates, without_transceiver: bool, cause: str = MDG) -> list[Line]:
    """The derived fields that need the SNR, and the capacity."""
    ml = "" if rates.capacity_ml_bits is None else f"; {rates.capacity_ml_bits:.2f} with ideal ML detection"
    lost = _known(rates, effective_snr_loss_db="SNR minus SINR")
    if cause != MDG:
        lost = [("SNR lost", value, f"to {cause}") for _, value, _ in lost]
    return lost + _known(
        rates,
        capacity_mmse_bits=f"per symbol and mode{ml}",
        capacity_loss=f"against the same link without {cause}",
        gsnr_db="in 12.5 GHz" + (", without the transceiver" if without_transceiver else ""),
    )


def rate_rows(rates: Estimate | Rates, modulation: str | None) -> list[Line]:
    """The derived fields that need the format."""
    note = f"from the SINR, for {modulation}"
    return _known(rates, pre_fec_ber=note, mi_bits=note)


def _known(record: Estimate | Rates, **notes: str) -> list[Line]:
    """A line for each of these fields that is not null."""
    return [
        _line(name, value, note)
        for name, note in notes.items()
        if (value := getattr(record, name)) is not None
    ]


def _line(name: str, value: float, note: str, label: str | None = None) -> Line:
    """A unit that is a word opens the note, which keeps the column of values narrow."""
    declared = DECLARATIONS[name]
    if declared.unit == "symbols":
        return label or declared.label, format(value, declared.spec), f"symbols{note}"
    return label or declared.label, declared.text(value), note


def _measured_rows(estimate: Estimate) -> list[Line]:
    sinr_note = bins_note = ""
    if estimate.method == "channel":
        sinr_note, bins_note = "behind an ideal MMSE equalizer", "what its taps would show"
    if estimate.sinr_source:
        count = f"{estimate.symbol_count:,} symbols, " if estimate.symbol_count else ""
        sinr_note = f"{count}{_SINR_SOURCES[estimate.sinr_source]}; EVM {estimate.evm_percent:.1f}%"
    if estimate.independent_bins is not None:
        bins_note = f"from the taps, over about {estimate.independent_bins:.0f} coherence bandwidths"
    return _known(estimate, sinr_db=sinr_note, sigma_mmse_db=bins_note)


def _channel_rows(estimate: Estimate) -> list[Line]:
    """For two modes the field has its own names, and the DGD is twice the rms delay."""
    two_modes, gains_db = estimate.modes == 2, estimate.mode_gains_db
    gains = "strongest mode over weakest"
    if gains_db and len(gains_db) <= _LISTED_GAINS:
        gains = f"gains {_listed(gains_db, '+.1f')} dB"
    rows, factor = [], 2 if two_modes else 1
    if (peak_db := estimate.mdg_peak_to_peak_db) is not None:
        rows.append(_line("mdg_peak_to_peak_db", peak_db, gains, "PDL" if two_modes else None))
    if (delay := estimate.delay_spread_symbols) is not None:
        in_ps = "" if estimate.delay_spread_ps is None else f", or {factor * estimate.delay_spread_ps:.1f} ps"
        rows.append(
            _line("delay_spread_symbols", factor * delay, f" rms{in_ps}", "DGD" if two_modes else None)
        )
    if (duration := estimate.impulse_duration_symbols) is not None:
        in_ps = "" if estimate.impulse_duration_ps is None else f", or {estimate.impulse_duration_ps:.0f} ps"
        rows.append(_line("impulse_duration_symbols", duration, f"{in_ps}, for 99% of its energy"))
    return rows


def _noise_rows(estimate: Estimate) -> list[Line]:
    rows = []
    if estimate.noise_placement:
        rows.append(upstream_row(estimate.upstream_noise_share, estimate.noise_placement))
    if gains_db := estimate.input_gains_db:
        rows.append(
            _line("input_gains_db", _spread(gains_db), "rms, within about 0.5 dB; the receiver's own")
        )
    return rows + _known(estimate, effective_sigma_mdg_db="the spread of the modes' SNRs")


def upstream_row(share: float | None, grounds: str) -> Line:
    """Where the noise enters, and how that is known."""
    declared = DECLARATIONS["upstream_noise_share"]
    value = "unknown" if share is None else declared.text(share)
    return declared.label, value, f"{grounds}: {noise_origin(share, grounds)}"


def _transmitter_rows(estimate: Estimate) -> list[Line]:
    """Lists are in the outputs' order, and those too long to read give way to their worst entry."""
    gains_db, skews = estimate.launch_gains_db, estimate.transmitter_skew_symbols
    rows = []
    if gains_db:
        weakest = gains_db.index(min(gains_db))
        each = f"; each {_listed(gains_db, '+z.1f')} dB" if len(gains_db) <= _LISTED_GAINS else ""
        rows.append(_line("launch_gains_db", gains_db[weakest], f"mode {weakest}{each}", "Weakest launch"))
    if skews:
        worst = skews.index(max(skews, key=abs))
        is_listed = len(skews) <= _LISTED_GAINS and round(skews[worst], 2)
        each = f"; each {_listed(skews, '+z.2f')}" if is_listed else ""
        rows.append(_line("transmitter_skew_symbols", skews[worst], f", on mode {worst}{each}"))
    return rows + _known(estimate, iq_image_loss_db="the SNR that skew and IQ imbalance cost")


def _listed(values: tuple[float, ...], spec: str) -> str:
    return " ".join(format(value, spec) for value in values)


def _spread(values: tuple[float, ...]) -> float:
    """The rms of values whose mean is 0."""
    return math.hypot(*values) / math.sqrt(len(values))


def _counted_rows(estimate: Estimate) -> list[Line]:
    rows = _known(estimate, cycle_slips="counted, and mended before the rest") if estimate.cycle_slips else []
    if estimate.counted_ber is None or not estimate.counted_bits:
        return rows
    bits = f"in {estimate.counted_bits:,} bits"
    if estimate.counted_ber == 0:
        label, bound, note = _line(
            "counted_ber", _ERRORS_FOR_95 / estimate.counted_bits, f"counted: no error {bits} (95% bound)"
        )
        rows.append((label, f"< {bound}", note))
    else:
        errors = round(estimate.counted_ber * estimate.counted_bits)
        q_factor = "" if estimate.q_factor_db is None else f"; Q {estimate.q_factor_db:.2f} dB"
        rows.append(_line("counted_ber", estimate.counted_ber, f"counted: {errors:,} wrong {bits}{q_factor}"))
    each = estimate.gmi_per_mode_bits
    modes = f"; modes from {min(each):.2f} to {max(each):.2f}" if each else ""
    return rows + _known(estimate, gmi_bits=f"counted; NGMI {estimate.ngmi:.3f}{modes}")
