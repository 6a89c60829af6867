"""A real-valued 2D×2D equalizer as a complex D×D one.

With x = I + jQ, the four real filters from one input to one output give y = A·x + B·x*, where

    A = (II + QQ)/2 + j(QI − IQ)/2,    B = (II − QQ)/2 + j(QI + IQ)/2,

and QI leads from the input's I to the output's Q. A inverts the link; B undoes IQ imbalance and skew.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power

IQ_ORDERS = ("interleaved", "blocks")


class LinearPart(NamedTuple):
    """The arrays have one entry per snapshot."""

    values: Array  # A, as [snapshot, output, input, tap, bank]
    conjugate_share: Array  # |B|² over |A|² + |B|², for the input where that is largest


def split_iq(values: Array, axis: int, iq_order: str) -> tuple[Array, Array]:
    """I and Q from an axis that holds I, Q, I, Q (interleaved) or I, I, Q, Q (blocks)."""
    modes = values.shape[axis] // 2
    if iq_order == "blocks":
        in_phase, quadrature = np.arange(modes), modes + np.arange(modes)
    else:
        in_phase, quadrature = 2 * np.arange(modes), 2 * np.arange(modes) + 1
    return values.take(in_phase, axis), values.take(quadrature, axis)


def linear_part(values: Array, iq_order: str) -> LinearPart:
    """From real values [snapshot, output, input, tap, bank]."""
    to_i, to_q = split_iq(values.astype(float), 1, iq_order)
    (ii, iq), (qi, qq) = split_iq(to_i, 2, iq_order), split_iq(to_q, 2, iq_order)
    with np.errstate(all="ignore"):  # a snapshot that diverged is refused when it is measured
        output_signs, input_signs = _quadrature_signs(ii * qq - iq * qi)
        iq, qi, qq = iq * input_signs, qi * output_signs, qq * input_signs * output_signs
        linear = (ii + qq) / 2 + 1j * (qi - iq) / 2
        conjugate = (ii - qq) / 2 + 1j * (qi + iq) / 2
        linear_power, conjugate_power = (power(part).sum(axis=(1, 3, 4)) for part in (linear, conjugate))
        return LinearPart(linear, (conjugate_power / (linear_power + conjugate_power)).max(axis=1))


def _quadrature_signs(determinants: Array) -> tuple[Array, Array]:
    """−1 for each output, and each input, that is mirrored: its Q inverted, or swapped with its I.

    Mirroring swaps A and B. The determinant of four filters is |A|² − |B|², so its sign over outputs and
    inputs is the product of the two sets of signs, which the leading singular vector gives.
    """
    balance = np.where(np.isfinite(determinants), determinants, 0).sum(axis=(0, 3, 4))
    _, _, right_vectors = np.linalg.svd(np.nan_to_num(balance))
    leading = right_vectors[0]
    input_signs = np.where(leading * leading.sum() < 0, -1, 1)
    output_signs = np.where(balance @ input_signs < 0, -1, 1)
    return output_signs[:, None, None, None], input_signs[:, None, None]
