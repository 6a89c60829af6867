"""The readings of a real array as a real-valued 2D×2D equalizer."""

from dataclasses import replace

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.layout.real_valued import IQ_ORDERS, linear_part

# Real filters that are unrelated have a conjugate share of 1/2. A skew of a quarter symbol gives 0.05.
_PLAIN_CONJUGATE_SHARE, _ROUGH_CONJUGATE_SHARE = 0.1, 0.35
# Weakly coupled modes leave even the wrong order a small share, but many times the right one's.
_SHARE_RATIO = 2.0


def plainly_linear(real: list[Equalizer], iq_order: str | None) -> list[Equalizer]:
    """The complex forms of real readings that have the structure of a real-valued 2D×2D equalizer."""
    limit = _ROUGH_CONJUGATE_SHARE if iq_order else _PLAIN_CONJUGATE_SHARE
    mixing = [each for each in real if mixes_modes(np.moveaxis(each.banks, 0, -1))]
    return _complex_forms(mixing, iq_order, limit)


def roughly_linear(real: list[Equalizer], iq_order: str | None) -> list[Equalizer]:
    """The same with more allowance, for where the symbols show that the modes are half as many."""
    return _complex_forms(real, iq_order, _ROUGH_CONJUGATE_SHARE)


def mixes_modes(equalizer: Array) -> bool:
    """Whether any filter off the diagonal of [output, input, …] is in use."""
    return bool(equalizer[~np.eye(len(equalizer), dtype=bool)].any())


def _complex_forms(real: list[Equalizer], iq_order: str | None, limit: float) -> list[Equalizer]:
    forms = []
    for equalizer in real:
        if np.iscomplexobj(equalizer.banks) or equalizer.modes % 2 or equalizer.modes == 2:
            continue
        parts = {order: linear_part(equalizer.banks, order) for order in IQ_ORDERS}
        shares = {order: _typical(part.conjugate_share) for order, part in parts.items()}
        most = min(limit, _SHARE_RATIO * min(shares.values()))
        orders = [order for order in IQ_ORDERS if shares[order] <= most]
        for order in [iq_order] if iq_order in orders else orders:
            part = parts[order]
            forms.append(
                replace(equalizer, banks=part.values, iq_order=order, conjugate_share=part.conjugate_share)
            )
    return forms


def _typical(shares: Array) -> float:
    """The median over the snapshots that did not diverge. If all did, any order will do to report that."""
    finite = shares[np.isfinite(shares)]
    return float(np.median(finite)) if finite.size else 0.0
