"""The modes' errors from the eigenvalues of W·Wᴴ, which show them only up to a scale and a branch.

With e = 1/(1 + Sλ), an eigenvalue is c·e·(1 − e) for one unknown c. So e = (1 ∓ r)/2 with r = √(1 − 4w/c):
the upper branch, where Sλ > 1, or the lower one beyond the fold. The mean of e is 1/(1 + SINR).
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, bisect, from_db, smooth_basis, to_db
from sdmmon.measure.taps.spectrum import BINS_PER_DEGREE
from sdmmon.theory.placement import Placement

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


# Every choice of branches that gives the SINR, with the same ranks beyond the fold in all bins.

# The scales to scan, as distances ln(Sλ) of the largest eigenvalue from the fold: out to 52 dB.
_DISTANCES = 12 * np.linspace(0, 1, 80) ** 1.5
MOST_LISTED_MODES = 8  # more have too many subsets
_MOST_VALUES = 500_000  # over all choices; a bound on the time and the memory


@cache
def subsets(modes: int) -> Array:
    """[choice, mode]: 1 where a mode lies beyond the fold, for all 2ᴰ choices."""
    return np.asarray((np.arange(2**modes)[:, None] >> np.arange(modes)) & 1, float)


def allowed_choices(powers: Array, errors: list[float], slack: float) -> Branches:
    """Those [choice, bin, mode] whose mean error is one of `errors`, each at every scale at which it is."""
    modes = powers.shape[1]
    lower = subsets(modes) if modes <= MOST_LISTED_MODES else _runs(modes)
    scales = 4 * powers.max() / (1 + slack) * np.cosh(_DISTANCES / 2) ** 2
    roots = Branches.at_scale(powers, scales[:, None, None]).roots.mean(axis=1)
    excess = (1 - (1 - 2 * lower) @ roots.T / modes) / 2 - np.reshape(errors, (-1, 1, 1))
    before, after = excess[..., :-1], excess[..., 1:]
    crossings = np.argwhere((before > 0) != (after > 0))
    _, choice, step = crossed = tuple(crossings[:: 1 + len(crossings) * powers.size // _MOST_VALUES].T)
    between = step + before[crossed] / (before[crossed] - after[crossed])
    found = np.exp(np.interp(between, np.arange(len(scales)), np.log(scales)))
    return Branches.at_scale(powers, found[:, None, None], lower[choice, None])


def _runs(modes: int) -> Array:
    """Neighbouring ranks beyond the fold. Of all choices, those give the least and the most SNR and σ_mdg."""
    starts, stops = np.triu_indices(modes + 1, 1)
    ranks = np.arange(modes)
    return np.vstack([np.zeros(modes), (starts[:, None] <= ranks) & (ranks < stops[:, None])])


# A link's gains from a choice of branches, wherever the noise enters.
#
# In a mode with the noise ν, an eigenvalue of W·Wᴴ is c·e·(1 − e)/ν, and ν depends on the gains that are
# sought. So the two are found in turn. So is the transceiver's response: a fibre's mean dB gain is the same
# at every frequency, and a smooth trend in it is not the fibre's.
#
# The transmitter's noise T needs no such turns. To the equalizer it is part of the signal, so the link is
# solved without it, for the error 1 − (1 + T)·(1 − e), and T is added to the noise that is found.

_MOST_ROUNDS = 12  # a bound on the time
_SETTLED = 1e-4  # the change in ln ν and in the trend
BAND = (-2, -1)  # the axes of bins and modes


class OwnGains(NamedTuple):
    """What a choice of branches makes of the link. Leading axes of the branches are several choices."""

    branches: Branches
    noise: Array  # [bin, mode]: ν over the line's mean

    @property
    def level(self) -> Array:
        """The mean of ln Sλ in each bin."""
        return np.asarray((self.branches.log_snrs + np.log(self.noise)).mean(axis=-1))

    @property
    def trend(self) -> Array:
        """The level's smooth part, around its mean."""
        basis = smooth_basis(len(self.noise), BINS_PER_DEGREE)[:, 1:]
        return np.asarray(self.level @ basis @ basis.T / len(basis))

    def link(self, placement: Placement) -> Array:
        """[..., (SNR, σ_mdg)] in dB."""
        log_gains, odds = self._on_both_branches()
        line_snr = (odds * np.exp(log_gains + self.trend[..., None])).sum(axis=0).mean(axis=BAND)
        mean, square = ((odds * log_gains**order).sum(axis=0).mean(axis=BAND) for order in (1, 2))
        transmitter_noise = float(from_db(-placement.transmitter_snr_db))
        snr_db = -to_db(transmitter_noise + (1 + transmitter_noise) / line_snr)
        return np.stack([snr_db, DB_PER_NEPER * np.sqrt(np.maximum(square - mean**2, 0))], axis=-1)

    def gains_db(self) -> Array:
        """[bin, mode], ascending. Each bin has as many beyond the fold as its probabilities add up to."""
        (upper, lower), _ = self._on_both_branches()
        counts = np.floor(np.cumsum(self.branches.lower, axis=1) + 0.5)
        return np.sort(DB_PER_NEPER * np.where(np.diff(counts, axis=1, prepend=0) > 0, lower, upper), axis=1)

    def next_noise(self, placement: Placement) -> Array:
        """The ν that these gains give each eigenvalue, between those of its two branches."""
        if not placement.in_line_share:
            return self.noise
        log_gains, odds = self._on_both_branches()
        gains, weights = np.exp(log_gains).ravel(), odds.ravel() / self.noise.size
        noise = Placement(placement.in_line_share).noise(gains / (gains @ weights), weights, snr_db=0)
        return np.asarray(np.prod(noise.reshape(odds.shape) ** odds, axis=0))

    def _on_both_branches(self) -> tuple[Array, Array]:
        """ln Sλ without the trend, and its probability, each [branch, ..., bin, mode]."""
        distances, lower = self.branches.distances, self.branches.lower
        log_gains = np.stack([distances, -distances]) + np.log(self.noise) - self.trend[..., None]
        return log_gains, np.stack([1 - lower, lower])


def line_error(errors: Array, placement: Placement) -> Array:
    """The errors if the transmitter's noise were signal, but a hundredth of them at the least."""
    return np.asarray(
        np.maximum(1 - (1 + from_db(-placement.transmitter_snr_db)) * (1 - errors), errors / 100)
    )


def solve_gains(powers: Array, choose: Callable[[Array], Branches], placement: Placement) -> OwnGains:
    """`choose` gives the branches for eigenvalues like `powers` [bin, mode], and aims at the `line_error`."""
    noise, log_response = np.ones_like(powers), np.zeros(len(powers))
    for _ in range(_MOST_ROUNDS):
        found = OwnGains(choose(powers * noise * np.exp(log_response)[:, None]), noise)
        noise, change = found.next_noise(placement), found.trend
        log_response += change
        if max(np.abs(np.log(noise / found.noise)).max(), np.abs(change).max()) < _SETTLED:
            break
    return found
