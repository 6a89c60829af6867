"""The branches, bin by bin, from the fibre's mean dB gain, which is the same at every frequency.

det H is the product of the sections' determinants, and none of those depends on frequency. So in each bin a
choice of branches weighs by how well it keeps that level, and by the joint density of its dB gains g,

    ∏(gᵢ − gⱼ)²·exp(−Σ(gᵢ − ḡ)²·(D − 1/D)/(2σ²)).

The scale and the level are fitted to the weighed choices and to the SINR. Each may follow a smooth trend:
that of the scale is the receiver's response, and that of the level the transmitter's. The eigenvalues count
as ever more exact from round to round, and the likeliest round is kept, so their error need not be known.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, smooth_basis
from sdmmon.estimators.branches import MOST_LISTED_MODES, Branches, across_fold, subsets
from sdmmon.measure.taps.spectrum import BINS_PER_DEGREE

# What a transceiver's response usually has of each term of a trend, rms: any level, a tilt, a droop of 2 dB
# at the band's edge, and a little of a steeper edge.
TREND_NEPERS = np.array([np.inf, 0.2, 0.5, 0.05, 0.1]) / DB_PER_NEPER

_OPEN_RANKS = 12  # nearest to the fold, which have 4,096 choices in each bin
_MOST_MODES = 32  # a bound on the memory
_SEARCHED_BINS = 128  # for the level's start; a bound on the time and the memory
_BLURS = np.geomspace(0.04, 0.002, 10)  # the eigenvalues' relative error in each round
_CELL = _BLURS[0] / 4  # in nepers: what the first of them does to a bin's level
_REACH = 0.2  # in nepers, rms: how far the level lies from the start's, and a stray bin's from the level
_STRAY = 0.01  # the likelihood of a bin that no choice explains, so that one such bin cannot rule the fit


class Target(NamedTuple):
    """What the branches must give, and how much the bins tell."""

    error: float  # the mean `line_error`
    deviation: float  # how far that may be off
    bin_share: float  # the independent bins over all bins


class Weighed(NamedTuple):
    cost: float  # −2·ln of the likelihood, up to a constant
    branches: Branches
    error_variance: float  # within which they should give the target's error

    def mirrored(self, error: float) -> "Weighed":
        """With every mode on its other branch. Only the SINR tells the two apart, and at 0 dB it does not."""
        found = float(self.branches.errors.mean())
        change = ((1 - found - error) ** 2 - (found - error) ** 2) / self.error_variance
        return self._replace(
            cost=self.cost + change, branches=self.branches._replace(lower=1 - self.branches.lower)
        )


class _Choices(NamedTuple):
    """What each choice makes of each bin, at one scale."""

    upper: Branches  # [bin, mode]
    lower: Array  # [choice, mode]
    levels: Array  # [bin, choice]
    odds: Array  # [bin, choice], by the gains' density alone
    log_density: float  # of all eigenvalues, whatever their branches


def can_weigh(branches: Branches) -> bool:
    """It takes bins enough for a droop, and so few modes beyond the fold that the open ranks hold them."""
    bins, modes = branches.lower.shape
    are_few = modes <= _MOST_MODES and branches.lower.sum() / bins <= _OPEN_RANKS / 3
    return bins >= 2 * BINS_PER_DEGREE and (modes <= _OPEN_RANKS or bool(are_few))


def starts_at_fold(powers: Array, error: float) -> list[Branches]:
    """Scales at which the largest eigenvalues reach the fold, or nearly; one follows their envelope."""
    top, basis = np.log(4 * powers[:, 0]), smooth_basis(len(powers), BINS_PER_DEGREE)
    weights = np.ones_like(top)
    for _ in range(8):
        envelope = basis @ np.linalg.solve(basis.T * weights @ basis, weights * top @ basis)
        weights = np.where(top > envelope, 1, 0.03)
    distances = [0] if powers.shape[1] > MOST_LISTED_MODES else [0, 0.4, 0.8]  # many modes leave no gap
    scales = [np.exp(envelope)[:, None], *(np.exp(top.max()) * np.cosh(np.array(distances) / 2) ** 2)]
    return [across_fold(powers, scale, error) for scale in scales]


def weigh(powers: Array, start: Branches, target: Target) -> Weighed:
    """The likeliest branches for the eigenvalues `powers` [bin, mode], near the scale of `start`."""
    bins, modes = powers.shape
    basis = smooth_basis(bins, BINS_PER_DEGREE)
    lower = np.pad(subsets(min(modes, _OPEN_RANKS)), [(0, 0), (0, max(modes - _OPEN_RANKS, 0))])
    # A mode beyond the fold has an error of 1/2 or more, and a bin has at most two more of them than usual.
    lower = lower[lower.sum(axis=1) <= 2 * target.error * modes + 2]
    branches = start
    farthest = np.cosh(start.distances[:, -1] / 2) ** 2
    terms = np.stack([np.log(4 * powers[:, -1] * farthest) @ basis / bins, 0 * basis[0]])
    rounds: list[Weighed] = []
    for blur in _BLURS:
        heights = 4 * powers / np.exp(basis @ terms[0])[:, None]
        choices = _choices(heights, lower, branches.lower, blur)
        if not rounds:
            terms[1] = _search_level(choices, basis, float(start.log_snrs.mean()), target.bin_share)
        overshoot = np.log(np.maximum(heights.max(axis=1), 1))
        weighed, terms = _round(choices, overshoot, terms, blur, target)
        rounds.append(weighed)
        branches = weighed.branches
    return min(rounds, key=lambda each: each.cost)


def _choices(heights: Array, lower: Array, earlier_lower: Array, blur: float) -> _Choices:
    """`heights` are the eigenvalues over the fold's. The earlier round's branches give σ."""
    upper, modes = Branches.at_scale(heights, 4), lower.shape[1]
    distances = upper.distances
    means, squares = distances @ (1 - 2 * lower).T / modes, (distances**2).mean(axis=1, keepdims=True)
    variance = max(squares.mean() - np.mean(upper._replace(lower=earlier_lower).log_snrs.mean(1) ** 2), blur)
    one, other = np.triu_indices(modes, 1)
    alike, opposed = (
        np.log((distances[:, one] + sign * distances[:, other]) ** 2 + blur**2) for sign in (-1, 1)
    )
    density = (opposed - alike) @ (lower[:, one] != lower[:, other]).T
    density -= (modes**2 - 1) / 2 * ((squares - means**2) / variance + np.log(variance))
    peak = density.max(axis=1, keepdims=True)
    odds = np.exp(density - peak)
    mass = odds.sum(axis=1, keepdims=True)
    stretch = -np.log(upper.roots**2 + blur).sum() / 2  # a gain moves 1/r times as far as its eigenvalue
    log_density = float((peak + np.log(mass)).sum() + alike.sum() + stretch)
    return _Choices(upper, lower, means, odds / mass, log_density)


def _search_level(choices: _Choices, basis: Array, near: float, bin_share: float) -> Array:
    """The terms of the level and droop on which most bins have a choice, by trying all on a grid."""
    stride = -(-len(basis) // _SEARCHED_BINS)
    levels, odds, droop_shape = choices.levels[::stride], choices.odds[::stride], basis[::stride, 2]
    offsets = np.arange(-2 * _REACH, 2 * _REACH, _CELL)[:, None]
    droops = np.arange(-2 * TREND_NEPERS[2], 2 * TREND_NEPERS[2], _CELL / 2)
    paths = np.round((offsets[..., None] + np.outer(droops, droop_shape)) / _CELL).astype(int)
    reach = int(np.abs(paths).max()) + 4  # the outermost cells take all the rest
    bins, cells = np.arange(len(levels)), np.arange(2 * reach + 1)
    found = np.clip(np.round((levels - near) / _CELL), -reach, reach).astype(int) + reach
    mass = np.bincount((found + len(cells) * bins[:, None]).ravel(), odds.ravel(), len(cells) * len(bins))
    density = mass.reshape(len(bins), -1) @ _bell(_CELL * np.subtract.outer(cells, cells), _CELL**2)
    cost = -2 * stride * bin_share * np.log(density + _STRAY)[bins, paths + reach].sum(axis=2)
    cost += (offsets / _REACH) ** 2 + (droops / TREND_NEPERS[2]) ** 2
    offset, droop = np.unravel_index(cost.argmin(), cost.shape)
    return np.asarray((near + offsets[offset] + droops[droop] * basis[:, 2]) @ basis / len(basis))


def _round(
    choices: _Choices, overshoot: Array, terms: Array, blur: float, target: Target
) -> tuple[Weighed, Array]:
    """The cost and the branches at these terms [(ln scale, level), term], and a Gauss-Newton step from them.

    Three things should vanish: each bin's gap from the level, its `overshoot` of the fold, and the miss of
    the mean error.
    """
    roots, share = choices.upper.roots, target.bin_share
    (bins, modes), basis = roots.shape, smooth_basis(len(roots), BINS_PER_DEGREE)
    # What a change of the scale, or an error in an eigenvalue, does to its ln Sλ and to its error.
    on_gain = (roots**2 + blur) ** -0.5
    on_error = (1 - roots**2) * on_gain / 4
    variance = (blur / modes) ** 2 * (on_gain**2).sum(axis=1)

    gaps = choices.levels - (basis @ terms[1])[:, None]
    weights = choices.odds * (_bell(gaps, variance[:, None]) + _STRAY * _bell(gaps, _REACH**2))
    likelihood = weights.sum(axis=1)
    weights /= likelihood[:, None]
    trust = (1 - np.minimum(_STRAY / _REACH / likelihood, 1)) / variance
    branches = Branches(roots, weights @ choices.lower)

    errors = (1 - roots @ (1 - 2 * choices.lower).T / modes) / 2 - branches.errors.mean(axis=1, keepdims=True)
    miss = target.error - branches.errors.mean()
    chance = np.vecdot(weights, errors**2).mean() + np.mean((blur * on_error) ** 2) / modes
    miss_variance = target.deviation**2 + chance / bins
    prior = np.tile(TREND_NEPERS[: basis.shape[1]] ** -2, 2)
    cost = share * (np.sum((overshoot / blur) ** 2) - 2 * (np.log(likelihood).sum() + choices.log_density))
    cost += miss**2 / miss_variance + np.log(miss_variance) + prior @ terms.ravel() ** 2

    signs = 1 - 2 * branches.lower
    gap_by_scale = (signs * on_gain).mean(axis=1)
    error_by_level = trust * np.vecdot(weights, errors * gaps)  # through the weights
    error_by_scale = -(signs * on_error).mean(axis=1) - error_by_level * gap_by_scale
    slopes = np.block(
        [
            [basis * gap_by_scale[:, None], -basis],
            [basis, 0 * basis],
            [error_by_scale @ basis / bins, error_by_level @ basis / bins],
        ]
    )
    weighted = slopes.T * np.r_[share * trust, share * (overshoot > 0) / blur**2, 1 / miss_variance]
    # Near the fold the gains are far from linear in the scale, so its steps shrink with the blur.
    damping = np.repeat([8 / _BLURS[0] / blur, _REACH**-2], basis.shape[1])
    step = np.linalg.solve(
        weighted @ slopes + np.diag(prior + damping),
        weighted @ np.r_[-np.vecdot(weights, gaps), overshoot, miss] - prior * terms.ravel(),
    )
    return Weighed(float(cost), branches, float(miss_variance)), terms + step.reshape(2, -1)


def _bell(values: Array, variance: Array | float) -> Array:
    """The normal density, which never quite vanishes."""
    return np.asarray(np.exp(-np.minimum(values**2 / (2 * variance), 50)) / np.sqrt(2 * np.pi * variance))
