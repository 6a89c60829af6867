"""The links that the taps and an SINR allow, and which of them is the best."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.estimators.direct.branches import Branches, likeliest
from sdmmon.estimators.direct.choices import MOST_LISTED_MODES, allowed_choices
from sdmmon.estimators.direct.misfit import Misfit
from sdmmon.estimators.direct.own_gains import OwnGains, line_error, solve_gains
from sdmmon.estimators.direct.weighing import (
    Target,
    can_weigh,
    starts_at_fold,
    weigh,
)
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB
from sdmmon.theory.mmse import SNR_RANGE_DB
from sdmmon.theory.placement import Placement

_RULED_OUT = 9.0  # in χ²: three standard deviations behind the best solution
_RIVAL_COST = 3.0  # in χ²: what a bare choice must gain before it is preferred to the likeliest
_SCATTER = 2.5  # in standard deviations: where the largest of a hundred eigenvalues lies
_MOST_LIFT_DB = 1.0  # of the largest eigenvalue, by inputs that differ as much as receivers' usually do
_LEAST_DEVIATION = 0.002  # of the error: an SINR that is given to 0.01 dB
_VARYING_DB = 0.4  # rms over the band: more than the noise of adapted taps moves an eigenvalue
_WEIGHED_CHOICES = 3  # of the best ones, as starts; a bound on the time


class Solutions(NamedTuple):
    best: OwnGains
    links: Array  # [solution, (SNR, σ_mdg)]: the best one's, and then those that are not ruled out
    is_settled: bool  # whether the best one's branches are known, and not only how many lie beyond the fold


class _Scored(NamedTuple):
    cost: float  # in χ²
    gains: OwnGains
    is_settled: bool = True


def find_solutions(spectrum: Spectrum, sinr: Sinr, sinr_db: float, placement: Placement) -> Solutions:
    """`sinr_db` is the pooled SINR without the equalizer's own noise."""
    eigenvalues = spectrum.eigenvalues
    powers = from_db(-(eigenvalues.values_db + eigenvalues.trend_db[:, None] - eigenvalues.trend_db.mean()))
    slack = _SCATTER * math.sqrt(2 * (spectrum.tap_noise or [0])[0] * powers.mean() / powers.max())
    misfit = Misfit(spectrum, sinr, placement)

    def error_at(shift_db: float) -> float:
        return float(line_error(1 / (1 + from_db(sinr_db + shift_db)), placement))

    def solve(error: float, lift: float = 0) -> OwnGains:
        choose = partial(likeliest, error=error, slack=slack + lift)
        return solve_gains(powers, choose, placement, equalized=False)

    error = error_at(0)
    first = solve(error)
    # The SINR takes in the roll-off, where MDG costs up to a quarter less.
    loss_db = max(float(first.link(placement)[0]) - sinr_db, 0)
    doubt_db = 2 * sinr.uncertainty_db + spectrum.band.rolloff * loss_db / 4
    errors = sorted({error_at(-doubt_db), error, error_at(doubt_db)})
    is_upper = not first.branches.lower.any()
    if is_upper and errors[-1] * powers.shape[1] < 1 / 2:  # which one mode beyond the fold would add alone
        return Solutions(first, first.link(placement)[None], is_settled=True)

    scored = [
        _Scored(float(misfit.total(first)), first, is_upper),
        *_best_choices(powers, first, error, slack, misfit),
    ]
    # The level is not flat if some modes are not sent, and in-line noise blurs it and the fold.
    has_level = spectrum.band.is_square and not placement.in_line_share
    is_weighed = has_level and can_weigh(first.branches) and not (is_upper and misfit.of_level(first) < 1)
    if is_weighed:
        deviation = (errors[-1] - errors[0]) / 4 + _LEAST_DEVIATION * error
        target = Target(error, deviation, min(spectrum.independent_bins / len(powers), 1))
        scored = _weighed(powers, [each.gains.branches for each in scored if each.is_settled], target, misfit)
    best = min(scored, key=lambda each: each.cost)

    others = [each.gains for each in scored if each.cost < best.cost + _RULED_OUT]
    if not is_weighed:
        # Near the fold a small error in the SINR may open or close a branch, which no derivative shows.
        others += [solve(each) for each in errors if each != error]
    if not best.is_settled:
        # Unequal inputs lift the largest eigenvalue above the fold, which puts all others too far from it.
        others.append(
            solve(error, float(from_db(min(_SCATTER * spectrum.port_spread_db, _MOST_LIFT_DB))) - 1)
        )
    links = [each.link(placement) for each in others]
    # Weighing has ruled out the other choices only if the gains vary, and so put the level to a test.
    if not is_weighed or eigenvalues.values_db.var(axis=0).mean() < _VARYING_DB**2:
        choices = OwnGains(allowed_choices(powers * first.noise, errors, slack), first.noise)
        # Of many modes not all choices are listed, so the outputs' SINRs may suit none of the near ones.
        test = misfit.total if powers.shape[1] <= MOST_LISTED_MODES else misfit.of_taps
        links.append(choices.link(placement)[test(choices) < best.cost + _RULED_OUT])
    open_links = np.vstack(links)
    links = [best.gains.link(placement), open_links[within_model(open_links)]]
    return Solutions(best.gains, np.vstack(links), best.is_settled)


def _weighed(powers: Array, starts: list[Branches], target: Target, misfit: Misfit) -> list[_Scored]:
    results = [weigh(powers, start, target) for start in (*starts_at_fold(powers, target.error), *starts)]
    results += [result.mirrored(target.error) for result in results]
    least = min(result.cost for result in results)
    found = [(cost - least, OwnGains(branches, np.ones_like(powers))) for cost, branches, _ in results]
    return [_Scored(cost + float(misfit.of_outputs(gains)), gains) for cost, gains in found]


def _best_choices(
    powers: Array, first: OwnGains, error: float, slack: float, misfit: Misfit
) -> list[_Scored]:
    choices = OwnGains(allowed_choices(powers * first.noise, [error], slack), first.noise)
    costs = misfit.total(choices) + _RIVAL_COST
    possible = np.flatnonzero(within_model(choices.link(misfit.placement)))
    return [
        _Scored(costs[index], first._replace(branches=Branches(*(each[index] for each in choices.branches))))
        for index in possible[costs[possible].argsort()][:_WEIGHED_CHOICES]
    ]


def within_model(links: Array) -> Array:
    """For links [..., (SNR, σ_mdg)]."""
    snr_db, sigma_mdg_db = np.moveaxis(links, -1, 0)
    return np.asarray(
        (SNR_RANGE_DB[0] <= snr_db) & (snr_db <= SNR_RANGE_DB[1]) & (sigma_mdg_db <= MAX_SIGMA_MDG_DB)
    )
