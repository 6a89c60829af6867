"""The gains from the link's own eigenvalues and its SINR, with no assumption on coupling."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, from_db, power, smooth
from sdmmon.estimators.direct.branches import guided, readers
from sdmmon.estimators.direct.own_gains import OwnGains, line_error, solve_gains
from sdmmon.estimators.finding import Finding, Gains, Margin, Margins, MethodOptions, Noise
from sdmmon.estimators.noise import place_noise
from sdmmon.estimators.uncertainty.doubts import equalizer_doubts
from sdmmon.estimators.uncertainty.fit_margins import held_by_fit
from sdmmon.estimators.uncertainty.model_margins import model_margins
from sdmmon.measure.link.joint import JointFit
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.theory.fluctuations import fluctuations
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues

# How well a true solution meets each test, as standard deviations. Fitted to benchmarks.calibration.
_MODE_ERROR_SHARE = 0.02  # of an output's error; the roll-off adds its own width to that
_ROUGHNESS_DB = 0.1
_TELLING_BINS = 4  # more would let the roughness outweigh the other test
_RULED_OUT = 9.0  # in χ²: three standard deviations behind the best solution
_RIVAL_COST = 3.0  # in χ²: what another reading must gain before it is preferred to the likeliest
_MOST_LIFT_DB = 1.0  # of the largest eigenvalue, by unequal inputs; fitted to benchmarks.calibration
_SCATTER = 2.5  # in standard deviations: how far tap noise lifts the largest of many eigenvalues


def direct(measurement: Measurement, options: MethodOptions) -> Finding:
    """The symbols settle the branch where there are any; else the outputs' own SINRs and the band may."""
    sinr = measurement.sinr
    if sinr is None:
        return Finding(warnings=("no-sinr",))
    noise = place_noise(measurement)
    finding = (
        _with_symbols(measurement, sinr, noise, noise.fit)
        if noise.fit
        else _from_sinr(measurement, sinr, noise)
    )
    return replace(finding, noise=noise, warnings=(*equalizer_doubts(measurement), *finding.warnings))


def _with_symbols(measurement: Measurement, sinr: Sinr, noise: Noise, fit: JointFit) -> Finding:
    """The fit has roughly measured each mode's error, and so which eigenvalue is whose."""
    channel, mixing = fit.channel, fit.noise.mixing
    gains = from_db(channel.gains_db)
    mode_noise = noise.placement.noise(gains.ravel(), np.full(gains.size, 1 / gains.size), channel.snr_db)
    mode_noise = np.broadcast_to(mode_noise, gains.size).reshape(gains.shape)
    expected = gains / (gains + mode_noise) ** 2
    errors = np.take_along_axis(mode_noise / (gains + mode_noise), expected.argsort(axis=1), axis=1)
    powers = np.linalg.eigvalsh(mixing @ adjoint(mixing))
    droop = np.exp(smooth(np.log(powers).mean(axis=1) - np.log(expected).mean(axis=1)))
    powers /= droop[:, None]
    solution = solve_gains(
        powers, partial(guided, errors=line_error(errors, noise.placement)), noise.placement, equalized=True
    )
    is_solved = solution and _within_model(solution.link) and not measurement.dump.zero_forcing
    link, margins = held_by_fit(solution.link if solution and is_solved else channel.link, fit, sinr)
    gains_db = np.sort(solution.gains_db, axis=1) if solution and is_solved else channel.gains_db
    return Finding(
        link=link, margins=margins, gains=Gains.with_spread(channel.frequencies, gains_db, link.sigma_mdg_db)
    )


