"""The modes' errors from the eigenvalues of W·Wᴴ, which show them only up to a scale and a branch.

With e = 1/(1 + Sλ), an eigenvalue is c·e·(1 − e) for one unknown c. So e = (1 ∓ r)/2 with r = √(1 − 4w/c):
the upper branch, where Sλ > 1, or the lower one beyond the fold. The mean of e is 1/(1 + SINR).
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array

_RANKS = 4  # of the eigenvalues nearest to the fold, of which one or two may lie wholly beyond it
_HALVINGS = 40  # which leave a trillionth of the range
# Scales to scan for roots, as distances ln(Sλ) of the largest eigenvalue from the fold: out to 52 dB.
_DISTANCES = np.concatenate([np.linspace(0, 2, 20, endpoint=False), np.linspace(2, 12, 21)])
_WIDEST_NEPERS = 20.0  # 87 dB
_STEEPEST_TILT = 1e9  # which puts every eigenvalue wholly on one branch


class Branches(NamedTuple):
    """One reading of the eigenvalues."""

    roots: Array  # [bin, mode]: r
    lower: Array  # [bin, mode]: the probability that it lies beyond the fold

    @property
    def errors(self) -> Array:
        """The expected e."""
        return np.asarray((1 - (1 - 2 * self.lower) * self.roots) / 2)

    @property
    def distances(self) -> Array:
        """|ln Sλ|."""
        return np.asarray(2 * np.arctanh(np.minimum(self.roots, 1 - 1e-12)))


Reader = Callable[[Array], Branches | None]
"""From descending eigenvalues [bin, mode] to their branches. None if it cannot give the SINR."""


def readers(modes: int, error: float, fold_slack: float) -> Iterator[Reader]:
    """Every way to read the eigenvalues that may give the mean `error`, the likeliest first.

    `fold_slack` is the share by which tap noise may lift the largest eigenvalue above the fold.
    """

    def by_density(powers: Array) -> Branches:
        return _upper(powers, error, fold_slack) or _across_fold(powers, error, fold_slack, exponent=1)

    def by_other_density(powers: Array, exponent: float) -> Branches | None:
        return (
            None if _upper(powers, error, 0) else _across_fold(powers, error, fold_slack, exponent=exponent)
        )

    def by_weakest_mode(powers: Array) -> Branches | None:
        return None if _upper(powers, error, fold_slack) else _weakest_across(powers, error, fold_slack)

    yield from (
        by_density,
        partial(by_other_density, exponent=2),
        partial(by_other_density, exponent=8),
        by_weakest_mode,
    )
    for count in (1, 2):
        if count < 2 * error * modes:  # a mode beyond the fold has an error of 1/2 or more
            for ranks, nearest in product(combinations(range(min(modes, _RANKS)), count), (True, False)):
                yield partial(_with_gap, error=error, ranks=ranks, nearest=nearest)


def guided(powers: Array, errors: Array) -> Branches:
    """Where symbols have measured each eigenvalue's error roughly: those give the branches and the scale."""
    scale = float(np.sum(powers) / np.sum(errors * np.maximum(1 - errors, 0)))
    return Branches(_roots(powers, scale), (errors > 0.5).astype(float))


def _roots(powers: Array, scale: float | Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(1 - 4 * powers / scale, 0)))


def _at_distance(powers: Array, distance: float, lower: Array) -> Branches:
    return Branches(_roots(powers, 4 * powers.max() * np.cosh(distance / 2) ** 2), lower)


def _upper(powers: Array, error: float, slack: float) -> Branches | None:
    """Every mode above the fold. The mean error then falls steadily as the scale rises."""
    lower, least = np.zeros_like(powers), np.log(4 * powers.max() / (1 + slack))

    def at(log_scale: float) -> Branches:
        return Branches(_roots(powers, np.exp(log_scale)), lower)

    if at(least).errors.mean() < error:
        return None
    return at(_bisect(lambda log_scale: at(log_scale).errors.mean() - error, least, least + _WIDEST_NEPERS))


def _across_fold(powers: Array, error: float, slack: float, *, exponent: float) -> Branches:
    """The spectrum reaches the fold, which fixes the scale, and the SINR says how much of it lies beyond.

    Which eigenvalues those are stays open. At the fold either branch is as likely; further off, the odds
    follow the gains' density, whose logarithm is taken to fall with the distance to this `exponent`.
    """
    roots = _roots(powers, 4 * powers.max() / (1 + slack))
    reach = Branches(roots, roots).distances ** exponent

    def tilted(tilt: float) -> Branches:
        return Branches(roots, (1 - np.tanh(np.sinh(tilt) * reach / 2)) / 2)

    limit = float(np.arcsinh(_STEEPEST_TILT))
    return tilted(_bisect(lambda tilt: tilted(tilt).errors.mean() - error, -limit, limit))


def _weakest_across(powers: Array, error: float, slack: float) -> Branches | None:
    """As `_across_fold`, for the weakest mode alone.

    The modes' dB gains add up to the same in every bin. So it lies beyond where the others are strongest.
    """
    upper = Branches(_roots(powers, 4 * powers.max() / (1 + slack)), np.zeros_like(powers))
    order = np.argsort(-upper.distances[:, 1:].sum(axis=1))
    reached = upper.errors.mean() + np.cumsum(upper.roots[order, 0]) / powers.size
    if len(powers) == 1 or reached[-1] < error:
        return None
    upper.lower[order[: int(np.abs(reached - error).argmin()) + 1], 0] = 1
    return upper


def _with_gap(powers: Array, error: float, ranks: tuple[int, ...], nearest: bool) -> Branches | None:
    """These ranks lie beyond the fold in every bin, and no eigenvalue at it. Two scales may give the SINR."""
    lower = np.zeros_like(powers)
    lower[:, list(ranks)] = 1

    def excess(distance: float) -> float:
        return float(_at_distance(powers, distance, lower).errors.mean() - error)

    crossings = np.flatnonzero(np.diff(np.sign([excess(distance) for distance in _DISTANCES])))
    if len(crossings) < (1 if nearest else 2):
        return None
    first = crossings[0] if nearest else crossings[-1]
    return _at_distance(powers, _bisect(excess, _DISTANCES[first], _DISTANCES[first + 1]), lower)


def _bisect(function: Callable[[float], float], low: float, high: float) -> float:
    """A root, or the end that is nearest to one. SciPy's solvers take longer to import than this to run."""
    starts_positive = function(low) > 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if (function(middle) > 0) == starts_positive else (low, middle)
    return high
