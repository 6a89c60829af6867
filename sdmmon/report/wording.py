"""What the terminal and the plots say: each warning code's sentence, and the phrases that they share."""

import math
from typing import TYPE_CHECKING

from sdmmon.estimators.finding import WRONG_ANSWER_DB
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate

if TYPE_CHECKING:
    from sdmmon.pipeline.sweep import Fit
    from sdmmon.pipeline.trend import Trend


# Each code in a sentence, with its remedy.
WARNINGS = {
    "no-sinr": "Taps alone give only σ_mmse. For SNR and σ_mdg, add --symbols, --sinr-db or "
    "--evm-percent, or a --ber above 0 with its --modulation.",
    "link-down": "The receiver reports that it has lost the signal, so its taps are stale. Check the link.",
    "no-taps": "Symbols alone give only the effective σ_mdg. For the SNR and the channel's own σ_mdg, save "
    "the taps too.",
    "sps-assumed": "The samples per symbol are not stated. 2 is assumed, which is safe for anything up to "
    "2. Give --sps.",
    "layout-assumed": "The data does not show the order of the array's axes, or how I and Q pair up, and the "
    "answer depends on it. The customary one is assumed. Give --layout or --iq-order; sdmmon inspect lists "
    "the choices.",
    "domain-assumed": "The equalizer's values leave open whether they are taps or a response, or in which "
    "order the bins are. Give --domain time for taps, or --domain frequency and --bin-order for a response. "
    "Check too that the filter has converged, and is long enough for the channel.",
    "outside-table": "No link within reach gives this SINR and σ_mmse. If the pair is right, try --method "
    "iterative or a wider table from sdmmon build-lut; if not, check --sps and --layout.",
    "coarse-table": "The table's nodes are too far apart here. Give it more points, or leave out --lut.",
    "blind-unreliable": "The symbols alone do not pin down the SINR, so the SNR may be off too. "
    "Give --reference, more symbols, or the right --modulation.",
    "unsteady-symbols": "Part of the capture is clearly worse than the rest, as in training, so the SNR "
    "reads low. Cut it off, for instance with --skip-symbols.",
    "outlier-symbols": "Some symbols are much further from the reference than noise would put them, so "
    "the SINR reads low. Check the reference for missing pilots, and the carrier recovery.",
    "reference-decided": "Too few symbols differ from the reference for this SINR, so it seems to be their "
    "own decisions, and the SINR reads high. Give what was sent, or no reference.",
    "cycle-slips": "Carrier recovery slipped by quarter turns. The slips were turned back before anything "
    "was measured, so a real decoder does worse. Lengthen its window, or use pilots.",
    "placement-contradicted": "The dump shows that the noise does not enter where it is stated to. Correct "
    "--in-line-share and --transmitter-snr-db, or leave them out.",
    "unequal-inputs": "The receiver's inputs differ by decibels. That is taken for their gains, but a loss "
    "at the fibre's end looks the same. If the inputs are calibrated, give --calibrated-inputs.",
    "implementation-snr-low": "The stated transceiver would explain all the noise, so there is no GSNR. "
    "Correct --implementation-snr-db.",
    "taps-mismatch": "The taps do not explain all the noise in the symbols. The interval allows for that; "
    "with none, the answer may be decibels off. Save the final taps of this capture, and check --layout. "
    "Strong IQ errors in the receiver can do this too.",
    "not-converged": "The equalizer is not at its MMSE solution, or is too short for the channel, so the SNR "
    "may read far too low. Train it longer, give it more taps, or use --method aided. Strong IQ skew "
    "in the receiver can do this too.",
    "model-mismatch": "The eigenvalues are not shaped like a strongly coupled link's, so the model may be "
    "decibels off. Check --sps, or use --method direct, or with a reference --method aided.",
    "method-biased": "This method is more than 0.5 dB from the model on this link. Use --method lut.",
    "weak-modes": "The weakest modes lie near the estimation floor, so σ_mdg may be off. Save more symbols.",
    "short-pattern": "The sent pattern repeats too soon for so long a filter. The equalizer learns the "
    "transmitter's distortion, so the SNR may read up to 1 dB high. Send at least 10 distinct symbols for "
    "each mode and symbol of the filter's span.",
    "added-noise": "The outputs hold noise that came from outside the signal's band, so the SNR may be "
    "off. Train longer, or put a matched filter first.",
    "captures-differ": "The link changed between these captures, so their average may describe none of them. "
    "Pool a shorter stretch, or give each link its own name.",
    "sinr-shared": "One SINR serves the whole series, but this snapshot's taps differ from the last one's. "
    "Save symbols or sinr_db per snapshot.",
    "sinr-per-snapshot": "There are as many snapshots as modes, and the reported values are taken as one "
    "per snapshot. Give --sinr-per snapshot or --sinr-per mode.",
    "time-unreadable": "The dump's time gives no plausible date, or leaves day against month open, so the "
    "record has none. For a date such as 01/02/2026, give --date-order day-first or month-first. Or save "
    "ISO 8601 text or Unix seconds.",
    "conjugate-part": "The real-valued equalizer also undoes much IQ imbalance or skew, which the model "
    "leaves out, so the result may be off. Correct the receiver's IQ errors ahead of the equalizer.",
    "real-taps": "The taps are real numbers, without the structure of a real-valued 2D×2D equalizer. If "
    "they lost their imaginary part, the result is wrong. Save the complex taps.",
    "real-channel": "The channel mixes modes, yet is real. If it lost its phases, the result is wrong. Save "
    "the complex matrix, or name an axis of real and imaginary parts, as in --layout bin,output,input,part.",
}
# A trend also passes on the codes that most of its latest snapshots carry.
TREND_WARNINGS = WARNINGS | {
    "link-down": "At the log's end the receiver reports that it has lost the signal. The levels are those "
    "from before. Check the link.",
    "past-limit": "The SINR at the log's end is below what the limit needs. Check the link, and the limit.",
    "too-few-snapshots": "Fewer than 8 snapshots have an SINR, too few to tell a change. Give a longer log, "
    "or an earlier --since.",
    "no-modulation": "--fec-limit needs the link's format, so there is no margin. Give --modulation, or "
    "--min-sinr-db.",
    "time-unreadable": "Snapshots without a readable time are left out; if none has one, the file's order "
    "serves and there are no dates. For a date such as 01/02/2026, give --date-order, or save ISO 8601.",
    "latest-differ": "The last two or three snapshots lie far from the level that is given. It is too early "
    "to tell a change from a dip; check the link.",
    "log-ends-early": "This link's snapshots end well before the others', so its levels are old. "
    "Check its monitor.",
    "times-repeated": "Many snapshots share a time, so the log may mix several links. Give each its own name "
    "in a column or key called link.",
    "snapshots-unused": "Most snapshots, or the latest, give no SINR, so the levels may be out of date. "
    "sdmmon estimate, or the records' error column, says why.",
}


