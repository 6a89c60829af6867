"""Averaging a link's captures into one estimate, as the paper's Fig. 7 does with ten.

The captures' outputs are put into one order, and each field is pooled by the rule that `estimate` declares
for it. The answer, its intervals and what follows from them are worked out anew.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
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
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import sinr_from_error_db
from sdmmon.pipeline.analysis import Analysis
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate, Pool
from sdmmon.pipeline.record import Fields, answer_fields, evm_percent, gsnr_warnings, placement_fields
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER, Placement
from sdmmon.theory.qam import q_factor_db
from sdmmon.theory.ranked import ranks
from sdmmon.theory.rates import derive_rates


@dataclass(frozen=True)
class Poolable:
    """One snapshot's estimate, and what else pooling needs: little, so that workers can hand it over."""

    estimate: Estimate
    finding: Finding
    fingerprint: Array | None  # None for symbols without taps
    sent_modes: tuple[int, ...] | None  # the one that each output carries, where that is known
    symbol_rate_hz: float | None

    @classmethod
    def of(cls, analysis: Analysis) -> "Poolable":
        estimate, measurement, finding = analysis
        noise = finding.noise and replace(finding.noise, fit=None)
        taps, matrix = measurement.taps, measurement.matrix
        eigenvalues_db = taps.eigenvalues.values_db if taps else matrix.gains_db if matrix else None
        return cls(
            estimate,
            replace(finding, noise=noise, gains=None),
            None if eigenvalues_db is None else fingerprint(eigenvalues_db),
            _sent_modes(measurement),
            measurement.dump.symbol_rate_hz,
        )


def pool_captures(
    captures: Iterable[Poolable], options: MethodOptions, by: Sequence[str]
) -> Iterator[Estimate]:
    """A record for each link and each value of the labels `by`, in the order of their first captures.

    Captures without a name are one link. Those of different methods, or with and without taps, stay apart.
    """
    links: dict[tuple[Any, ...], list[Poolable]] = {}
    for capture in captures:
        each = capture.estimate
        key = (each.link, each.modes, each.method, capture.fingerprint is None)
        links.setdefault((*key, *(each.labels[name] for name in by)), []).append(capture)
    return (_pool(each, options) for each in links.values())


def _pool(captures: Sequence[Poolable], options: MethodOptions) -> Estimate:
    """A field that is declared as derived and is not worked out here raises KeyError."""
    estimates = _in_one_order(captures)
    fields = {
        name: _by_rule(estimates, name, each.pool)
        for name, each in DECLARATIONS.items()
        if each.pool is not Pool.DERIVED
    }
    fields = _derived(captures, fields, options) | fields
    labels = {name: _shared([each.labels[name] for each in estimates]) for name in estimates[0].labels}
    return Estimate(**{name: fields[name] for name in DECLARATIONS}, labels=labels)


# One order for the outputs. An equalizer that is trained again may lock onto the sent modes in another.

_PER_OUTPUT = [name for name, each in DECLARATIONS.items() if each.per_output]
_CLEARLY_CLOSER = 3  # times, in rms; always taking the closest order would sort mere scatter into a pattern


def _sent_modes(measurement: Measurement) -> tuple[int, ...] | None:
    """A reference tells them, unless its columns serve several outputs. A measured channel's never move."""
    dump, outputs = measurement.dump, measurement.outputs
    if measurement.matrix:
        return tuple(range(dump.modes))
    if outputs is None or dump.reference is None:
        return None
    columns = tuple(outputs.aligned.columns.tolist())
    return columns if sorted(columns) == list(range(dump.modes)) else None


def _in_one_order(captures: Sequence[Poolable]) -> list[Estimate]:
    """The estimates, with their outputs in the order of the first that has values per output."""
    listing = [each for each in captures if any(getattr(each.estimate, name) for name in _PER_OUTPUT)]
    if not listing:
        return [each.estimate for each in captures]
    first, estimates = listing[0], []
    for capture in captures:
        estimate, order = capture.estimate, None
        if first.sent_modes and capture.sent_modes:
            order = [capture.sent_modes.index(mode) for mode in first.sent_modes]
        elif capture is not first:
            order = _closest_order(estimate, first.estimate)
        if order:
            lists = {name: values for name in _PER_OUTPUT if (values := getattr(estimate, name))}
            moved: Fields = {name: tuple(values[n] for n in order) for name, values in lists.items()}
            estimate = replace(estimate, **moved)
        estimates.append(estimate)
    return estimates


def _closest_order(estimate: Estimate, first: Estimate) -> list[int] | None:
    """The outputs whose levels in dB match the first's. None unless that is clearly better than no change."""
    from scipy.optimize import linear_sum_assignment

    names = [name for name in _PER_OUTPUT if DECLARATIONS[name].unit == "dB"]
    pairs = [pair for name in names if all(pair := (getattr(first, name), getattr(estimate, name)))]
    if not pairs:
        return None
    levels_db = np.array(pairs)  # [field, capture, output]
    levels_db -= levels_db.mean(axis=2, keepdims=True)
    costs = np.mean((levels_db[:, 0, :, None] - levels_db[:, 1, None, :]) ** 2, axis=0)
    rows, order = linear_sum_assignment(costs)
    unchanged_db, closest_db = np.sqrt([costs.diagonal().mean(), costs[rows, order].mean()])
    return list(order) if unchanged_db > max(_CLEARLY_CLOSER * closest_db, WRONG_ANSWER_DB) else None


# The declared rules.


