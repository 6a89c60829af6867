"""The paper's method, refined for real receivers, with intervals and warnings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import TREND_DEGREE, Array, from_db, to_db
from sdmmon.errors import TableError
from sdmmon.estimators.finding import (
    Finding,
    Gains,
    Margin,
    MethodOptions,
    ModelInput,
    Noise,
    place_noise,
    spread_to,
)
from sdmmon.estimators.intervals import by_fit, model_margins
from sdmmon.estimators.paper import invert, observed_pair
from sdmmon.estimators.table import Table
from sdmmon.estimators.warnings import equalizer_warnings, model_mismatch
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.taps.spectrum import Eigenvalues
from sdmmon.theory.fluctuations import Fluctuations, fluctuations_of_each
from sdmmon.theory.gains import gain_nodes_db
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, capacity_ml_bits, observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

_COARSE_DB = 0.05  # an interpolation error that would show beside the method's own
_NEGLIGIBLE_DB = 0.003  # the intervals' floor: no second inversion for less


class _Solution(NamedTuple):
    link: LinkValues
    model: Fluctuations
    gains: Gains | None = None
    capacity_ml_bits: float | None = None


def by_table(measurements: Sequence[Measurement], options: MethodOptions) -> list[Finding]:
    """Look the pairs up in the table, between its nodes.

    The measurements are one dump's, or those of snapshots without symbols whose bands have the same bins.
    """
    modes, table = measurements[0].dump.modes, options.table
    if table is None:
        return _find(measurements, options, AT_RECEIVER)
    if table.modes not in (modes, math.inf):
        raise TableError(
            f"the table is for {table.modes:g} modes, but the taps have {modes}. "
            f"Leave out --lut, or make one with sdmmon build-lut --modes {modes}."
        )
    return [
        replace(each, warnings=(*each.warnings, "coarse-table"))
        if each.link and _interpolation_error_db(table, each.link) > _COARSE_DB
        else each
        for each in _find(measurements, options, table.placement)
    ]


def by_iteration(measurements: Sequence[Measurement], options: MethodOptions) -> list[Finding]:
    """Solve the model itself, with no table."""
    return _find(measurements, replace(options, name="iterative"), AT_RECEIVER)


def _find(measurements: Sequence[Measurement], options: MethodOptions, fallback: Placement) -> list[Finding]:
    """The paper's recipe, on the pair that an ideal equalizer behind equal inputs would have shown."""
    if measurements[0].sinr is None:
        return [Finding(warnings=("no-sinr",)) for _ in measurements]
    noise, modes = place_noise(measurements[0], fallback), measurements[0].dump.modes
    fit, placement = noise.fit, noise.placement
    pairs = [
        observed_pair(fit.channel.ideal_sinr_db if fit else each.steady_sinr_db, _eigenvalues(each, noise))
        for each in measurements
    ]
    links = invert(options, modes, pairs, placement, near=[fit.channel.link] if fit else [])
    solved = _modelled(dict(enumerate(links)), modes, placement)

    # The model tells how much of the taps' trend is the channel's own, which belongs in σ_mmse.
    again = {}
    for index, (link, model, *_) in solved.items():
        sigma_mmse_db = _with_own_trend_db(measurements[index], noise, model)
        if sigma_mmse_db > pairs[index].sigma_mmse_db + _NEGLIGIBLE_DB:
            pairs[index], again[index] = ModelInput(pairs[index].sinr_db, sigma_mmse_db), link
    links = invert(options, modes, [pairs[index] for index in again], placement, near=[*again.values()])
    solved |= _modelled(dict(zip(again, links, strict=True)), modes, placement)

    if solved and not fit:
        solved = _with_gains(solved, measurements, placement)
    return [
        _judged(each, options, noise, pair, solved.get(index))
        for index, (each, pair) in enumerate(zip(measurements, pairs, strict=True))
    ]


def _eigenvalues(measurement: Measurement, noise: Noise) -> Eigenvalues:
    return noise.fit.eigenvalues if noise.fit else measurement.spectrum.eigenvalues


def _modelled(links: dict[int, LinkValues | None], modes: int, placement: Placement) -> dict[int, _Solution]:
    """Of those that there are."""
    found = {index: link for index, link in links.items() if link}
    models = fluctuations_of_each([*found.values()], modes, placement) if found else []
    return {index: _Solution(found[index], model) for index, model in zip(found, models, strict=True)}


def _with_gains(
    solved: dict[int, _Solution], measurements: Sequence[Measurement], placement: Placement
) -> dict[int, _Solution]:
    """The gains that the taps' eigenvalues give on each link, and the link's capacity."""
    links = [each.link for each in solved.values()]
    snrs_db, sigmas_db = np.array(links).T
    eigenvalues_db = np.array([measurements[index].spectrum.eigenvalues.values_db for index in solved])
    gains_db = spread_to(unfold_gains_db(eigenvalues_db, links, placement), sigmas_db)
    capacities = capacity_ml_bits(snrs_db, sigmas_db, gains_db.shape[-1], placement).tolist()
    frequencies = measurements[0].spectrum.band.sampled_frequencies
    return {
        index: _Solution(each.link, each.model, Gains(frequencies, values_db), capacity)
        for (index, each), values_db, capacity in zip(solved.items(), gains_db, capacities, strict=True)
    }