# Phrases that the terminal and the plot share.

MDG = "MDG"

# Up to each upstream share. Amplifiers spread evenly give 0.5, and so would the two ends in equal parts.
_ORIGINS = (
    (0.1, "nearly all enters at the receiver"),
    (0.3, "most enters at or near the receiver"),
    (0.7, "it enters along the fibre, or at both ends"),
    (0.9, "most enters at or near the transmitter"),
)


def noise_origin(upstream_share: float | None, grounds: str) -> str:
    """Where the noise comes from, for the share of the MDG that it has crossed."""
    if grounds == "assumed":
        return "all enters at the receiver"
    if upstream_share is None:
        return "too little MDG to tell, or to matter" if grounds == "measured" else "it depends on the SNR"
    return next(
        (words for most, words in _ORIGINS if upstream_share < most), "nearly all is the transmitter's"
    )


def coefficient_text(fit: "Fit") -> tuple[str, str, str, str]:
    """The coefficient, its interval's ends, and their unit."""
    is_mdg = fit.field == "sigma_mdg_db"
    decimals = 2 if is_mdg else max(0, 2 - math.floor(math.log10(fit.coefficient or 1)))
    value, low, high = (
        f"{each:.{decimals}f}" for each in (fit.coefficient, fit.coefficient_low, fit.coefficient_high)
    )
    return value, low, high, fit.unit.replace("sqrt(", "√").rstrip(")")


