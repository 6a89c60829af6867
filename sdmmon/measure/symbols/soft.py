"""A stand-in for the reference, made of soft decisions.

A decision follows the noise that caused it, so an error against it is too small and too white. The soft
decision x̂ = E[x|y] holds the share β = E[var(x|y)]/σ² of the noise. The extrinsic estimate x̂ − β·y holds
none of it: it is x plus an error of its own that correlates with neither x nor the noise. The response can
then be measured as if against a reference that has noise of known power.
"""

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.mixture import REACH, Fit
from sdmmon.theory.qam import odd_levels

_STEPS = 4096  # of the table that turns I or Q into its soft decision
_LEAST_NOISE = 1e-9  # marks the reference as made of decisions, however sure they are
_MOST_NOISE = 100.0  # over the signal: decisions that tell nothing


def soft_reference(unit: Array, fit: Fit) -> Alignment:
    """For upright symbols [symbol, mode] of unit power, and the mixture that was fitted to them."""
    received = np.array(unit.T, np.complex64, order="C")
    extrinsic = np.stack(
        [
            _extrinsic(values, scale, noise, fit)
            for values, scale, noise in zip(received, fit.scales, fit.noises, strict=True)
        ]
    )
    # |ρ|² with the outputs is (1 − e)/(1 + |w|²), and the mixture knows their error e.
    energies = np.vecdot(received, received).real * np.vecdot(extrinsic, extrinsic).real
    likeness = power(np.vecdot(received, extrinsic)) / np.maximum(energies, 1e-30)
    noise = np.clip((1 - fit.errors) / np.maximum(likeness, 1e-9) - 1, _LEAST_NOISE, _MOST_NOISE)
    return Alignment.direct(received.T, extrinsic.T, noise)


def _extrinsic(received: Array, scale: float, noise: float, fit: Fit) -> Array:
    """x̂ − β·y for one output."""
    reach = REACH / 2**0.5
    levels = scale * odd_levels(fit.levels)
    positions = (np.arange(_STEPS) + 0.5) * (2 * reach / _STEPS) - reach
    exponents = -((positions[:, None] - levels) ** 2) / (2 * noise**2)
    posterior = fit.probabilities * np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -200))
    posterior /= posterior.sum(axis=1, keepdims=True)
    means = posterior @ levels
    variances = posterior @ levels**2 - means**2

    axes = received.view(np.float32)
    steps = np.clip((axes + reach) * (_STEPS / (2 * reach)), 0, _STEPS - 1).astype(int)
    share = variances[steps].mean() / noise**2
    return np.asarray((means[steps] - share * axes).astype(np.float32).view(np.complex64))