def _by_rule(estimates: list[Estimate], name: str, rule: Pool) -> Any:
    """Null if no capture has the field, or its lists differ in length, as two receivers' input gains."""
    having = [each for each in estimates if getattr(each, name) is not None]
    values = [getattr(each, name) for each in having]
    if not values or len({len(each) for each in values if isinstance(each, tuple)}) > 1:
        return None
    rules: dict[Pool, Callable[[list[Any]], Any]] = {
        Pool.FIRST: lambda _: getattr(estimates[0], name),
        Pool.LATEST: max,
        Pool.SHARED: _shared,
        Pool.SUM: sum,
        Pool.MEAN: lambda values: _plain(np.mean(values, axis=0)),
        Pool.RMS: _rms,
        Pool.SINR: _pooled_sinr_db,
        Pool.PER_BIT: lambda values: _plain(
            np.average(values, 0, [each.counted_bits or 0 for each in having])
        ),
    }
    return rules[rule](values)


def _shared(values: list[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else None


def _rms(values: Any) -> Any:
    return _plain(np.sqrt(np.mean(np.square(values), axis=0)))


def _pooled_sinr_db(sinrs_db: Any) -> Any:
    return _plain(sinr_from_error_db(np.mean(1 / (1 + from_db(np.array(sinrs_db))), axis=0)))


def _plain(values: Any) -> float | tuple[float, ...]:
    return tuple(values.tolist()) if np.ndim(values) else float(values)


# The fields that are worked out anew.

_CHANCE_DEVIATIONS = 2  # beyond the largest that is expected
_GROUNDS = ("assumed", "stated", "measured")  # the weakest first


def _derived(captures: Sequence[Poolable], pooled: Fields, options: MethodOptions) -> Fields:
    """From the captures' findings, and the fields that the rules have `pooled`."""
    estimates, findings = [each.estimate for each in captures], [each.finding for each in captures]
    fingerprints = [each.fingerprint for each in captures if each.fingerprint is not None]
    independent = independent_captures(np.stack(fingerprints)) if fingerprints else None
    noise = _pooled_noise([finding.noise for finding in findings if finding.noise])
    link = _pooled_link(findings, options, pooled["modes"], noise)
    margins = _pooled_margins(findings, independent or 1)

    # A capture that lay outside the table still counts in the mean, which may lie inside.
    own = ("outside-table", "implementation-snr-low")
    warnings = [code for each in estimates for code in each.warnings if code not in own]
    if link is None and any("outside-table" in each.warnings for each in estimates):
        warnings.append("outside-table")
    warnings += gsnr_warnings(link, options)
    if link and _differ(estimates, link):
        warnings.append("captures-differ")
        margins = None

    answer = answer_fields(link, margins, None)
    if lone_db := [each.lone_sigma_mdg_db for each in findings if each.lone_sigma_mdg_db is not None]:
        answer["sigma_mdg_db"] = _rms(lone_db)  # of those without an SNR too
    sinr_db, ber = pooled["sinr_db"], pooled["counted_ber"]
    rates = derive_rates(
        sinr_db,
        link,
        modes=pooled["modes"],
        placement=noise.placement if noise else AT_RECEIVER,
        modulation=pooled["modulation"] if all(each.pre_fec_ber is not None for each in estimates) else None,
        symbol_rate_hz=_shared([each.symbol_rate_hz for each in captures]),
        implementation_snr_db=options.implementation_snr_db,
    )
    by_share = any(
        each.noise_placement == "stated" and each.noise_in_line_share is None for each in estimates
    )
    answerers = [each.answered_by for each in estimates if each.snr_db is not None]
    return {
        **answer,
        **vars(rates),
        "snapshot": None,
        "status": "warning" if warnings else "ok",
        "warnings": tuple(dict.fromkeys(warnings)),
        "answered_by": "fit" if "fit" in answerers else (answerers or [estimates[0].answered_by])[0],
        "evm_percent": None if sinr_db is None else evm_percent(sinr_db),
        "q_factor_db": None if ber is None else q_factor_db(ber),
        "noise_placement": noise.grounds if noise else None,
        **placement_fields(noise, by_share=by_share),
        "captures": len(captures),
        "independent_captures": independent,
    }


def _pooled_link(
    findings: list[Finding], options: MethodOptions, modes: int, noise: Noise | None
) -> LinkValues | None:
    """The table describes a mean, so it inverts the mean pair. Other answers are averaged.

    So are those that a fit gave or bore out, which keeps their mean inside the fits' pooled interval.
    """
    is_fitted = any(each.noise and each.noise.grounds == "measured" for each in findings)
    pairs = [each.model_input for each in findings if each.model_input]
    if noise and pairs and not is_fitted:
        sinrs_db, sigmas_db = np.transpose(pairs)
        return invert(
            options, modes, [ModelInput(_pooled_sinr_db(sinrs_db), _rms(sigmas_db))], noise.placement
        )[0]
    if links := [each.link for each in findings if each.link]:
        snrs_db, sigmas_db = np.transpose(links)
        return LinkValues(float(snrs_db.mean()), _rms(sigmas_db))
    return None


def _pooled_margins(findings: list[Finding], independent: float) -> Margins | None:
    """Only chance averages out. None if any capture has an answer without an interval."""
    answered = [each for each in findings if each.link]
    margins = [each.margins for each in answered if each.margins]
    if not margins or len(margins) < len(answered):
        return None

    def narrowed(each: list[Margin]) -> Margin:
        chance, below, above = np.transpose(each)
        return Margin(_rms(chance) / independent**0.5, below.mean(), above.mean())

    return Margins(narrowed([each.snr for each in margins]), narrowed([each.sigma_mdg for each in margins]))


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
        transmitter_share=float(np.mean([each.placement.transmitter_share for each in noises])),
    )
    return Noise(min((each.grounds for each in noises), key=_GROUNDS.index), placement)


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