def law_text(fit: "Fit") -> str:
    """The figure that loop experiments publish."""
    value, low, high, unit = coefficient_text(fit)
    name = f"MDG per {fit.per}" if fit.field == "sigma_mdg_db" else "Delay spread"
    return f"{name}: {value} {unit} (95% interval {low} to {high} {unit})"


def is_poor(fit: "Fit") -> bool:
    """Whether the law hardly describes the records."""
    if fit.field == "sigma_mdg_db":
        return fit.residual > WRONG_ANSWER_DB
    return fit.exponent is not None and abs(fit.exponent - 0.5) > 0.25


def fit_text(fit: "Fit") -> str:
    """The same, with its curve and what else the fit found."""
    unit = DECLARATIONS[fit.field].unit
    start = f", from {fit.back_to_back:.2f} {unit} back to back" if fit.back_to_back else ""
    growth = "" if fit.exponent is None else f", and grow as L^{fit.exponent:.2f}"
    caveat = growth + (f", so {'√L' if growth else 'it'} hardly describes them" if is_poor(fit) else "")
    name = f"{fit.curve}: " if fit.curve else ""
    return (
        f"{name}{law_text(fit)}{start}. The records lie {fit.residual:.2f} {unit} rms from the law{caveat}."
    )


def loss_cause(estimate: Estimate) -> str:
    """What lies between the SNR and the SINR. IQ images count as noise, but cost more for being uneven."""
    if estimate.method == "aided" or "not-converged" in estimate.warnings:
        return "MDG and any equalizer fault"
    return "MDG and uneven IQ images" if (estimate.iq_image_loss_db or 0) > WRONG_ANSWER_DB else MDG


# A link over time, for the terminal, the plot and `check`.

_STATES = {"link-down": "DOWN at the log's end", "past-limit": "PAST THE LIMIT"}


def counted(count: int, noun: str) -> str:
    """Such as "1 dip" and "2 dips"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def trend_name(trend: "Trend") -> str:
    """The link's name, for people."""
    return trend.link or "(unnamed)"


def urgency(trend: "Trend") -> str:
    """failed, degraded, improved, steady or unknown."""
    if _STATES.keys() & trend.warnings:
        return "failed"
    if trend.change in (None, "none"):
        return "steady" if trend.change else "unknown"
    return "degraded" if any(loss_db > 0 for loss_db in _losses_db(trend).values()) else "improved"


def findings(trend: "Trend", *, with_state: bool = True) -> list[str]:
    """What there is to say of a link, the gravest first. Its state is that it is down or past the limit."""
    found = [words for code, words in _STATES.items() if with_state and code in trend.warnings]
    if trend.change in ("step", "drift"):
        found.append(_change_text(trend))
    elif trend.change:
        found.append("no lasting change")
    elif trend.error and not found:
        found.append(f"error: {trend.error}")
    elif "too-few-snapshots" in trend.warnings:
        found.append("too few snapshots to tell a change")
    if trend.limit_date and "past-limit" not in trend.warnings:
        found.append(f"reaches the limit about {trend.limit_date:%Y-%m-%d}")
    events = [
        counted(count, noun) for count, noun in ((trend.outages, "outage"), (trend.dips, "dip")) if count
    ]
    worst_db = trend.worst_margin_db
    if worst_db is not None and "past-limit" not in trend.warnings and (trend.dips or worst_db < 0):
        events.append(f"worst margin {worst_db:+.1f} dB")
    if events:
        found.append(", ".join(events))
    if codes := [code for code in trend.warnings if code not in (*_STATES, "too-few-snapshots")]:
        found.append(f"warnings: {', '.join(codes)}")
    return found


