"""The hypotheses on what was sent, each as levels that I and Q share and the odds of each pair of them."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.theory.qam import LEVELS_PER_AXIS, MODULATIONS, axis_grid


class Traits(NamedTuple):
    """What a format leaves open."""

    shaping: float = 0.0  # ν: level a has odds of exp(−ν·(a/a_max)²), which is Maxwell-Boltzmann shaping
    pilot_share: float = 0.0  # of the symbols that are QPSK
    pilot_level: float = 1.0  # their amplitude over the data's rms


class Format(NamedTuple):
    modulation: str
    shaped: bool = False
    piloted: bool = False

    @property
    def free(self) -> Array:
        """The indices of the traits to fit."""
        return np.flatnonzero([self.shaped, self.piloted, self.piloted])

    @property
    def order(self) -> int:
        """The number of points."""
        return int(axis_grid(self.modulation)[1].sum())

    @property
    def has_independent_axes(self) -> bool:
        return self.modulation in LEVELS_PER_AXIS and not self.piloted

    def layout(self, traits: Traits) -> tuple[Array, Array]:
        """The levels, whose nearest points lie 2 apart, and the probabilities [I's level, Q's level]."""
        levels, is_point = axis_grid(self.modulation)
        odds = np.exp(-traits.shaping * (levels / levels[-1]) ** 2)
        data = is_point * np.outer(odds, odds)
        data /= data.sum()
        if not self.piloted:
            return levels, data
        pairs = np.zeros((len(levels) + 2,) * 2)
        pairs[:-2, :-2], pairs[-2:, -2:] = (1 - traits.pilot_share) * data, traits.pilot_share / 4
        pilot = traits.pilot_level * np.sqrt(data.sum(axis=0) @ levels**2)
        return np.r_[levels, -pilot, pilot], pairs


def formats_of(modulation: str | None) -> list[Format]:
    """Those without pilots that a stated name allows, or all."""
    names = MODULATIONS if modulation is None else [modulation]
    shapeable = [name for name in names if LEVELS_PER_AXIS.get(name, 0) > 2]
    return [Format(name) for name in names] + [Format(name, shaped=True) for name in shapeable]
