"""Turning each output's constellation square, without a reference."""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.measure.symbols.mixture import Fit, Format, fit_mixture, histogram, rough_likelihood

_ROUNDS = 4  # each takes at least half of what is left of the angle


def upright_phasors(unit: Array, formats: list[Format]) -> Array:
    """A phasor per mode, for unit-power symbols [symbol, mode] of one of these formats.

    The fourth-power phase is noisy for dense or shaped formats, so it must beat leaving the symbols as
    they are, and decisions then refine it.
    """
    fourth_power = np.exp(-0.25j * np.angle(-((unit**2) ** 2).mean(axis=0)))

    def likelihood(symbols: Array) -> Array:
        counts = histogram(symbols)
        return np.asarray(np.max([rough_likelihood(counts, each) for each in formats], axis=0))

    phasors = np.where(likelihood(unit * fourth_power) > likelihood(unit), fourth_power, 1)
    counts = histogram(unit * phasors)
    fit = fit_mixture(counts, max(formats, key=lambda each: rough_likelihood(counts, each).sum()))
    for _ in range(_ROUNDS):
        turned = unit * phasors
        phasors = phasors * np.exp(-1j * np.angle((turned * _decide(turned, fit).conj()).sum(axis=0)))
    return np.asarray(phasors)


def _decide(unit: Array, fit: Fit) -> Array:
    """The nearest point of the fitted constellation, in odd integers."""
    axes = np.stack([unit.real, unit.imag]) / fit.scales
    real, imaginary = np.clip(2 * np.floor(axes / 2) + 1, 1 - fit.levels, fit.levels - 1)
    return np.asarray(real + 1j * imaginary)
