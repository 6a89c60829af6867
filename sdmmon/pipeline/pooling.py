"""Averaging a link's captures into one estimate, as the paper's Fig. 7 does with ten."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.dumps.dump import Dump
from sdmmon.estimators.finding import (
    WRONG_ANSWER_DB,
    Finding,
    Margin,
    Margins,
    MethodOptions,
    ModelInput,
    Noise,
)
from sdmmon.estimators.paper import invert
from sdmmon.measure.symbols.sinr import pool_db
from sdmmon.pipeline.analysis import Analysis
from sdmmon.pipeline.channel import ChannelAnalysis
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.record import answer_for, evm_percent, gsnr_warnings
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER, Placement
from sdmmon.theory.qam import q_factor_db
from sdmmon.theory.ranked import ranks
from sdmmon.theory.rates import derive_rates

_CHANCE_DEVIATIONS = 2  # beyond the largest that is expected
_GROUNDS = ("assumed", "stated", "measured")  # the weakest first
_AVERAGED = [
    "mdg_peak_to_peak_db",
    "mode_gains_db",
    "independent_bins",
    "upstream_noise_share",
    "input_gains_db",
    "effective_sigma_mdg_db",
    "capacity_ml_bits",
    "gmi_bits",
    "ngmi",
    "delay_spread_symbols",
    "delay_spread_ps",
    "launch_gains_db",
    "transmitter_skew_symbols",
    "iq_image_loss_db",
]
_ADDED = ("symbol_count", "counted_bits", "cycle_slips")
_SHARED = ("sinr_source", "modulation", "sps", "rolloff")


@dataclass(frozen=True)
class Poolable:
    """One snapshot's estimate, and what else pooling needs: little, so that workers can hand it over."""

    estimate: Estimate
    finding: Finding
    fingerprint: Array
    symbol_rate_hz: float | None

    @classmethod
    def of(cls, analysis: Analysis | ChannelAnalysis, dump: Dump) -> "Poolable":
        finding = analysis.finding
        noise = finding.noise and replace(finding.noise, fit=None)
        if isinstance(analysis, ChannelAnalysis):
            eigenvalues_db = analysis.modes.gains_db
        else:
            eigenvalues_db = analysis.measurement.spectrum.eigenvalues.values_db
        return cls(
            analysis.estimate,
            replace(finding, noise=noise, gains=None),
            fingerprint(eigenvalues_db),
            dump.symbol_rate_hz,
        )


def pool_captures(
    captures: Iterable[Poolable], options: MethodOptions, by: Sequence[str]
) -> Iterator[Estimate]:
    """A record for each link and each value of the labels `by`, in the order of their first captures.

    Captures without a name are one link. Those of different methods are never mixed.
    """
    groups: dict[tuple[Any, ...], list[Poolable]] = {}
    for capture in captures:
        each = capture.estimate
        key = (each.link, each.modes, each.method, *(each.labels[name] for name in by))
        groups.setdefault(key, []).append(capture)
    return (_pool(each, options) for each in groups.values())


def _pool(captures: Sequence[Poolable], options: MethodOptions) -> Estimate:
    """One record, with the first one's source, the latest time, and shared labels."""
    estimates, findings = [each.estimate for each in captures], [each.finding for each in captures]
    first = estimates[0]
    independent = independent_captures(np.stack([each.fingerprint for each in captures]))
    noise = _pooled_noise([finding.noise for finding in findings if finding.noise])
    link = _pooled_link(findings, options, first.modes or 0, noise)
    # A capture that lay outside the table still counts in the mean, which may lie inside.
    own = ("outside-table", "implementation-snr-low")
    warnings = [code for each in estimates for code in each.warnings if code not in own]
    if link is None and any("outside-table" in each.warnings for each in estimates):
        warnings.append("outside-table")
    warnings += gsnr_warnings(link, options)
    margins = link and _pooled_margins(findings, link, independent, noise)
    if link and _differ(estimates, link):
        warnings.append("captures-differ")
        margins = None
    answer = answer_for(link, margins)
    if lone_db := [each.lone_sigma_mdg_db for each in findings if each.lone_sigma_mdg_db is not None]:
        answer = replace(answer, sigma_mdg_db=_rms(np.array(lone_db)))  # of those without an SNR too

    fields = _pooled_measurements(estimates)
    rates = derive_rates(
        fields["sinr_db"],
        link,
        modes=first.modes or 0,
        placement=noise.placement if noise else AT_RECEIVER,
        modulation=fields["modulation"] if all(each.pre_fec_ber is not None for each in estimates) else None,
        symbol_rate_hz=_shared([each.symbol_rate_hz for each in captures]),
        implementation_snr_db=options.implementation_snr_db,
    )
    return replace(
        first,
        **(vars(replace(answer, warnings=tuple(dict.fromkeys(warnings)))) | vars(rates) | fields),
        snapshot=None,
        timestamp=max((each.timestamp for each in estimates if each.timestamp), default=None),
        status="warning" if warnings else "ok",
        noise_placement=noise.grounds if noise else None,
        captures=len(captures),
        independent_captures=independent,
        labels={name: _shared([each.labels[name] for each in estimates]) for name in first.labels},
    )


