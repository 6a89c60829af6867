"""Maximum-likelihood fit of one QAM axis, a mixture of Gaussians, to histograms of |I| and |Q|.

Level a = ±1, ±3, … has probability ∝ exp(−ν·(a/a_max)²): ν = 0 is plain QAM, and more is Maxwell-Boltzmann
shaping. Each mode has its own scale and noise; all share ν. An axis is scaled to unit variance.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db
from sdmmon.theory.qam import odd_levels

BINS = 512
REACH = 5.0  # in standard deviations of one axis

_WIDTH = REACH / BINS
_CENTRES = (np.arange(BINS) + 0.5) * _WIDTH
# The starts lie close enough for the nearest one to climb to the top.
_START_SINRS_DB = np.arange(-3.0, 40.0, 1.5)
_START_SHAPINGS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.7, 4.5, 5.5, 7.0)
_OUTLIERS = 1e-7  # a probability in every bin, which keeps a stray symbol from ruling the fit
_MOST_STEPS = 40
_LONGEST_STEP = 0.5  # in any parameter, or a step may jump to another maximum
_SETTLED_NATS = 0.01  # one standard deviation of a parameter is worth 0.5
# What chance adds to the misfit per filled bin: 1/2, and a little more in nearly empty ones.
_CHANCE_NATS = 0.6


class Format(NamedTuple):
    """A hypothesis on what was sent."""

    levels: int  # per axis
    shaped: bool


class _Parameters(NamedTuple):
    """Each [mode], or [start]."""

    log_scale: Array  # of level 1
    log_noise: Array  # of its standard deviation
    shaping: Array  # ν


_LOWEST = _Parameters(log_scale=np.array(-6), log_noise=np.log(_WIDTH / 2), shaping=np.array(0))
_HIGHEST = _Parameters(log_scale=np.array(1), log_noise=np.array(1), shaping=np.array(30))


class _Score(NamedTuple):
    log_likelihood: float
    step: Array  # [parameter, mode]
    covariance: Array  # of each mode's scale and noise in turn, and then ν


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One hypothesis, fitted to all modes. Amplitudes are those of unit-power symbols."""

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


def rough_likelihood(counts: Array, sent: Format) -> Array:
    """Each mode's best log-likelihood over the grid of starting points."""
    _, log_probabilities = _starts(sent)
    return np.asarray((counts @ log_probabilities.T).max(axis=1))


def fit_mixture(counts: Array, sent: Format) -> Fit:
    """Start from the best point of a grid, then climb by Fisher scoring."""
    best, score = _climb(counts, _best_start(counts, sent), sent)
    errors = _errors(best, sent.levels)
    used = counts > 0
    saturated = float((counts[used] * np.log((counts / counts.sum(axis=1, keepdims=True))[used])).sum())
    return Fit(
        levels=sent.levels,
        shaped=sent.shaped,
        scales=np.exp(best.log_scale) / 2**0.5,
        noises=np.exp(best.log_noise) / 2**0.5,
        probabilities=_prior(best.shaping, sent.levels)[0],
        errors=errors,
        uncertainty_db=_uncertainty_db(best, score.covariance, sent.levels),
        log_likelihood=score.log_likelihood,
        misfit=float((saturated - score.log_likelihood - _CHANCE_NATS * used.sum()) / counts.sum()),
    )


def _best_start(counts: Array, sent: Format) -> _Parameters:
    """The one shaping that suits all modes best, and under it each mode's own SINR."""
    starts, log_probabilities = _starts(sent)
    scores = (counts @ log_probabilities.T).reshape(len(counts), -1, len(_START_SINRS_DB))
    shaping = scores.max(axis=2).sum(axis=0).argmax()
    chosen = shaping * len(_START_SINRS_DB) + scores[:, shaping].argmax(axis=1)
    return _Parameters(*(values[chosen] for values in starts))


def _climb(counts: Array, best: _Parameters, sent: Format) -> tuple[_Parameters, _Score]:
    score = _score(counts, best, sent)
    step = score.step
    for _ in range(_MOST_STEPS):
        moved = np.array(best) + step / max(1, np.abs(step).max() / _LONGEST_STEP)
        trial = _Parameters(*map(np.clip, moved, _LOWEST, _HIGHEST))
        outcome = _score(counts, trial, sent)
        gain = outcome.log_likelihood - score.log_likelihood
        if gain > 0:
            best, score, step = trial, outcome, outcome.step
        else:
            step = step / 3
        if abs(gain) < _SETTLED_NATS:
            break
    return best, score


