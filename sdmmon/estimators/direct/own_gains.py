"""A link's gains from a choice of branches, wherever the noise enters.

In a mode with the noise ν, an eigenvalue of W·Wᴴ is c·e·(1 − e)/ν, and ν depends on the gains that are
sought. So the two are found in turn. So is the transceiver's response: a fibre's mean dB gain is the same
at every frequency, and a smooth trend in it is not the fibre's.

The transmitter's noise T needs no such turns. To the equalizer it is part of the signal, so the link is
solved without it, for the error 1 − (1 + T)·(1 − e), and T is added to the noise that is found.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, smooth_basis, to_db
from sdmmon.estimators.direct.branches import Branches
from sdmmon.measure.taps.eigenvalues import BINS_PER_DEGREE
from sdmmon.theory.placement import Placement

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


def solve_gains(
    powers: Array, choose: Callable[[Array], Branches], placement: Placement, *, equalized: bool
) -> OwnGains:
    """`choose` gives the branches for eigenvalues like `powers` [bin, mode], and aims at the `line_error`.

    If they are `equalized`, the transceiver's response is out of them already.
    """
    noise, log_response = np.ones_like(powers), np.zeros(len(powers))
    for _ in range(_MOST_ROUNDS):
        found = OwnGains(choose(powers * noise * np.exp(log_response)[:, None]), noise)
        noise, change = found.next_noise(placement), found.trend * (not equalized)
        log_response += change
        if max(np.abs(np.log(noise / found.noise)).max(), np.abs(change).max()) < _SETTLED:
            break
    return found
