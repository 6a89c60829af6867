"""Turning each output's constellation square, without a reference."""

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.blind.formats import formats_of
from sdmmon.measure.symbols.blind.mixture import fit_mixture, histogram, rough_likelihood
from sdmmon.measure.symbols.checks import excess_kurtosis

_STAR_RATIO = 3**0.5  # the star's E y⁴ over 2 − E|y|⁴, noise or not. A square has −1.
_STAR_NATS = 3.0  # odds of 20 to 1, as it is the rarer format
_NEGLIGIBLE_SHARE = 0.002  # of the error, to which an angle θ adds θ²: 0.01 dB
_WIDEST_STEP = np.pi / 14  # seven of which span a quarter turn


def squaring_phasors(unit: Array) -> Array:
    """A phasor per mode, for unit-power symbols [symbol, mode]."""
    return np.array([_phasor(symbols[:, None]) for symbols in unit.T])


def _phasor(unit: Array) -> complex:
    """From the phase of E y⁴. That is noisy for dense or shaped formats, so their likelihood refines it."""
    moment, variance = np.mean((unit**2) ** 2), np.mean((power(unit) ** 2) ** 2) / len(unit)
    # Turned by an eighth, the star's I and Q look much like a square's. Its fourth moments do not.
    gaps = abs(moment) + excess_kurtosis(unit) * np.array([1, _STAR_RATIO])
    is_star = (gaps[0] ** 2 - gaps[1] ** 2) / (2 * variance) > _STAR_NATS
    formats = [each for each in formats_of(None) if (each.modulation == "8qam") == is_star]
    turns = np.array([1, np.exp(-0.25j * np.angle(moment if is_star else -moment))])
    counts = histogram(unit * turns)
    scores = np.array([rough_likelihood(counts, each) for each in formats])
    sent, phasor = formats[scores.max(axis=1).argmax()], turns[scores.max(axis=0).argmax()]

    step = min((variance / 2) ** 0.5 / (4 * abs(moment) + 1e-9), _WIDEST_STEP)  # that phase's deviation
    while True:
        fit = fit_mixture(histogram(unit * phasor), sent)
        if (2 * step) ** 2 < _NEGLIGIBLE_SHARE * fit.errors[0]:
            return complex(phasor)
        turns = phasor * np.exp(1j * step * np.arange(-3, 4))
        phasor, step = turns[(histogram(unit * turns) @ np.log(fit.shares[0])).argmax()], step / 3
