"""Maximum-likelihood fit of a format's Gaussian mixture to the symbols, and the choice among formats.

Each `Constellation` is a hypothesis on what was sent: levels that I and Q share, and the odds of each pair of
them. `fit_mixture` fits one, and `recognize` compares the fits.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db
from sdmmon.measure.symbols.sinr import pool_db
from sdmmon.theory.qam import LEVELS_PER_AXIS, MODULATIONS, axis_grid


class Traits(NamedTuple):
    """What a format leaves open."""

    shaping: float = 0.0  # ν: level a has odds of exp(−ν·(a/a_max)²), which is Maxwell-Boltzmann shaping
    pilot_share: float = 0.0  # of the symbols that are QPSK
    pilot_level: float = 1.0  # their amplitude over the data's rms


class Constellation(NamedTuple):
    modulation: str
    shaped: bool = False
    piloted: bool = False

    @property
    def free(self) -> Array:
        """The indices of the traits to fit."""
        return np.flatnonzero([self.shaped, self.piloted, self.piloted])

    @property
    def order(self) -> int:
        """The number of points."""
        return int(axis_grid(self.modulation)[1].sum())

    @property
    def has_independent_axes(self) -> bool:
        return self.modulation in LEVELS_PER_AXIS and not self.piloted

    def layout(self, traits: Traits) -> tuple[Array, Array]:
        """The levels, whose nearest points lie 2 apart, and the probabilities [I's level, Q's level]."""
        levels, is_point = axis_grid(self.modulation)
        odds = np.exp(-traits.shaping * (levels / levels[-1]) ** 2)
        data = is_point * np.outer(odds, odds)
        data /= data.sum()
        if not self.piloted:
            return levels, data
        pairs = np.zeros((len(levels) + 2,) * 2)
        pairs[:-2, :-2], pairs[-2:, -2:] = (1 - traits.pilot_share) * data, traits.pilot_share / 4
        pilot = traits.pilot_level * np.sqrt(data.sum(axis=0) @ levels**2)
        return np.r_[levels, -pilot, pilot], pairs


def formats_of(modulation: str | None) -> list[Constellation]:
    """Those without pilots that a stated name allows, or all."""
    names = MODULATIONS if modulation is None else [modulation]
    shapeable = [name for name in names if LEVELS_PER_AXIS.get(name, 0) > 2]
    return [Constellation(name) for name in names] + [Constellation(name, shaped=True) for name in shapeable]


# Maximum-likelihood fit of one format's axis, a mixture of Gaussians, to histograms of |I| and |Q|.
#
# Each mode has its own scale and noise, and all share the format's traits. An axis is scaled to unit
# variance.

BINS = 512
WIDTH = 5.0 / BINS  # in standard deviations of one axis
CENTRES = (np.arange(BINS) + 0.5) * WIDTH

# The starts lie close enough for the nearest one to climb to the top.
_START_SINRS_DB = np.arange(-3.0, 40.0, 1.5)
_START_SHAPINGS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.7, 4.5, 5.5, 7.0)
_START_PILOTS = [(0.03, level) for level in np.arange(0.8, 1.7, 0.1)]
_OUTLIERS = 1e-7  # a probability in every bin, which keeps a stray symbol from ruling the fit
_MOST_STEPS = 40
_LONGEST_STEP = 0.5  # in any parameter, or a step may jump to another maximum
_SETTLED_NATS = 0.01  # one standard deviation of a parameter is worth 0.5
_NUDGE = 1e-5  # for derivatives


class _Parameters(NamedTuple):
    log_scale: Array  # [mode]: of level 1
    log_noise: Array  # [mode]: of its standard deviation
    traits: Array  # as in `Traits`

    def moved(self, step: Array) -> "_Parameters":
        """By a step over all three, end to end, and no further than makes sense."""
        scale, noise, traits = np.split(np.concatenate(self) + step, [len(self[0]), 2 * len(self[0])])
        traits = np.clip(traits, Traits(0, 0, 0.5), Traits(shaping=30, pilot_share=0.15, pilot_level=2.5))
        return _Parameters(np.clip(scale, -6, 1), np.clip(noise, np.log(WIDTH / 2), 1), traits)


class _Score(NamedTuple):
    shares: Array  # [mode, bin]
    log_likelihoods: Array  # [mode]
    step: Array  # over all parameters, end to end
    covariance: Array


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """One format, fitted to some modes. Amplitudes are in standard deviations of one axis."""

    sent: Constellation
    traits: Traits
    scales: Array  # [mode]: the amplitude of level 1
    noises: Array  # [mode]: the noise's standard deviation
    shares: Array  # [mode, bin]: each bin's probability
    errors: Array  # [mode]: 1/(1 + SINR)
    uncertainty_db: float  # of the pooled SINR, one standard deviation
    log_likelihoods: Array  # [mode]
    residuals: Array  # [mode]: nats per sample between histogram and model, beyond what chance gives

    def bells(self, mode: int) -> Array:
        """How likely each bin is [bin, level] if a level was sent, up to a factor for each bin."""
        levels, _ = self.sent.layout(self.traits)
        exponents = ((CENTRES[:, None] - self.scales[mode] * levels) / self.noises[mode]) ** 2 / 2
        return np.asarray(np.exp(-np.minimum(exponents - exponents.min(axis=1, keepdims=True), 40)))


def bins_of(unit: Array) -> Array:
    """The bins [(I, Q), symbol, mode] of unit-power symbols [symbol, mode]."""
    return np.asarray(np.minimum(np.abs(np.stack([unit.real, unit.imag])) * (2**0.5 / WIDTH), BINS - 1), int)


def histogram(unit: Array) -> Array:
    """Counts [mode, bin] of the |I| and |Q| of unit-power symbols [symbol, mode]."""
    modes = unit.shape[1]
    cells = bins_of(unit) + BINS * np.arange(modes)
    return np.bincount(cells.ravel(), minlength=modes * BINS).reshape(modes, BINS)


def rough_likelihood(counts: Array, sent: Constellation) -> Array:
    """Each mode's best log-likelihood over the grid of starts."""
    return np.asarray((counts @ _starts(sent)[1].T).max(axis=1))


