"""The distribution of a strongly coupled link's power gains.

In decibels a gain is μ + σ_mdg·x. The unit-variance x follows the spectrum of a zero-trace D×D matrix of
the Gaussian unitary ensemble (the semicircle for D = ∞), and μ makes the mean linear gain 1. That is Ho and
Kahn's result for strong coupling.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.errors import UsageError

MAX_MODES = 512
MAX_SIGMA_MDG_DB = 30.0

# The highest wavenumber in x that the model's integrands hold above 1e-10, up to MAX_SIGMA_MDG_DB.
_INTEGRAND_BANDWIDTH = 56.0
_SEMICIRCLE_NODES = 64


def check_modes(modes: float) -> None:
    """Raise UsageError unless `modes` is a whole number in range, or infinity."""
    if modes != math.inf and not (2 <= modes <= MAX_MODES and modes == int(modes)):
        raise UsageError(f"modes must be a whole number from 2 to {MAX_MODES}, or inf, not {modes:g}.")


def check_width(sigma_mdg_db: float) -> None:
    """Raise UsageError unless gains with this spread have a density."""
    if not 0 < sigma_mdg_db <= MAX_SIGMA_MDG_DB:
        raise UsageError(f"A density needs sigma_mdg_db above 0 and at most {MAX_SIGMA_MDG_DB:g}.")


def gain_density(gain_db: ArrayLike, sigma_mdg_db: float, modes: float) -> Array:
    """The density, per dB, of the channel's gains, the eigenvalues of HHᴴ: the paper's Eq. 4 and 5."""
    check_width(sigma_mdg_db)
    x = (np.asarray(gain_db) - mean_gain_db(sigma_mdg_db, modes)) / sigma_mdg_db
    return _unit_density(x, modes) / sigma_mdg_db


def mean_gain_db(sigma_mdg_db: ArrayLike, modes: float) -> Array:
    """μ: the mean dB gain for which the mean linear gain is 1."""
    if modes == math.inf:
        nodes, weights = quadrature(modes)
        return -to_db(from_db(np.multiply.outer(sigma_mdg_db, nodes)) @ weights)
    check_modes(modes)
    # E[exp(t·x)] is the characteristic function at k = −i·t.
    return -to_db(_characteristic(-((np.asarray(sigma_mdg_db) / DB_PER_NEPER) ** 2), int(modes)))


def gain_nodes_db(sigma_mdg_db: ArrayLike, modes: float) -> tuple[Array, Array]:
    """Gains in dB, shape (..., nodes), and weights (nodes,) such that f(gains) @ weights = E[f]."""
    nodes, weights = quadrature(modes)
    return mean_gain_db(sigma_mdg_db, modes)[..., None] + np.multiply.outer(sigma_mdg_db, nodes), weights


@lru_cache(maxsize=32)
def quadrature(modes: float) -> tuple[Array, Array]:
    """Nodes and weights for averages over x: Gauss-Chebyshev for D = ∞, else the trapezoid rule."""
    check_modes(modes)
    if modes == math.inf:
        angles = np.pi * np.arange(1, _SEMICIRCLE_NODES + 1) / (_SEMICIRCLE_NODES + 1)
        nodes, weights = 2 * np.cos(angles), np.sin(angles) ** 2
    else:
        # The rule is exact while the step resolves the density's ripple plus the integrand's bandwidth.
        step = 2 * np.pi / (_wavenumber_limit(modes) + _INTEGRAND_BANDWIDTH)
        count = math.ceil(_reach(modes) / step)
        nodes = step * np.arange(-count, count + 1)
        weights = _unit_density(nodes, modes)
    return nodes, weights / weights.sum()


def _reach(modes: float) -> float:
    """The |x| past which the density is below 1e-9."""
    return 2 + 4.6 / math.pow(modes, 2 / 3)


def _wavenumber_limit(modes: float) -> float:
    """The k past which the characteristic function is below 1e-13."""
    return 2 * modes + 9 * math.cbrt(modes)


def _characteristic(k_squared: Array, modes: int) -> Array:
    """φ(k) = exp(−u·(1 − 1/D)/2)·L¹_{D−1}(u)/D with u = k²/(D − 1/D), by the Laguerre recurrence."""
    u = k_squared / (modes - 1 / modes)
    decay = np.exp(-u / (2 * modes))  # applied a step at a time, so that neither factor overflows
    previous, current = np.zeros_like(u), np.ones_like(u)
    for n in range(modes - 1):
        previous, current = current * decay, ((2 - u / (n + 1)) * current - previous) * decay
    return np.asarray(current / modes)


def _unit_density(x: Array, modes: float) -> Array:
    """The density of x, by Fourier inversion: its polynomial form cancels badly at large D."""
    if modes == math.inf:
        return np.asarray(np.sqrt(np.maximum(4 - x**2, 0)) / (2 * np.pi))
    reach = _reach(modes)
    step = np.pi / reach
    k = np.arange(step, _wavenumber_limit(modes) + step, step)
    waves = np.cos(np.multiply.outer(np.clip(x, -reach, reach), k))
    density = (0.5 + waves @ _characteristic(k**2, int(modes))) / reach
    return np.where(np.abs(x) < reach, np.maximum(density, 0), 0)
