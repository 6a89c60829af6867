"""Array types and decibel conversions that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

DB_PER_NEPER = 10 / float(np.log(10))
"""Decibels per natural-log unit of power."""


def to_db(linear: ArrayLike) -> Array:
    """10·log10 of a power ratio."""
    return np.asarray(10 * np.log10(linear))


def from_db(decibels: ArrayLike) -> Array:
    """The power ratio that a number of decibels stands for."""
    return np.asarray(np.exp(np.asarray(decibels) / DB_PER_NEPER))


def power(values: Array) -> Array:
    """|values|², element by element."""
    return np.asarray(values.real**2 + values.imag**2)


def total_power(values: Array) -> Array:
    """Σ|values|² over all axes but the last."""
    parts = np.ascontiguousarray(values).reshape(-1, values.shape[-1]).view(values.real.dtype)
    return np.asarray(np.einsum("ij,ij->j", parts, parts).reshape(values.shape[-1], -1).sum(axis=1), float)


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def fft_size(count: int) -> int:
    """A length of at least `count`, and at most a quarter more, that transforms fast."""
    unit = max(1, next_power_of_two(count) // 8)
    return -(-count // unit) * unit


def next_power_of_two(count: float) -> int:
    """The smallest power of two that is at least `count`."""
    return 1 << max(0, int(np.ceil(count)) - 1).bit_length()
