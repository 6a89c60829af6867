"""Which format the symbols have, and how much of their SINR that leaves open."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array
from sdmmon.measure.symbols.blind.formats import formats_of
from sdmmon.measure.symbols.blind.mixture import Fit, fit_mixture, fit_pilots, rough_likelihood
from sdmmon.measure.symbols.sinr import pool_db

FOREIGN_NATS = 0.03  # per sample: beyond this misfit the format is another, and not merely distorted

_APART_NATS = 0.001  # and what a format for each mode must gain, as much as 0.3 dB of noise does
_TRAIT_COST = 4.0  # nats that each further parameter must earn; chance gives it that once in 400 times
_ORDER_COST = 0.1  # nats per √order, which only breaks ties toward the plainer format
_RIVAL_MARGIN = 3.0  # nats within which another hypothesis is not ruled out: odds of 20 to 1
_HOPELESS_NATS = 0.05  # per sample, behind the best start: several times what a start can gain by climbing
_LEAST_BOOST = 1.2  # in amplitude: 1.6 dB
_RELIABLE_DB = 0.2  # one standard deviation, so that the SINR is within 0.5 dB at 99%
# Below this the interference is far from Gaussian, and passes for the outer points of a denser format.
_LEAST_DENSE_DB = 3.0


class Recognized(NamedTuple):
    """The format of some modes."""

    fit: Fit
    uncertainty_db: float  # of their pooled SINR, one standard deviation, with all that is not ruled out
    is_reliable: bool
    is_named: bool  # whether the format is sure too, and not only the SINR


def recognize(counts: Array, bins: Array, stated: str | None) -> list[Recognized]:
    """One format for all modes, or one for each where that is clearly better.

    `counts` are the histograms, and `bins` those of a sample of the symbols.
    """
    fits = _fits(counts, bins, stated)
    together, modes = _judged(fits), len(counts)
    if stated:
        return _unless_contradicted(together, counts, bins)
    missed = np.max([fit.log_likelihoods for fit in fits], axis=0) - together.fit.log_likelihoods
    if modes == 1 or (missed.max() < 2 * _TRAIT_COST and together.fit.misfits.max() < _APART_NATS):
        return [together]
    apart = [recognize(counts[[mode]], bins[..., [mode]], None)[0] for mode in range(modes)]
    gain = sum(_merit(each.fit) - _TRAIT_COST for each in apart) - _merit(together.fit)
    return apart if gain > _APART_NATS * counts[0].sum() else [together]


def _unless_contradicted(stated: Recognized, counts: Array, bins: Array) -> list[Recognized]:
    """Another format may fit better, with another SINR. It wins if it fits far better; else it is spanned."""
    found = recognize(counts, bins, None)
    gain = sum(_merit(each.fit) for each in found) - _merit(stated.fit)
    gap_db = pool_db(np.concatenate([each.fit.errors for each in found])) - pool_db(stated.fit.errors)
    if gain < 2 * _RIVAL_MARGIN or abs(gap_db) < _RELIABLE_DB:
        return [stated]
    if gain > FOREIGN_NATS * counts.sum():
        return [each._replace(is_reliable=False) for each in found]
    return [Recognized(stated.fit, max(stated.uncertainty_db, abs(gap_db) / 1.5), False, False)]


def _fits(counts: Array, bins: Array, stated: str | None) -> list[Fit]:
    """Of each format that has a chance on some mode, and with pilots for the best shaped and plain ones."""
    formats = formats_of(stated)
    rough = np.array([rough_likelihood(counts, each) for each in formats]) / counts.sum(axis=1)
    hopeful = (rough > rough.max(axis=0) - _HOPELESS_NATS).any(axis=1)
    fits = [_paired(fit_mixture(counts, formats[index]), bins) for index in np.flatnonzero(hopeful)]
    best = max(fits, key=_merit)
    plain = max((fit for fit in fits if not fit.sent.shaped), key=_merit, default=best)
    hosts = {fit.sent: fit for fit in (best, plain)}
    piloted = [_paired(fit_pilots(counts, fit), bins) for fit in hosts.values()]
    # Unless they earn their cost, pilots are no rival: any SINR could be raised a little by some.
    return fits + [fit for fit in piloted if _merit(fit) > _merit(best) and _stand_out(fit)]


def _stand_out(fit: Fit) -> bool:
    """Among QPSK only boosted pilots do. Any others are the tails of its noise."""
    return fit.sent.modulation != "qpsk" or fit.traits.pilot_level > _LEAST_BOOST


def _paired(fit: Fit, bins: Array) -> Fit:
    """With what I and Q tell about each other, which no histogram shows: Σ ln p(I, Q)/(p(I)·p(Q))."""
    if fit.sent.has_independent_axes:
        return fit
    _, pairs = fit.sent.layout(fit.traits)
    gains = []
    for mode in range(len(fit.errors)):
        bells = fit.bells(mode)
        bells /= (bells @ pairs.sum(axis=0))[:, None]
        ratios = np.vecdot((bells @ pairs)[bins[0, :, mode]], bells[bins[1, :, mode]])
        gains.append(np.log(np.maximum(ratios, 1e-3)).sum())  # a stray symbol must not rule
    return replace(fit, log_likelihoods=fit.log_likelihoods + gains)


def _merit(fit: Fit) -> float:
    """The log-likelihood, less a price for each complication."""
    return float(
        fit.log_likelihoods.sum() - _TRAIT_COST * len(fit.sent.free) - _ORDER_COST * fit.sent.order**0.5
    )


def _judged(fits: list[Fit]) -> Recognized:
    best = max(fits, key=_merit)
    level, pooled_db = best.log_likelihoods.sum(), pool_db(best.errors)
    rivals = [fit for fit in fits if fit.log_likelihoods.sum() > level - _RIVAL_MARGIN]
    is_murky = pooled_db < _LEAST_DENSE_DB and best.sent.modulation != "qpsk"
    if is_murky:
        rivals += fits
    gap_db = max(abs(pool_db(fit.errors) - pooled_db) + fit.uncertainty_db for fit in rivals)
    uncertainty_db = max(best.uncertainty_db, gap_db / 2)
    # A variance that is off by the share δ costs δ²/4. A misfit could hide that much, but seldom does.
    hidden_share = 2 * math.sqrt(max(best.misfits.mean(), 0))
    uncertainty_db = math.hypot(uncertainty_db, DB_PER_NEPER * hidden_share / 3)
    is_reliable = uncertainty_db < _RELIABLE_DB and not is_murky
    is_named = is_reliable and all(fit.sent.order >= best.sent.order for fit in rivals)
    return Recognized(best, uncertainty_db, is_reliable, is_named)
