"""How far one link's finite sample of gains strays from the model, and what that does to the inverse.

Write a dB gain as μ + σ_mdg·x with x = 2·cos θ, and expand any function of it as Σ aₖ·cos kθ. For a D×D
matrix of the Gaussian unitary ensemble, the means of cos kθ over its eigenvalues scatter independently, with
the variance k/(4·D²): the central limit theorem for linear eigenvalue statistics. Terms 1 and 2 only shift
and widen the distribution, so they are the link's own SNR and σ_mdg. The rest is the estimator's error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.theory.gains import gain_nodes_db
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import Placement

_NODES = 32  # of the midpoint rule in θ, which is exact for the terms that are kept
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_POSITIONS = 2 * np.cos(_ANGLES)
_WEIGHTS = np.sin(_ANGLES) ** 2 * 2 / _NODES  # the semicircle
_ORDERS = np.arange(2, 13)
_TO_COEFFICIENTS = np.cos(np.outer(_ANGLES, _ORDERS)) * 2 / _NODES
_LEAST_SIGMA_DB = 0.1  # the expansion needs some width
_STEP_DB = 1e-3
_STEPS_DB = _STEP_DB * np.eye(3)


class Moments(NamedTuple):
    """Of the equalizer's dB eigenvalues."""

    skewness: float
    kurtosis: float


class Fluctuations(NamedTuple):
    """The model around one link. Deviations are one standard deviation, for a single independent bin."""

    by_sinr: LinkValues  # how the estimate moves with the SINR, in dB per dB
    by_sigma_mmse: LinkValues
    deviation: LinkValues  # of the estimate from the link's own values
    level_variance: float  # in dB², of the mean of one bin's dB eigenvalues
    shape: Moments
    shape_deviation: Moments


class _Statistics(NamedTuple):
    """Of the equalizer's eigenvalues and errors, for gains [..., node]."""

    errors: Array  # [..., node]: ν/(λ + ν)
    scores: Array  # [..., node]: the dB eigenvalues, standardized
    values: Array  # [..., statistic]: SINR in dB, σ_mmse in dB, skewness, kurtosis


def fluctuations(link: LinkValues, modes: int, placement: Placement) -> Fluctuations:
    """Linearize the estimator and the shape statistics around a link."""
    return fluctuations_of_each([link], modes, placement)[0]


def fluctuations_of_each(links: Sequence[LinkValues], modes: int, placement: Placement) -> list[Fluctuations]:
    """The same for many links at once. All arrays here have the link on their first axis."""
    snr_db, sigma_db = np.array(links, float).reshape(-1, 2).T[..., None]
    sigma_db = np.maximum(sigma_db, _LEAST_SIGMA_DB)
    # The link itself, then a step in each of its two values.
    gains = from_db((sigma_db + _STEPS_DB[2])[..., None] * _POSITIONS)
    gains /= (gains @ _WEIGHTS)[..., None]
    noise = placement.noise(gains, _WEIGHTS, snr_db + _STEPS_DB[1])
    around = _statistics(gains, noise, _WEIGHTS)
    by_link = (around.values[:, 1:] - around.values[:, :1]).mT / _STEP_DB  # [link, statistic, (SNR, σ_mdg)]
    sensitivity = np.linalg.inv(by_link[:, :2])

    # Each row says how a figure moves when probability is added at one gain.
    errors, z = around.errors[:, 0], around.scores[:, 0]
    mean_error, squares = (errors @ _WEIGHTS)[:, None], z * z
    _, sigma_mmse_db, skewness, kurtosis = around.values[:, 0].T[..., None]
    measured = [-DB_PER_NEPER * errors / (mean_error * (1 - mean_error)), sigma_mmse_db * squares / 2]
    own = [DB_PER_NEPER * (gains[:, 0] - noise[:, 0] * from_db(snr_db)), sigma_db * _POSITIONS**2 / 2]
    shape = [
        (squares - 3) * z - 1.5 * skewness * squares,
        (squares - 2 * kurtosis) * squares - 4 * skewness * z,
    ]
    estimated = sensitivity @ np.stack(measured, axis=1)

    def deviation(influence: Array) -> Array:
        return np.asarray(np.sqrt((influence @ _TO_COEFFICIENTS[:, 1:]) ** 2 @ _variances(modes)[1:]))

    exact_gains_db, weights = gain_nodes_db(sigma_db[:, 0], modes)
    exact_gains = from_db(exact_gains_db)
    exact = _statistics(exact_gains, placement.noise(exact_gains, weights, snr_db[:, 0]), weights)
    levels = (sigma_mmse_db * z @ _TO_COEFFICIENTS) ** 2 @ _variances(modes)  # which a bin's own σ_mdg moves
    by_sinr, by_sigma_mmse, deviations = (
        map(LinkValues._make, each.tolist())
        for each in (sensitivity[..., 0], sensitivity[..., 1], deviation(estimated - np.stack(own, axis=1)))
    )
    shapes, shape_deviations = (
        map(Moments._make, each.tolist())
        for each in (exact.values[:, 2:], deviation(np.stack(shape, axis=1) - by_link[:, 2:] @ estimated))
    )
    rows = zip(by_sinr, by_sigma_mmse, deviations, levels.tolist(), shapes, shape_deviations, strict=True)
    return [Fluctuations(*row) for row in rows]


def _variances(modes: int) -> Array:
    """k/(4·D²). Two gains are always ±g in dB, so their odd terms vanish."""
    variances = _ORDERS / (4 * modes**2)
    return np.where(_ORDERS % 2 == 0, variances, 0) if modes == 2 else variances


def _statistics(gains: Array, noise: Array, weights: Array) -> _Statistics:
    errors = noise / (gains + noise)
    eigenvalues_db = to_db((gains + noise) ** 2 / gains)
    centred = eigenvalues_db - (eigenvalues_db @ weights)[..., None]
    sigma_db = np.sqrt(centred**2 @ weights)
    scores = centred / sigma_db[..., None]
    squares = scores**2
    values = [to_db(1 / (errors @ weights) - 1), sigma_db, (squares * scores) @ weights, squares**2 @ weights]
    return _Statistics(errors, scores, np.stack(values, axis=-1))