def _from_sinr(measurement: Measurement, sinr: Sinr, noise: Noise) -> Finding:
    spectrum = measurement.spectrum
    solutions = _solutions(measurement, sinr, noise, sinr.pooled_db)
    if not solutions:
        return Finding(warnings=("outside-table",))
    best = solutions[0]
    model = fluctuations(best.link, measurement.dump.modes, noise.placement)
    margins = model_margins(
        measurement, sinr, noise, best.link, model, shape_known=not best.branches.lower.any()
    )
    # Near the fold a small error in the SINR may open or close a branch, which no derivative shows.
    slack_db = 2 * sinr.uncertainty_db + spectrum.band.rolloff * (best.link.snr_db - sinr.pooled_db) / 4
    if slack_db and sinr.pooled_db - slack_db < 10 * math.log10(4 * measurement.dump.modes):
        for shift_db in (-slack_db, slack_db):
            solutions += _solutions(measurement, sinr, noise, sinr.pooled_db + shift_db)
    if best.branches.lower.any():
        # Unequal inputs lift the largest eigenvalue above the fold, which puts all others too far from it.
        lift = float(from_db(min(_SCATTER * spectrum.port_spread_db, _MOST_LIFT_DB))) - 1
        solutions += _solutions(measurement, sinr, noise, sinr.pooled_db, lift)[:1]
    offsets = LinkValues(*(np.array([each.link for each in solutions]) - best.link).T)
    return Finding(
        link=best.link,
        gains=_gains(spectrum.band.sampled_frequencies, best),
        margins=Margins(
            _spanning(margins.snr, offsets.snr_db), _spanning(margins.sigma_mdg, offsets.sigma_mdg_db)
        ),
    )


def _solutions(
    measurement: Measurement, sinr: Sinr, noise: Noise, sinr_db: float, lift: float = 0
) -> list[OwnGains]:
    """Those that the dump does not rule out, the best first."""
    spectrum = measurement.spectrum
    eigenvalues = spectrum.eigenvalues
    powers = from_db(-(eigenvalues.values_db + eigenvalues.trend_db[:, None] - eigenvalues.trend_db.mean()))
    slack = lift + _SCATTER * math.sqrt(2 * (spectrum.tap_noise or [0])[0] * powers.mean() / powers.max())
    error = float(line_error(1 / (1 + from_db(sinr_db)), noise.placement))
    scored = []
    for index, read in enumerate(readers(measurement.dump.modes, error, slack)):
        solution = solve_gains(powers, read, noise.placement, equalized=False)
        if solution is not None and _within_model(solution.link):
            handicap = _RIVAL_COST if index else 0
            scored.append((_misfit(solution, measurement, sinr, noise) + handicap, solution))
    scored.sort(key=lambda pair: pair[0])
    return [solution for cost, solution in scored if cost < scored[0][0] + _RULED_OUT]


def _misfit(solution: OwnGains, measurement: Measurement, sinr: Sinr, noise: Noise) -> float:
    """χ² of what a solution did not use: the fibre's flat mean gain, and each output's SINR."""
    spectrum, branches = measurement.spectrum, solution.branches
    # A bin's mean gain is blurred by branches that are open, and by tap noise, which the fold magnifies.
    open_branches = 4 * branches.lower * (1 - branches.lower) * branches.distances**2
    shape = 1 - branches.roots**2 + 1e-9  # each eigenvalue over the fold's
    tap_variance = 2 * (spectrum.tap_noise or [0])[0] * shape.mean() / shape
    blur = open_branches + tap_variance / (branches.roots**2 + np.sqrt(tap_variance) + 1e-9)
    tolerance_db2 = _ROUGHNESS_DB**2 + DB_PER_NEPER**2 * float(blur.mean()) / measurement.dump.modes
    cost = solution.roughness_db**2 / tolerance_db2 * min(spectrum.independent_bins, _TELLING_BINS)
    if sinr.per_mode_db is not None:
        expected = np.vecdot(power(spectrum.directions), branches.errors[:, None]).mean(axis=0)
        found = line_error(1 / (1 + from_db(sinr.per_mode_db)), noise.placement)
        tolerance = _MODE_ERROR_SHARE + spectrum.band.rolloff / 2
        cost += float(np.sum(np.log(expected / found) ** 2)) / tolerance**2
    return cost


def _spanning(margin: Margin, offsets: Array | float) -> Margin:
    return Margin(margin.chance, margin.below - float(np.min(offsets)), margin.above + float(np.max(offsets)))


def _gains(frequencies: Array, solution: OwnGains) -> Gains:
    return Gains.with_spread(frequencies, np.sort(solution.gains_db, axis=1), solution.link.sigma_mdg_db)


def _within_model(link: LinkValues) -> bool:
    return SNR_RANGE_DB[0] <= link.snr_db <= SNR_RANGE_DB[1] and link.sigma_mdg_db <= MAX_SIGMA_MDG_DB
