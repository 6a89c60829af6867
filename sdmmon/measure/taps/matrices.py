"""Algebra on stacks of matrices [..., row, column], in closed form for two rows.

LAPACK and BLAS take one matrix at a time, which for two modes costs twenty times the arithmetic.
"""

import numpy as np

from sdmmon.arrays import Array, power


def product(left: Array, right: Array) -> Array:
    """left @ right."""
    if left.shape[-2:] != (2, 2):
        return np.asarray(left @ right)
    return np.asarray(left[..., :1] * right[..., :1, :] + left[..., 1:] * right[..., 1:, :])


def eigh(hermitian: Array) -> tuple[Array, Array]:
    """As numpy.linalg.eigh. For two rows, the results keep the argument's order in memory."""
    if hermitian.shape[-1] != 2:
        return np.linalg.eigh(hermitian)
    first, second, corner = hermitian[..., 0, 0].real, hermitian[..., 1, 1].real, hermitian[..., 0, 1]
    mean, half_gap, coupling = (first + second) / 2, (first - second) / 2, power(corner)
    radius = np.sqrt(half_gap**2 + coupling)
    values, vectors = np.empty_like(hermitian[..., 0].real), np.empty_like(hermitian)
    values[..., 0], values[..., 1] = mean - radius, mean + radius
    # Of the two ways to write the strong vector, the one without a difference.
    major = np.maximum(np.abs(half_gap) + radius, 1e-100)
    scale = 1 / np.sqrt(major**2 + coupling)
    upper = np.where(half_gap >= 0, major, corner) * scale
    lower = np.where(half_gap >= 0, corner.conj(), major) * scale
    vectors[..., 0, 0], vectors[..., 0, 1] = -lower.conj(), upper
    vectors[..., 1, 0], vectors[..., 1, 1] = upper.conj(), lower
    return values, vectors