def fit_mixture(counts: Array, sent: Constellation) -> Mixture:
    """Start from the one shaping that suits all modes best, and under it from each mode's own SINR."""
    starts, log_probabilities = _starts(sent)
    scores = (counts @ log_probabilities.T).reshape(len(counts), -1, len(_START_SINRS_DB))
    shaping = scores.max(axis=2).sum(axis=0).argmax()
    chosen = shaping * len(_START_SINRS_DB) + scores[:, shaping].argmax(axis=1)
    start = _Parameters(starts.log_scale[chosen], starts.log_noise[chosen], starts.traits[shaping])
    return _climb(counts, start, sent)


def fit_pilots(counts: Array, without: Mixture) -> Mixture:
    """The same format with QPSK pilots among its symbols."""
    sent = without.sent._replace(piloted=True)
    starts = (
        _Parameters(np.log(without.scales), np.log(without.noises), np.r_[without.traits.shaping, pilots])
        for pilots in _START_PILOTS
    )
    return _climb(counts, max(starts, key=lambda each: np.vdot(counts, np.log(_shares(each, sent)))), sent)


def _climb(counts: Array, best: _Parameters, sent: Constellation) -> Mixture:
    """By Fisher scoring."""
    score = _score(counts, best, sent)
    step = score.step
    for _ in range(_MOST_STEPS):
        trial = best.moved(step / max(1, np.abs(step).max() / _LONGEST_STEP))
        outcome = _score(counts, trial, sent)
        gain = np.sum(outcome.log_likelihoods - score.log_likelihoods)
        if gain > 0:
            best, score, step = trial, outcome, outcome.step
        else:
            step = step / 3
        if abs(gain) < _SETTLED_NATS:
            break
    samples = counts.sum(axis=1)
    saturated = np.vecdot(counts, np.log(np.maximum(counts, 1) / samples[:, None]))
    return Mixture(
        sent=sent,
        traits=Traits(*best.traits),
        scales=np.exp(best.log_scale),
        noises=np.exp(best.log_noise),
        shares=score.shares,
        errors=_errors(best, sent),
        uncertainty_db=_uncertainty_db(best, score.covariance, sent),
        log_likelihoods=score.log_likelihoods,
        residuals=(saturated - score.log_likelihoods - _chance_nats(score.shares * samples[:, None]))
        / samples,
    )


def _chance_nats(expected: Array) -> Array:
    """The most residual that chance gives these counts [mode, bin]: its mean and three standard deviations.

    A Poisson count k of mean μ adds E[k·ln(k/μ)], which tends to 1/2, and about as much to the variance.
    """
    means, counts = np.geomspace(1e-6, 15, 60)[:, None], np.arange(1, 50)
    odds = np.exp(-means) * np.cumprod(means / counts, axis=1)
    mean = np.interp(expected, means[:, 0], np.vecdot(odds, counts * np.log(counts / means))).sum(axis=1)
    return np.asarray(mean + 3 * np.sqrt(mean))


def _uncertainty_db(parameters: _Parameters, covariance: Array, sent: Constellation) -> float:
    """The covariance, carried through to the pooled SINR, which changes by −δe/(e·(1 − e))."""
    errors = _errors(parameters, sent)
    by_noise = 2 * errors * (1 - errors) / len(errors)
    by_traits = [
        np.mean(_errors(parameters._replace(traits=parameters.traits + nudge), sent) - errors) / _NUDGE
        for nudge in _NUDGE * np.eye(len(parameters.traits))
    ]
    gradient = np.r_[-by_noise, by_noise, by_traits]
    deviation = abs(float(gradient @ covariance @ gradient)) ** 0.5
    return float(DB_PER_NEPER * deviation / (errors.mean() * (1 - errors.mean())))