def _differ(estimates: list[Estimate], link: LinkValues) -> bool:
    """Whether some capture's interval lies further from the pooled link than the fibre's states explain.

    A state's own SNR and σ_mdg each stray by about σ_mdg/D in one independent bin: see `theory.fluctuations`.
    The largest of n such draws lies near √(2·ln n) standard deviations.
    """
    deviations = _CHANCE_DEVIATIONS + float(np.sqrt(2 * np.log(len(estimates))))
    for each in estimates:
        chance_db = link.sigma_mdg_db / ((each.modes or 1) * (each.independent_bins or 1) ** 0.5)
        reach_db = WRONG_ANSWER_DB + deviations * chance_db
        intervals = (each.snr_low_db, each.snr_high_db), (each.sigma_mdg_low_db, each.sigma_mdg_high_db)
        for value_db, (low_db, high_db) in zip(link, intervals, strict=True):
            if (
                low_db is not None
                and high_db is not None
                and not low_db - reach_db < value_db < high_db + reach_db
            ):
                return True
    return False


def _pooled_noise(noises: list[Noise]) -> Noise | None:
    if not noises:
        return None
    transmitter_noise = float(np.mean([from_db(-each.placement.transmitter_snr_db) for each in noises]))
    placement = Placement(
        in_line_share=float(np.mean([each.placement.in_line_share for each in noises])),
        transmitter_snr_db=-float(to_db(transmitter_noise)) if transmitter_noise else np.inf,
    )
    return Noise(min((each.grounds for each in noises), key=_GROUNDS.index), placement)


def _pooled_link(
    findings: list[Finding], options: MethodOptions, modes: int, noise: Noise | None
) -> LinkValues | None:
    """The table describes a mean, so it inverts the mean pair. Other methods' answers are averaged."""
    if noise and (pairs := [finding.model_input for finding in findings if finding.model_input]):
        sinrs_db, sigmas_db = np.transpose(pairs)
        pair = ModelInput(_pooled_sinr_db(sinrs_db), _rms(sigmas_db))
        return invert(options, modes, [pair], noise.placement)[0]
    if links := [finding.link for finding in findings if finding.link]:
        snrs_db, sigmas_db = np.transpose(links)
        return LinkValues(float(snrs_db.mean()), _rms(sigmas_db))
    return None


def _pooled_margins(
    findings: list[Finding], link: LinkValues, independent: float, noise: Noise | None
) -> Margins | None:
    """Only chance averages out. None if any capture's interval was in doubt."""
    answered = [finding for finding in findings if finding.link]
    margins = [finding.margins for finding in answered if finding.margins]
    if not margins or len(margins) < len(answered):
        return None
    snrs_db, sigmas_db = np.transpose([finding.link for finding in answered if finding.link])
    # A fit's interval is anchored to the fit, and stays where it is when the table's answer moves.
    moved = LinkValues(link.snr_db - snrs_db.mean(), link.sigma_mdg_db - _rms(sigmas_db))
    if noise is None or noise.grounds != "measured":
        moved = LinkValues(0, 0)

    def narrowed(each: list[Margin], moved_db: float) -> Margin:
        chance, below, above = np.transpose(each)
        return Margin(_rms(chance) / independent**0.5, below.mean() + moved_db, above.mean() - moved_db)

    return Margins(
        snr=narrowed([each.snr for each in margins], moved.snr_db),
        sigma_mdg=narrowed([each.sigma_mdg for each in margins], moved.sigma_mdg_db),
    )


