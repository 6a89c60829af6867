"""A stand-in for the reference, made of soft decisions.

A decision follows the noise that caused it, so an error against it is too small and too white. The soft
decision x̂ = E[x|y] holds the share β = E[∂x̂/∂y] of the noise. The extrinsic estimate x̂ − β·y holds
none of it: it is x plus an error of its own that correlates with neither x nor the noise. The response can
then be measured as if against a reference that has noise of known power.
"""

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.blind.mixture import BINS, Fit, bins_of

_LEAST_NOISE = 1e-9  # marks the reference as made of decisions, however sure they are
_MOST_NOISE = 100.0  # over the signal: decisions that tell nothing


def soft_reference(unit: Array, fits: list[Fit]) -> Alignment:
    """For square symbols [symbol, mode] of unit power, and the fits of their modes, in order."""
    received = np.array(unit.T, np.complex64, order="C")
    modes = [(fit, mode) for fit in fits for mode in range(len(fit.errors))]
    extrinsic = np.stack([_extrinsic(values, *mode) for values, mode in zip(received, modes, strict=True)])
    # |ρ|² with the outputs is (1 − e)/(1 + |w|²), and the mixture knows their error e.
    errors = np.concatenate([fit.errors for fit in fits])
    energies = np.vecdot(received, received).real * np.vecdot(extrinsic, extrinsic).real
    likeness = power(np.vecdot(received, extrinsic)) / np.maximum(energies, 1e-30)
    noise = np.clip((1 - errors) / np.maximum(likeness, 1e-9) - 1, _LEAST_NOISE, _MOST_NOISE)
    return Alignment.direct(received.T, extrinsic.T, noise)


def _extrinsic(received: Array, fit: Fit, mode: int) -> Array:
    """x̂ − β·y for one output, from tables over the bins of one axis and of the other. β is E[var(x|y)]/σ²."""
    levels, pairs = fit.sent.layout(fit.traits)
    levels, bells = levels * fit.scales[mode], fit.bells(mode)
    bins = bins_of(received).T
    if fit.sent.has_independent_axes:
        others = pairs.sum(axis=1, keepdims=True)
    else:
        others, bins = pairs @ bells.T, bins * BINS + bins[:, ::-1]
    total, first, second = ((bells * levels**order @ others).ravel() for order in range(3))
    means = first / total
    share = (second / total - means**2)[bins].mean() / fit.noises[mode] ** 2
    axes = received.view(np.float32)
    decided = np.sign(axes) * means[bins].ravel() / 2**0.5
    return np.asarray((decided - share * axes).astype(np.float32).view(np.complex64))
