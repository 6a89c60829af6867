"""A frequency offset that was removed only behind the equalizer, so that the taps acted at f + δ."""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, power
from sdmmon.measure.link.noise.convention import shape_of
from sdmmon.measure.link.outputs.response import Response
from sdmmon.measure.link.restoring.synchrony import Coupling
from sdmmon.measure.taps.band import Band

_MOST_OFFSET = 0.125  # symbol rates: as far as a receiver's fourth-power estimate of it reaches
_STEP = 0.0125  # at most, which resolves the match's peak up to a delay spread of about 8 symbols
_SIGNIFICANCE = 9.0  # in χ²: three standard deviations
_CONVENTIONS = ((1, False), (1, True), (-1, False), (-1, True))  # W(f) or W(−f), and whether conjugated


class Placing(NamedTuple):
    """Where the taps, under one convention, follow the outputs' noise best."""

    offset: float  # δ, along the frequencies of the taps as they were saved
    unexplained: float  # the share of the noise's shape, with the price of a δ other than 0
    coupling: Coupling


def place_taps(band: Band, response: Response, independent_bins: float) -> list[Placing]:
    """For each convention. Each pair of outputs may have its own phase, or have lost its cross-spectrum."""
    groups, modes = len(response.frequencies), response.modes
    per_group = math.ceil(response.width / _STEP) if groups > 2 else 1
    step = response.width / per_group
    reach = int(_MOST_OFFSET / step) if groups > 2 else 0
    count = (groups - 1) * per_group + 1 + 2 * reach
    places = np.arange(2 * reach + 1)[:, None] + per_group * np.arange(groups)  # [offset, group]
    noise = shape_of(response.own_noise)
    price = 1 + _SIGNIFICANCE / ((modes**2 - 1) * min(groups, 2 * independent_bins))
    prices = np.where(np.arange(len(places)) == reach, 1, price)
    # [pair of outputs, group, convention]: the noise, turned as the taps would have to be
    turned = [(noise if conjugated else noise.conj())[::direction] for direction, conjugated in _CONVENTIONS]
    targets = np.stack(turned, axis=-1).reshape(groups, modes**2, -1).swapaxes(0, 1)

    placings = []
    frequencies = step * (np.arange(count) - (count - 1) / 2)
    for shifted in (False, True) if band.may_be_centered else (False,):
        taps = band.at(frequencies, shifted=shifted)
        for each in (taps, taps.mT) if band.is_square else (taps,):
            coupling = each @ adjoint(each)
            shapes = shape_of(coupling)
            sizes = power(shapes).sum(axis=(1, 2))[places].sum(axis=1) * power(noise).sum()
            overlaps = np.abs(shapes.reshape(count, -1).T[:, places] @ targets).sum(axis=0)
            shares = prices * (1 - overlaps.T**2 / np.maximum(sizes, 1e-30))
            for (direction, conjugated), unexplained in zip(_CONVENTIONS, shares, strict=True):
                best = int(unexplained.argmin())
                steps = 0 if best == reach else best - reach + _vertex(unexplained, best)
                values = coupling[places[best]][::direction]
                acting = Coupling(values.conj() if conjugated else values, response.width)
                placings.append(Placing(band.offset + step * steps, float(unexplained[best]), acting))
    return sorted(placings, key=lambda placing: placing.unexplained)


def _vertex(values: Array, least: int) -> float:
    """Where the parabola through the least value and its neighbours is lowest, in steps from it."""
    if not 0 < least < len(values) - 1:
        return 0.0
    before, here, after = values[least - 1 : least + 2]
    return float((before - after) / (2 * max(before + after - 2 * here, 1e-12)))