def _axis(sent: Constellation, traits: Array) -> Array:
    """[(amplitude, probability), level]."""
    levels, pairs = sent.layout(Traits(*traits))
    return np.stack([levels, pairs.sum(axis=0)])


def _errors(parameters: _Parameters, sent: Constellation) -> Array:
    levels, probabilities = _axis(sent, parameters.traits)
    noise = np.exp(2 * parameters.log_noise) - WIDTH**2 / 12  # binning adds this much variance
    return np.asarray(noise / (noise + np.exp(2 * parameters.log_scale) * (probabilities @ levels**2)))


def _bells(parameters: _Parameters, levels: Array) -> tuple[Array, Array]:
    """Each bin's probability [mode, bin, level] for a level, and its distance from it over the noise."""
    scale, noise = (np.exp(values)[:, None, None] for values in (parameters.log_scale, parameters.log_noise))
    distance = (CENTRES[:, None] - scale * levels) / noise
    peak = 2 * WIDTH / ((2 * np.pi) ** 0.5 * noise)  # 2: for both signs
    return peak * np.exp(-np.minimum(distance**2 / 2, 60)), distance


def _shares(parameters: _Parameters, sent: Constellation) -> Array:
    """Each bin's probability [mode, bin]."""
    levels, probabilities = _axis(sent, parameters.traits)
    return np.asarray(_bells(parameters, levels)[0] @ probabilities + _OUTLIERS)


@cache
def _starts(sent: Constellation) -> tuple[_Parameters, Array]:
    """Starts of unit power, with the SINR varying fastest, and their log-probabilities [start, bin]."""
    errors, starts = 1 / (1 + from_db(_START_SINRS_DB)), []
    for shaping in _START_SHAPINGS if sent.shaped else [0.0]:
        traits = np.array(Traits(shaping))
        levels, probabilities = _axis(sent, traits)
        log_scale = np.log((1 - errors) / (probabilities @ levels**2)) / 2
        starts.append(_Parameters(log_scale, np.log(errors) / 2, traits))
    log_scale, log_noise, traits = map(np.array, zip(*starts, strict=True))
    shares = np.concatenate([_shares(start, sent) for start in starts])
    return _Parameters(log_scale.ravel(), log_noise.ravel(), traits), np.log(shares)


def _score(counts: Array, parameters: _Parameters, sent: Constellation) -> _Score:
    """A histogram with the probabilities p has the information n·Σ ∂p·∂pᵀ/p."""
    modes, traits = len(counts), parameters.traits
    levels, probabilities = axis = _axis(sent, traits)
    bells, distance = _bells(parameters, levels)
    shares = bells @ probabilities + _OUTLIERS
    pull, steepness = bells * distance, np.exp(parameters.log_scale - parameters.log_noise)[:, None]
    slopes = [pull @ (probabilities * levels) * steepness, (pull * distance - bells) @ probabilities]
    for nudge in _NUDGE * np.eye(len(traits))[sent.free]:
        moves, gains = (_axis(sent, traits + nudge) - axis) / _NUDGE
        slopes.append(pull @ (probabilities * moves) * steepness + bells @ gains)
    stacked = np.stack(slopes, axis=1)  # [mode, parameter, bin]
    relative = stacked / shares[:, None]
    information = relative @ stacked.swapaxes(1, 2) * counts.sum(axis=1)[:, None, None]

    # Each mode's parameters in the list of all, where the modes share the traits.
    index = np.column_stack(
        [*np.arange(2 * modes).reshape(2, -1), np.tile(2 * modes + sent.free, (modes, 1))]
    )
    size = 2 * modes + len(traits)
    joint, gradient = 1e-3 * np.eye(size), np.zeros(size)
    np.add.at(joint, (index[:, :, None], index[:, None, :]), information)
    np.add.at(gradient, index, (relative * counts[:, None]).sum(axis=-1))
    is_free = np.isin(np.arange(size), index)
    covariance = np.linalg.inv(joint) * np.outer(is_free, is_free)
    return _Score(shares, np.vecdot(counts, np.log(shares)), covariance @ gradient, covariance)


# Which format the symbols have, and how much of their SINR that leaves open.

MISMATCH_NATS = 0.03  # per sample: beyond this residual the format is another, and not merely distorted