def _uncertainty_db(parameters: _Parameters, covariance: Array, levels: int) -> float:
    """The covariance, carried through to the pooled SINR, which changes by −δe/(e·(1 − e))."""
    errors, step = _errors(parameters, levels), 1e-5
    slopes = _Parameters(
        *(
            (_errors(parameters._replace(**{name: values + step}), levels) - errors) / step
            for name, values in parameters._asdict().items()
        )
    )
    gradient = np.append(np.column_stack([slopes.log_scale, slopes.log_noise]), slopes.shaping.sum()) / len(
        errors
    )
    deviation = abs(float(gradient @ covariance @ gradient)) ** 0.5
    return float(DB_PER_NEPER * deviation / (errors.mean() * (1 - errors.mean())))


def _prior(shaping: Array, levels: int) -> Array:
    """The levels' probabilities [..., level]."""
    weights = np.exp(-shaping[..., None] * (odd_levels(levels) / (levels - 1)) ** 2)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _errors(parameters: _Parameters, levels: int) -> Array:
    noise = np.exp(2 * parameters.log_noise) - _WIDTH**2 / 12  # binning adds this much variance
    signal = np.exp(2 * parameters.log_scale) * (_prior(parameters.shaping, levels) @ odd_levels(levels) ** 2)
    return np.asarray(noise / (noise + signal))


def _components(parameters: _Parameters, levels: int) -> tuple[Array, Array]:
    """Each level's share of each bin [mode, bin, level], and its distance from it in units of the noise."""
    scale, noise = (np.exp(values)[:, None, None] for values in (parameters.log_scale, parameters.log_noise))
    distance = (_CENTRES[:, None] - scale * odd_levels(levels)) / noise
    bells = np.exp(-np.minimum(distance**2 / 2, 60)) / ((2 * np.pi) ** 0.5 * noise)
    return 2 * _WIDTH * bells * _prior(parameters.shaping, levels)[:, None], distance  # 2: for both signs


@cache
def _starts(sent: Format) -> tuple[_Parameters, Array]:
    """Starts of unit power, with the SINR varying fastest, and their log-probabilities [start, bin]."""
    grids = np.meshgrid(_START_SHAPINGS if sent.shaped else 0.0, _START_SINRS_DB, indexing="ij")
    shaping, sinr_db = (grid.ravel() for grid in grids)
    error, energy = 1 / (1 + from_db(sinr_db)), _prior(shaping, sent.levels) @ odd_levels(sent.levels) ** 2
    starts = _Parameters(np.log((1 - error) / energy) / 2, np.log(error) / 2, shaping)
    shares, _ = _components(starts, sent.levels)
    return starts, np.log(shares.sum(axis=-1) + _OUTLIERS)


def _score(counts: Array, parameters: _Parameters, sent: Format) -> _Score:
    """A histogram with the probabilities p has the information n·Σ ∂p·∂pᵀ/p."""
    modes, amplitudes = len(counts), odd_levels(sent.levels)
    shares, distance = _components(parameters, sent.levels)
    probability = shares.sum(axis=-1) + _OUTLIERS
    energy = (amplitudes / (sent.levels - 1)) ** 2
    by_shaping = probability * (_prior(parameters.shaping, sent.levels) @ energy)[:, None] - shares @ energy
    slopes = _Parameters(
        log_scale=(shares * distance)
        @ amplitudes
        * np.exp(parameters.log_scale - parameters.log_noise)[:, None],
        log_noise=(shares * (distance**2 - 1)).sum(axis=-1),
        shaping=by_shaping if sent.shaped else np.zeros_like(by_shaping),
    )
    stacked = np.stack(slopes, axis=1)  # [mode, parameter, bin]
    relative = stacked / probability[:, None]
    information = relative @ stacked.swapaxes(1, 2) * counts.sum(axis=1)[:, None, None]

    # Each mode's three parameters in the joint list, where all modes share the last.
    index = np.column_stack([2 * np.arange(modes), 2 * np.arange(modes) + 1, np.full(modes, 2 * modes)])
    joint, gradient = 1e-3 * np.eye(2 * modes + 1), np.zeros(2 * modes + 1)
    if not sent.shaped:
        joint[-1, -1] = 1e30  # ν is known
    np.add.at(joint, (index[:, :, None], index[:, None, :]), information)
    np.add.at(gradient, index, (relative * counts[:, None]).sum(axis=-1))
    covariance = np.linalg.inv(joint)
    return _Score(float((counts * np.log(probability)).sum()), (covariance @ gradient)[index].T, covariance)