def _pooled_measurements(estimates: list[Estimate]) -> dict[str, Any]:
    """Each field from the captures that have it."""

    def known(name: str) -> list[Any]:
        return [value for each in estimates if (value := getattr(each, name)) is not None]

    fields: dict[str, Any] = {name: _shared(known(name)) for name in _SHARED}
    fields |= {name: sum(values) if (values := known(name)) else None for name in _ADDED}
    fields |= {
        name: _plain(np.mean(values, axis=0)) if (values := known(name)) else None for name in _AVERAGED
    }
    sinrs_db, per_mode_db, bers = known("sinr_db"), known("sinr_per_mode_db"), known("counted_ber")
    sinr_db = _pooled_sinr_db(np.array(sinrs_db)) if sinrs_db else None
    ber = float(np.average(bers, weights=known("counted_bits"))) if bers else None
    return fields | {
        "sinr_db": sinr_db,
        "evm_percent": None if sinr_db is None else evm_percent(sinr_db),
        "sinr_per_mode_db": tuple(map(_pooled_sinr_db, np.transpose(per_mode_db))) if per_mode_db else None,
        "sigma_mmse_db": _rms(np.array(sigmas_db)) if (sigmas_db := known("sigma_mmse_db")) else None,
        "counted_ber": ber,
        "q_factor_db": None if ber is None else q_factor_db(ber),
    }


def _pooled_sinr_db(sinrs_db: Array) -> float:
    return pool_db(1 / (1 + from_db(sinrs_db)))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _shared(values: list[Any]) -> Any:
    """The value that all agree on, if they do."""
    return values[0] if len(set(values)) == 1 else None


def _plain(values: Array) -> float | tuple[float, ...]:
    return tuple(values.tolist()) if values.ndim else float(values)


# How many independent states of the fibre a set of captures holds.
#
# A capture's chance error comes from the shape of its eigenvalues, so that is what is compared. It does not
# change when the equalizer is retrained with its outputs turned, delayed or in another order.

_FREQUENCIES = 32  # twice the independent bins of the paper's link
_MOST_CAPTURES = 500  # whose pairs are compared; more would not change their mean
_MOST_RANKED_MODES = 32  # beyond this the ranks' variance falls as 1/D², closely enough


def fingerprint(eigenvalues_db: Array) -> Array:
    """The eigenvalues [bin, mode] at a fixed number of frequencies."""
    return np.asarray(
        eigenvalues_db[(np.arange(_FREQUENCIES) * 2 + 1) * len(eigenvalues_db) // (2 * _FREQUENCIES)]
    )


def independent_captures(fingerprints: Array) -> float:
    """n/(1 + (n − 1)·mean ρ²) for fingerprints [capture, frequency, mode]: 1 for a fibre at rest, up to n.

    ρ compares two captures' distance with that of independent draws of a strongly coupled fibre. It is
    squared since the estimator's errors are of the second order in the eigenvalues, or higher.
    """
    count, _, modes = fingerprints.shape
    sample = fingerprints[:: -(-count // _MOST_CAPTURES)]
    if count == 1 or not sample.any():
        return 1.0
    ranked_modes = min(modes, _MOST_RANKED_MODES)
    rank_variance = np.mean(ranks(ranked_modes).deviations ** 2) * (ranked_modes / modes) ** 2
    rows = sample.reshape(len(sample), -1)
    products = rows @ rows.T
    distances = np.diag(products)[:, None] + np.diag(products) - 2 * products
    correlations = np.clip(1 - distances / (2 * rank_variance * np.diag(products).mean()), 0, 1)
    return float(count / (1 + (count - 1) * np.mean(correlations[np.triu_indices(len(sample), 1)] ** 2)))