_APART_NATS = 0.001  # and what a format for each mode must gain, as much as 0.3 dB of noise does
_TRAIT_COST = 4.0  # nats that each further parameter must earn; chance gives it that once in 400 times
_ORDER_COST = 0.1  # nats per √order, which only breaks ties toward the plainer format
_ALTERNATIVE_MARGIN = 3.0  # nats within which another hypothesis is not ruled out: odds of 20 to 1
_HOPELESS_NATS = 0.05  # per sample, behind the best start: several times what a start can gain by climbing
_LEAST_BOOST = 1.2  # in amplitude: 1.6 dB
_RELIABLE_DB = 0.2  # one standard deviation, so that the SINR is within 0.5 dB at 99%
# Below this the interference is far from Gaussian, and passes for the outer points of a denser format.
_LEAST_DENSE_DB = 3.0


class Recognized(NamedTuple):
    """The format of some modes."""

    fit: Mixture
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
    if modes == 1 or (missed.max() < 2 * _TRAIT_COST and together.fit.residuals.max() < _APART_NATS):
        return [together]
    apart = [recognize(counts[[mode]], bins[..., [mode]], None)[0] for mode in range(modes)]
    gain = sum(_merit(each.fit) - _TRAIT_COST for each in apart) - _merit(together.fit)
    return apart if gain > _APART_NATS * counts[0].sum() else [together]


def _unless_contradicted(stated: Recognized, counts: Array, bins: Array) -> list[Recognized]:
    """Another format may fit better, with another SINR. It wins if it fits far better; else it is spanned."""
    found = recognize(counts, bins, None)
    gain = sum(_merit(each.fit) for each in found) - _merit(stated.fit)
    gap_db = pool_db(np.concatenate([each.fit.errors for each in found])) - pool_db(stated.fit.errors)
    if gain < 2 * _ALTERNATIVE_MARGIN or abs(gap_db) < _RELIABLE_DB:
        return [stated]
    if gain > MISMATCH_NATS * counts.sum():
        return [each._replace(is_reliable=False) for each in found]
    return [Recognized(stated.fit, max(stated.uncertainty_db, abs(gap_db) / 1.5), False, False)]


def _fits(counts: Array, bins: Array, stated: str | None) -> list[Mixture]:
    """Of each format that has a chance on some mode, and with pilots for the best shaped and plain ones."""
    formats = formats_of(stated)
    rough = np.array([rough_likelihood(counts, each) for each in formats]) / counts.sum(axis=1)
    hopeful = (rough > rough.max(axis=0) - _HOPELESS_NATS).any(axis=1)
    fits = [_paired(fit_mixture(counts, formats[index]), bins) for index in np.flatnonzero(hopeful)]
    best = max(fits, key=_merit)
    plain = max((fit for fit in fits if not fit.sent.shaped), key=_merit, default=best)
    hosts = {fit.sent: fit for fit in (best, plain)}
    piloted = [_paired(fit_pilots(counts, fit), bins) for fit in hosts.values()]
    # Unless they earn their cost, pilots are no alternative: any SINR could be raised a little by some.
    return fits + [fit for fit in piloted if _merit(fit) > _merit(best) and _stand_out(fit)]


def _stand_out(fit: Mixture) -> bool:
    """Among QPSK only boosted pilots do. Any others are the tails of its noise."""
    return fit.sent.modulation != "qpsk" or fit.traits.pilot_level > _LEAST_BOOST


def _paired(fit: Mixture, bins: Array) -> Mixture:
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


def _merit(fit: Mixture) -> float:
    """The log-likelihood, less a price for each complication."""
    return float(
        fit.log_likelihoods.sum() - _TRAIT_COST * len(fit.sent.free) - _ORDER_COST * fit.sent.order**0.5
    )


def _judged(fits: list[Mixture]) -> Recognized:
    best = max(fits, key=_merit)
    level, pooled_db = best.log_likelihoods.sum(), pool_db(best.errors)
    alternatives = [fit for fit in fits if fit.log_likelihoods.sum() > level - _ALTERNATIVE_MARGIN]
    is_murky = pooled_db < _LEAST_DENSE_DB and best.sent.modulation != "qpsk"
    if is_murky:
        alternatives += fits
    gap_db = max(abs(pool_db(fit.errors) - pooled_db) + fit.uncertainty_db for fit in alternatives)
    uncertainty_db = max(best.uncertainty_db, gap_db / 2)
    # A variance that is off by the share δ costs δ²/4. A residual could hide that much, but seldom does.
    hidden_share = 2 * math.sqrt(max(best.residuals.mean(), 0))
    uncertainty_db = math.hypot(uncertainty_db, DB_PER_NEPER * hidden_share / 3)
    is_reliable = uncertainty_db < _RELIABLE_DB and not is_murky
    is_named = is_reliable and all(fit.sent.order >= best.sent.order for fit in alternatives)
    return Recognized(best, uncertainty_db, is_reliable, is_named)
