"""The modes' errors from the eigenvalues of W·Wᴴ, which show them only up to a scale and a branch.

With e = 1/(1 + Sλ), an eigenvalue is c·e·(1 − e) for one unknown c. So e = (1 ∓ r)/2 with r = √(1 − 4w/c):
the upper branch, where Sλ > 1, or the lower one beyond the fold. The mean of e is 1/(1 + SINR).
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, bisect

_WIDEST_NEPERS = 20.0  # 87 dB
_STEEPEST_TILT = 1e9  # which puts every eigenvalue wholly on one branch


class Branches(NamedTuple):
    """One choice of scale and branches for descending eigenvalues. Each is [..., bin, mode]."""

    roots: Array  # r
    lower: Array  # the probability that it lies beyond the fold

    @classmethod
    def at_scale(cls, powers: Array, scale: float | Array, lower: Array | float = 0.0) -> "Branches":
        """Noise may lift an eigenvalue over the fold's c/4. It then counts as at the fold."""
        roots = np.sqrt(np.maximum(1 - 4 * powers / scale, 0))
        return cls(roots, lower + np.zeros_like(roots))

    @property
    def errors(self) -> Array:
        """The expected e."""
        return np.asarray((1 - (1 - 2 * self.lower) * self.roots) / 2)

    @property
    def distances(self) -> Array:
        """|ln Sλ|."""
        return np.asarray(2 * np.arctanh(np.minimum(self.roots, 1 - 1e-12)))

    @property
    def log_snrs(self) -> Array:
        """The expected ln Sλ."""
        return np.asarray((1 - 2 * self.lower) * self.distances)


def likeliest(powers: Array, error: float, slack: float) -> Branches:
    """Every mode above the fold if that can give the mean `error`; else a spectrum that runs across the fold.

    `slack` is the share by which noise may lift the largest eigenvalue over the fold.
    """
    least = np.log(4 * powers.max() / (1 + slack))

    def excess(log_scale: float) -> float:
        return float(Branches.at_scale(powers, np.exp(log_scale)).errors.mean()) - error

    if excess(least) < 0:
        return across_fold(powers, np.exp(least), error)
    return Branches.at_scale(powers, np.exp(bisect(excess, least, least + _WIDEST_NEPERS)))


def across_fold(powers: Array, scale: float | Array, error: float) -> Branches:
    """At a known scale the SINR says how much of the spectrum lies beyond the fold, but not which part.

    At the fold either branch is as likely. Further off, the odds follow the gains' density, whose tail is
    taken as exponential.
    """
    upper = Branches.at_scale(powers, scale)
    distances = upper.distances

    def tilted(tilt: float) -> Branches:
        return upper._replace(lower=(1 - np.tanh(np.sinh(tilt) * distances / 2)) / 2)

    limit = float(np.arcsinh(_STEEPEST_TILT))
    return tilted(bisect(lambda tilt: float(tilted(tilt).errors.mean()) - error, -limit, limit))


def guided(powers: Array, errors: Array) -> Branches:
    """Where symbols have measured each eigenvalue's error roughly: those give the branches and the scale."""
    scale = float(np.sum(powers) / np.sum(errors * np.maximum(1 - errors, 0)))
    return Branches.at_scale(powers, scale, errors > 0.5)
