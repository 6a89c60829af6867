"""The SINR at the equalizer's outputs, however it was found."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, to_db


class Flaw(NamedTuple):
    """A warning about the symbols, and how much too low it may have left their SINR."""

    warning: str
    shortfall_db: float


class Sinr(NamedTuple):
    """An unbiased SINR, pooled over the modes."""

    pooled_db: float
    source: str  # "reference", "blind", "given" or "ber"
    uncertainty_db: float = 0.0  # one standard deviation
    shortfall_db: float = 0.0  # how much too low a flaw may have left it; infinite where nothing bounds it
    per_mode_db: tuple[float, ...] | None = None
    symbol_count: int | None = None
    modulation: str | None = None
    shaped: bool = False  # the points are not a square QAM's, equally likely
    warnings: tuple[str, ...] = ()


def sinr_from_error_db(error: Array) -> Array:
    """SINR = 1/e − 1, for a normalized mean squared error e."""
    return to_db(1 / error - 1)


def pool_db(errors: Array) -> float:
    """Average the modes' errors, not their SINRs: that is what the model's integral describes."""
    return float(sinr_from_error_db(np.asarray(errors.mean())))