def _losses_db(trend: "Trend") -> dict[str, float]:
    """How far each thing that moved went for the worse. The SINR stands in for a cause without a figure."""
    sinr_db = -(trend.sinr_change_db or 0)
    losses = {}
    if trend.cause in ("noise", "both"):
        losses["noise"] = sinr_db if trend.snr_change_db is None else -trend.snr_change_db
    if trend.cause in ("mdg", "both"):
        losses[MDG] = sinr_db if trend.sigma_mdg_change_db is None else trend.sigma_mdg_change_db
    if trend.cause == "mode":
        losses[f"mode {trend.mode} alone"] = -(trend.mode_change_db or -sinr_db)
    return losses or {"SINR": sinr_db}


def _change_text(trend: "Trend") -> str:
    """Such as "MDG rising since 2026-03-11: σ_mdg +2.1 dB, SINR -1.2 dB"."""
    is_step = trend.change == "step"
    verbs = ("stepped down", "stepped up") if is_step else ("falling", "rising")
    worse_is_up = trend.cause in ("noise", "mdg", "both")
    moves = {name: verbs[(loss_db > 0) == worse_is_up] for name, loss_db in _losses_db(trend).items()}
    if len(moves) > len(same := set(moves.values())):
        moves = {" and ".join(moves): same.pop()}
    what = " and ".join(f"{name} {verb}" for name, verb in moves.items())
    if trend.since:
        what += f" on {trend.since:%Y-%m-%d %H:%M}" if is_step else f" since {trend.since:%Y-%m-%d}"
    sizes = {
        "its SINR": trend.mode_change_db if trend.cause == "mode" else None,
        "SNR": trend.snr_change_db if trend.cause in ("noise", "both") else None,
        "σ_mdg": trend.sigma_mdg_change_db if trend.cause in ("mdg", "both") else None,
        "the link's" if trend.cause == "mode" else "SINR": trend.sinr_change_db,
    }
    amounts = ", ".join(f"{name} {size:+.1f} dB" for name, size in sizes.items() if size is not None)
    unknown = "" if trend.cause else ", cause unknown" + " without taps" * (trend.sigma_mdg_db is None)
    return f"{what}: {amounts}{unknown}"


# What a record's own error leaves room for, in each of the transceiver's figures.
_INPUT_GAINS_DB = 0.5  # rms
_LAUNCH_DB = 0.2
_SKEW_SYMBOLS = 0.015
_IMAGE_LOSS_DB = 0.1  # the SNR's usual reach


def standing_out(estimate: Estimate) -> set[str]:
    """The transceiver's fields that lie beyond their error: for a list, by three standard deviations."""
    # The fibre's own MDG leaves a share on each mode, which averages out over the band.
    draws = ((estimate.modes or 1) + 1) * (estimate.independent_bins or math.inf)
    launch_db = math.hypot(_LAUNCH_DB, (estimate.sigma_mdg_db or 0) / math.sqrt(draws))
    skew = math.hypot(
        _SKEW_SYMBOLS, (estimate.evm_percent or 0) / 100 / math.sqrt(estimate.symbol_count or 1)
    )
    inputs_db = estimate.input_gains_db or (0,)
    ratios = {
        "launch_gains_db": max(map(abs, estimate.launch_gains_db or (0,))) / (3 * launch_db),
        "transmitter_skew_symbols": max(map(abs, estimate.transmitter_skew_symbols or (0,))) / (3 * skew),
        "iq_image_loss_db": (estimate.iq_image_loss_db or 0) / _IMAGE_LOSS_DB,
        "input_gains_db": math.hypot(*inputs_db) / math.sqrt(len(inputs_db)) / _INPUT_GAINS_DB,
    }
    return {name for name, ratio in ratios.items() if ratio > 1}
