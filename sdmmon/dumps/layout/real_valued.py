"""A real-valued 2D×2D equalizer as a complex D×D one.

With x = I + jQ, the four real filters from one input to one output give y = A·x + B·x*, where

    A = (II + QQ)/2 + j(QI − IQ)/2,    B = (II − QQ)/2 + j(QI + IQ)/2,

and QI leads from the input's I to the output's Q. A inverts the link; B undoes IQ imbalance and skew.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.dumps.layout.equalizer import Equalizer

IQ_ORDERS = ("interleaved", "blocks")
# Real filters that are unrelated have a conjugate share of 1/2. A skew of a quarter symbol gives 0.05.
_PLAIN_SHARE, _ROUGH_SHARE = 0.1, 0.35
_SHARE_RATIO = 2.0  # weakly coupled modes leave the wrong order a small share, but many times the right one's


class LinearPart(NamedTuple):
    """The arrays have one entry per snapshot."""

    values: Array  # A, as [snapshot, output, input, tap, bank]
    conjugate_share: Array  # |B|² over |A|² + |B|², for the input where that is largest

    @property
    def typical_share(self) -> float:
        """The median over the snapshots that did not diverge. If all did, any order will do to say so."""
        finite = self.conjugate_share[np.isfinite(self.conjugate_share)]
        return float(np.median(finite)) if finite.size else 0.0


def complex_forms(real: Equalizer, stated_order: str | None) -> list[tuple[Equalizer, bool]]:
    """The complex equalizers that it could stand for, each with whether it plainly has their structure."""
    if real.is_complex or real.modes % 2 or real.modes == 2:
        return []
    parts = {order: linear_part(real.banks, order) for order in IQ_ORDERS}
    most = min(_ROUGH_SHARE, _SHARE_RATIO * min(part.typical_share for part in parts.values()))
    orders = [order for order in IQ_ORDERS if parts[order].typical_share <= most]
    mixes = mixes_modes(np.moveaxis(real.banks, 0, -1))
    return [
        (
            replace(
                real, banks=parts[order].values, iq_order=order, conjugate_share=parts[order].conjugate_share
            ),
            mixes and (stated_order is not None or parts[order].typical_share <= _PLAIN_SHARE),
        )
        for order in ([stated_order] if stated_order in orders else orders)
    ]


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


def mixes_modes(equalizer: Array) -> bool:
    """Whether any filter off the diagonal of [output, input, …] is in use."""
    return bool(equalizer[np.eye(len(equalizer), equalizer.shape[1]) == 0].any())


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
