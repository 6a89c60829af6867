"""A link's gains from one reading of its equalizer's eigenvalues, wherever the noise enters.

In a mode with the noise ν, an eigenvalue of W·Wᴴ is c·e·(1 − e)/ν, and ν depends on the gains that are
sought. So the two are found in turn. So is the transceiver's response: a fibre's mean dB gain is the same
at every frequency, and a smooth trend in it is not the fibre's.

The transmitter's noise T needs no such turns. To the equalizer it is part of the signal, so the link is
solved without it, for the error 1 − (1 + T)·(1 − e), and T is added to the noise that is found.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, smooth, to_db
from sdmmon.estimators.direct.branches import Branches, Reader
from sdmmon.measure.taps.eigenvalues import BINS_PER_DEGREE
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import Placement

_MOST_ROUNDS = 12  # a bound on the time
_SETTLED = 1e-4  # the change in ln ν and in the trend


class OwnGains(NamedTuple):
    """One solution."""

    link: LinkValues
    gains_db: Array  # [bin, mode], in the order of the eigenvalues, each on its likelier branch
    branches: Branches
    roughness_db: float  # the rms of the bins' mean dB gain around its trend: none for a true solution


def line_error(errors: Array, placement: Placement) -> Array:
    """The errors if the transmitter's noise were signal, but a hundredth of them at the least."""
    return np.asarray(
        np.maximum(1 - (1 + from_db(-placement.transmitter_snr_db)) * (1 - errors), errors / 100)
    )


class _Round(NamedTuple):
    """The gains that one reading gives. Each eigenvalue stands for two, one on each branch."""

    branches: Branches
    weights: Array  # [branch, bin, mode]: their probabilities, which add up to 1
    log_gains: Array  # [branch, bin, mode], without the trend, and with a mean linear gain of 1
    line_snr: float
    level: Array  # [bin]: the mean of ln Sλ
    trend: Array  # [bin]: its smooth part


def solve_gains(powers: Array, read: Reader, placement: Placement, *, equalized: bool) -> OwnGains | None:
    """`powers` [bin, mode] are the eigenvalues, and `read` aims at the `line_error`.

    If they are `equalized`, the transceiver's response is out of them already.
    """
    noise, log_response = np.ones_like(powers), np.zeros(len(powers))
    for _ in range(_MOST_ROUNDS):
        branches = read(powers * noise * np.exp(log_response)[:, None])
        if branches is None:
            return None
        found = _gains_of(branches, noise)
        earlier_noise, noise = noise, _line_noise(found, placement)
        change = np.zeros(len(powers)) if equalized else found.trend - found.trend.mean()
        log_response += change
        if max(np.abs(np.log(noise / earlier_noise)).max(), np.abs(change).max()) < _SETTLED:
            break

    transmitter_noise = float(from_db(-placement.transmitter_snr_db))
    snr_db = -float(to_db(transmitter_noise + (1 + transmitter_noise) / found.line_snr))
    upper_db, lower_db = centred_db = DB_PER_NEPER * (
        found.log_gains - np.sum(found.weights * found.log_gains)
    )
    return OwnGains(
        link=LinkValues(snr_db, float(np.sqrt(np.sum(found.weights * centred_db**2)))),
        gains_db=np.asarray(np.where(_drawn(found.branches), lower_db, upper_db)),
        branches=found.branches,
        roughness_db=DB_PER_NEPER * float(np.std(found.level - found.trend)),
    )


def _gains_of(branches: Branches, noise: Array) -> _Round:
    weights = np.stack([1 - branches.lower, branches.lower]) / noise.size
    log_snrs = np.stack([branches.distances, -branches.distances]) + np.log(noise)
    level = (weights * log_snrs).sum(axis=(0, 2)) * len(noise)
    trend = smooth(level, BINS_PER_DEGREE)
    log_gains = log_snrs - trend[:, None]
    log_gains -= np.log(np.sum(weights * np.exp(log_gains)))
    return _Round(branches, weights, log_gains, float(np.sum(weights * np.exp(log_snrs))), level, trend)


def _line_noise(found: _Round, placement: Placement) -> Array:
    """Each eigenvalue's ν over the line's mean, between those of its two branches."""
    gains, lower = np.exp(found.log_gains), found.branches.lower
    noise = Placement(placement.in_line_share).noise(gains.ravel(), found.weights.ravel(), snr_db=0)
    on_upper, on_lower = np.broadcast_to(noise, gains.size).reshape(gains.shape)
    return np.asarray(on_upper ** (1 - lower) * on_lower**lower)


def _drawn(branches: Branches) -> Array:
    """Which eigenvalues to put beyond the fold: in each bin, as many as its probabilities add up to."""
    counts = np.floor(np.cumsum(branches.lower, axis=1) + 0.5)
    return np.asarray(np.diff(counts, axis=1, prepend=0) > 0)
