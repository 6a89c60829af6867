"""Array types and decibel conversions that every layer shares."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

DB_PER_NEPER = 10 / float(np.log(10))
"""Decibels per natural-log unit of power."""

TREND_DEGREE = 4  # follows a filter's droop and its steeper edge, and a tilt


def to_db(linear: ArrayLike) -> Array:
    """10·log10 of a power ratio."""
    return np.asarray(10 * np.log10(linear))


def from_db(decibels: ArrayLike) -> Array:
    """The power ratio that a number of decibels stands for."""
    return np.asarray(np.exp(np.asarray(decibels) / DB_PER_NEPER))


def added_db(share: float) -> float:
    """By how much a power grows if this share of it is added."""
    return DB_PER_NEPER * math.log1p(share)


def power(values: Array) -> Array:
    """|values|², element by element."""
    return np.asarray(values.real**2 + values.imag**2)


def total_power(values: Array, apart: int = 0) -> Array:
    """Σ|values|² over all axes but the last, and but the first `apart`."""
    kept = values.shape[:apart]
    parts = np.ascontiguousarray(values).reshape(*kept, -1, values.shape[-1]).view(values.real.dtype)
    sums = np.einsum("...ij,...ij->...j", parts, parts)
    return np.asarray(sums[..., ::2] + sums[..., 1::2] if values.dtype.kind == "c" else sums, float)


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def diagonal(matrices: Array) -> Array:
    """The real part of the diagonal over the last two axes, as of Hermitian matrices."""
    return np.diagonal(matrices, axis1=-2, axis2=-1).real


@lru_cache(maxsize=32)
def smooth_basis(count: int, steps_per_degree: int = 2) -> Array:
    """Orthogonal polynomials of unit mean square on `count` even steps, [step, degree], the constant first.

    They describe a transceiver's response over the band. Short runs get fewer, so that they cannot follow
    every step.
    """
    powers = np.vander(
        np.linspace(-1, 1, count),
        min(TREND_DEGREE, count // steps_per_degree, count - 1) + 1,
        increasing=True,
    )
    return np.asarray(np.linalg.qr(powers)[0] * count**0.5)


def smooth(values: Array, steps_per_degree: int = 2) -> Array:
    """The part of values [..., step] that `smooth_basis` spans."""
    basis = smooth_basis(values.shape[-1], steps_per_degree)
    return np.asarray(values @ basis @ basis.T / len(basis))


def bisect(function: Callable[[float], float], low: float, high: float) -> float:
    """A root to a trillionth of the range, or else `high`. SciPy's solvers take longer to import."""
    starts_positive = function(low) > 0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if (function(middle) > 0) == starts_positive else (low, middle)
    return high


def centre_of_power(powers: Array) -> complex:
    """The centre of a profile that is wound around the unit circle, where a shift only turns it."""
    phasors = np.exp(2j * np.pi * np.arange(len(powers)) / len(powers))
    return complex(powers @ phasors / powers.sum()) if powers.any() else 0j


def centre_index(powers: Array) -> float:
    """Where that centre lies, in steps: within half the profile's length of 0, on either side."""
    return float(np.angle(centre_of_power(powers)) / (2 * np.pi) * len(powers))


def known(values: Array) -> list[float | None]:
    """With None for NaN."""
    return [None if value != value else value for value in values.tolist()]


def zero_padded(values: Array, size: int) -> Array:
    """The last axis filled up to `size`. NumPy's FFT can pad too, but then takes twice as long."""
    padded = np.zeros((*values.shape[:-1], size), values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded


def fft_size(count: int) -> int:
    """A length of at least `count`, and at most a quarter more, that transforms fast."""
    unit = max(1, next_power_of_two(count) // 8)
    return -(-count // unit) * unit


def next_power_of_two(count: float) -> int:
    """The smallest power of two that is at least `count`."""
    return 1 << max(0, int(np.ceil(count)) - 1).bit_length()
