"""Maximum-likelihood fit of one QAM axis, a mixture of Gaussians, to histograms of |I| and |Q|.

Level a = ±1, ±3, … has probability ∝ exp(−ν·(a/a_max)²): ν = 0 is plain QAM, more is shaped.
Each mode has its own scale and noise; all share ν.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db

BINS = 512
REACH = 5.0  # in standard deviations of one axis

_WIDTH = REACH / BINS
_CENTRES = (np.arange(BINS) + 0.5) * _WIDTH
_START_SINRS_DB = np.arange(-3.0, 40.0, 1.5)
_START_SHAPINGS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.7, 4.5, 5.5, 7.0)
_OUTLIERS = 1e-7  # keeps a stray symbol from ruling the fit


@dataclass(frozen=True)
class Fit:
    """One hypothesis, fitted to all modes."""

    levels: int
    shaped: bool
    scales: Array  # [mode]: the amplitude of level 1
    noises: Array  # [mode]: the noise's standard deviation on one axis
    probabilities: Array  # [level]
    errors: Array  # [mode]: 1/(1 + SINR)
    uncertainty_db: float  # of the pooled SINR, one standard deviation
    log_likelihood: float
    misfit: float  # nats per sample between histogram and model, beyond what chance gives


def histogram(unit: Array) -> Array:
    """Counts [mode, bin] of the |I| and |Q| of unit-power symbols [symbol, mode]."""
    modes = unit.shape[1]
    axes = np.abs(np.stack([unit.real, unit.imag])) * (2**0.5 / _WIDTH)
    cells = np.minimum(axes, BINS - 1).astype(int) + BINS * np.arange(modes)
    return np.bincount(cells.ravel(), minlength=modes * BINS).reshape(modes, BINS)


def rough_likelihood(counts: Array, levels: int, shaped: bool) -> Array:
    """Each mode's best log-likelihood over the grid of starting points."""
    return np.asarray((counts @ _starts(levels, shaped)[1].T).max(axis=1))


def fit_mixture(counts: Array, levels: int, shaped: bool) -> Fit:
    """Start from the best point of a grid, then climb by Fisher scoring."""
    grid, log_probabilities = _starts(levels, shaped)
    scores = (counts @ log_probabilities.T).reshape(len(counts), -1, len(_START_SINRS_DB))
    shaping = scores.max(axis=2).sum(axis=0).argmax()
    theta = grid.reshape(-1, len(_START_SINRS_DB), 3)[shaping, scores[:, shaping].argmax(axis=1)]
    likelihood, step, covariance = _score(counts, theta, levels, shaped)
    for _ in range(40):
        trial = np.clip(
            theta + step / max(1, np.abs(step).max() * 2), [-6, np.log(_WIDTH / 2), 0], [1, 1, 30]
        )
        outcome = _score(counts, trial, levels, shaped)
        gain = outcome[0] - likelihood
        if gain > 0:
            theta, (likelihood, step, covariance) = trial, outcome
        else:
            step = step / 3
        if abs(gain) < 0.01:
            break

    errors = _errors(theta, levels)
    slopes = np.stack([_errors(theta + 1e-5 * unit, levels) - errors for unit in np.eye(3)], axis=1) / 1e-5
    gradient = np.append(slopes[:, :2], slopes[:, 2].sum()) / len(errors)
    variance = float(gradient @ covariance @ gradient)
    used = counts > 0
    saturated = float((counts[used] * np.log((counts / counts.sum(axis=1, keepdims=True))[used])).sum())
    return Fit(
        levels=levels,
        shaped=shaped,
        scales=np.exp(theta[:, 0]) / 2**0.5,
        noises=np.exp(theta[:, 1]) / 2**0.5,
        probabilities=_prior(theta[0, 2], levels)[1],
        errors=errors,
        uncertainty_db=float(DB_PER_NEPER * abs(variance) ** 0.5 / (errors.mean() * (1 - errors.mean()))),
        log_likelihood=likelihood,
        misfit=float((saturated - likelihood - 0.6 * used.sum()) / counts.sum()),
    )


def _prior(shaping: Array, levels: int) -> tuple[Array, Array]:
    """The levels [level] and their probabilities [..., level]."""
    amplitudes = np.arange(1.0 - levels, levels, 2)
    weights = np.exp(-shaping[..., None] * (amplitudes / (levels - 1)) ** 2)
    return amplitudes, weights / weights.sum(axis=-1, keepdims=True)


def _errors(theta: Array, levels: int) -> Array:
    amplitudes, prior = _prior(theta[:, 2], levels)
    noise = np.exp(2 * theta[:, 1]) - _WIDTH**2 / 12  # binning adds this much variance
    return np.asarray(noise / (noise + np.exp(2 * theta[:, 0]) * (prior @ amplitudes**2)))


def _components(theta: Array, levels: int) -> tuple[Array, Array]:
    """For rows (log scale, log noise, ν): each level's share of each bin, and its distance in noise units."""
    amplitudes, prior = _prior(theta[:, 2], levels)
    scale, noise = np.exp(theta[:, :2]).T[:, :, None, None]
    distance = (_CENTRES[:, None] - scale * amplitudes) / noise
    bells = np.exp(-np.minimum(distance**2 / 2, 60))
    return bells * prior[:, None] * (2 * _WIDTH / (2 * np.pi) ** 0.5 / noise), distance


@cache
def _starts(levels: int, shaped: bool) -> tuple[Array, Array]:
    """Parameter rows [start, 3] of unit power, and their log-probabilities [start, bin]."""
    shaping, sinr_db = np.meshgrid(_START_SHAPINGS if shaped else 0.0, _START_SINRS_DB, indexing="ij")
    amplitudes, prior = _prior(shaping, levels)
    error = 1 / (1 + from_db(sinr_db))
    powers_db = to_db([(1 - error) / (prior @ amplitudes**2), error])
    grid = np.stack([*(powers_db / (2 * DB_PER_NEPER)), shaping], axis=-1).reshape(-1, 3)
    return grid, np.log(_components(grid, levels)[0].sum(axis=-1) + _OUTLIERS)


def _score(counts: Array, theta: Array, levels: int, shaped: bool) -> tuple[float, Array, Array]:
    """The log-likelihood, the scoring step [mode, 3], and the covariance of (scale, noise) × modes and ν."""
    modes = len(counts)
    shares, distance = _components(theta, levels)
    amplitudes, prior = _prior(theta[:, 2], levels)
    energy = (amplitudes / (levels - 1)) ** 2
    probability = shares.sum(axis=-1) + _OUTLIERS
    slopes = np.stack(
        [
            (shares * distance) @ amplitudes * np.exp(theta[:, :1] - theta[:, 1:2]),
            (shares * (distance**2 - 1)).sum(axis=-1),
            (probability * (prior @ energy)[:, None] - shares @ energy) * shaped,
        ],
        axis=1,
    )
    relative = slopes / probability[:, None]
    information = relative @ slopes.swapaxes(1, 2) * counts.sum(axis=1)[:, None, None]
    index = np.column_stack([2 * np.arange(modes), 2 * np.arange(modes) + 1, np.full(modes, 2 * modes)])
    joint, gradient = 1e-3 * np.eye(2 * modes + 1), np.zeros(2 * modes + 1)
    joint[-1, -1] += 0 if shaped else 1e30
    np.add.at(joint, (index[:, :, None], index[:, None, :]), information)
    np.add.at(gradient, index, (relative * counts[:, None]).sum(axis=-1))
    covariance = np.linalg.inv(joint)
    return float((counts * np.log(probability)).sum()), (covariance @ gradient)[index], covariance