def _judged(
    measurement: Measurement,
    options: MethodOptions,
    noise: Noise,
    pair: ModelInput,
    solution: _Solution | None,
) -> Finding:
    """With its intervals and warnings."""
    sinr, warnings = measurement.sinr, equalizer_warnings(measurement)
    if sinr and noise.fit:
        finding = by_fit(noise.fit, sinr, solution and solution.link)
    elif sinr and solution:
        link, model, gains, capacity = solution
        finding = Finding(
            link=link,
            answered_by="table",
            margins=model_margins(measurement, sinr, noise, link, model),
            gains=gains,
            noise=noise,
            model_input=pair,
            capacity_ml_bits=capacity,
        )
    else:
        return Finding(noise=noise, model_input=pair, warnings=(*warnings, "outside-table"))
    bins = measurement.spectrum.independent_bins
    if solution and model_mismatch(_eigenvalues(measurement, noise), bins, solution.model):
        warnings += ("model-mismatch",)
        if not noise.fit:  # so the interval also holds that of the method that needs no model
            from sdmmon.estimators.direct import direct  # not on every start

            finding = _spanning(finding, direct(measurement, options))
    is_iterated = options.name != "lut" and finding.answered_by == "table"
    return replace(finding, warnings=warnings, answered_by=None if is_iterated else finding.answered_by)


def _spanning(finding: Finding, own: Finding) -> Finding:
    if finding.link is None or finding.margins is None or own.link is None or own.margins is None:
        return finding
    ends = np.transpose([*map(Margin.around, own.margins, own.link)])
    return replace(finding, margins=finding.margins.spanning(LinkValues(*end - finding.link) for end in ends))


def _with_own_trend_db(measurement: Measurement, noise: Noise, model: Fluctuations) -> float:
    """σ_mmse with as much of the removed trend as the channel itself explains.

    With few modes and few independent bins, the channel's own slow swings look like a receiver's response.
    Each term of the trend takes one bin's share of them on average, and rarely three times that.
    """
    eigenvalues, bins = _eigenvalues(measurement, noise), measurement.spectrum.independent_bins
    expected = model.level_variance * min(1 - 1 / bins, TREND_DEGREE / bins)
    return math.sqrt(eigenvalues.sigma_db**2 + min(eigenvalues.trend_variance, 3 * expected))


def _interpolation_error_db(table: Table, link: LinkValues) -> float:
    snr_db = min(max(link.snr_db, SNR_RANGE_DB[0]), SNR_RANGE_DB[1])
    sigma_mdg_db = min(link.sigma_mdg_db, float(table.sigma_mdg_db[-1]))
    exact = observe_link(snr_db, sigma_mdg_db, table.modes, table.placement)
    return max(abs(float(a) - b) for a, b in zip(exact, table.interpolate(snr_db, sigma_mdg_db), strict=True))


# Each mode's gain from the equalizer's eigenvalues, once the table has given the link.

_NEAR_FOLD_DB = 6.0  # within this of the fold, λ_W moves by under 0.6 dB per dB of gain
_REACH = 5.0  # in σ_mdg: no gain lies further out
_POSITIONS = np.linspace(-_REACH, _REACH, 101)


def unfold_gains_db(eigenvalues_db: Array, links: Sequence[LinkValues], placement: Placement) -> Array:
    """Invert λ_W = (λ + ν)²/λ (the paper's Eq. 18) for eigenvalues [link, bin, mode], each with zero mean.

    λ_W folds back at λ = ν, and does not show a gain near or past that. The model's gains lie symmetrically
    about their mean, so such a mode is taken to mirror the strong one opposite.
    """
    snr_db, sigma_db = np.array(links).T
    nodes_db, weights = gain_nodes_db(sigma_db, eigenvalues_db.shape[-1])
    mean_db = (nodes_db @ weights)[:, None]
    gains_db = mean_db + np.maximum(sigma_db, 0.01)[:, None] * _POSITIONS
    gains, weights = from_db(np.hstack([gains_db, nodes_db])), np.hstack([0 * _POSITIONS, weights])
    model_db = to_db((gains + placement.noise(gains, weights, snr_db)) ** 2 / gains)
    model_db = model_db[:, : len(_POSITIONS)] - (model_db @ weights)[:, None]

    curves = zip(eigenvalues_db, model_db, gains_db, model_db.argmin(axis=1), strict=True)
    upper_db = np.array([np.interp(found, model[fold:], gain[fold:]) for found, model, gain, fold in curves])
    mirrored_db = 2 * mean_db[..., None] - upper_db[..., ::-1]
    # The transmitter's noise does not fold the curve, so only the rest counts.
    line_noise_db = to_db(np.maximum(1 - placement.shares(snr_db).transmitter, 1e-9)) - snr_db
    hidden = mirrored_db < np.minimum(upper_db, line_noise_db[:, None, None] + _NEAR_FOLD_DB)
    return np.sort(np.where(hidden, mirrored_db, upper_db))
