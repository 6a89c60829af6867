"""Thinning out rival readings of one array by what its own values show."""

from dataclasses import replace
from itertools import compress

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps import evidence
from sdmmon.dumps.axis_orders import Shape, is_customary
from sdmmon.dumps.domain import TAPS, USUAL_SPS, about_as_sound, band_errors, is_sound
from sdmmon.dumps.equalizer import Doubt, Equalizer
from sdmmon.dumps.real_valued import IQ_ORDERS, linear_part

# Snapshots whose power varies by 3 dB rms have a steadiness of 0.89. Taps that fade by their ends have less.
_UNSTEADY, _STEADY = 0.8, 0.9
# A wrong packing at least doubles the humps' width, which makes 1 − concentration up to 4 times as large.
_SPREAD_RATIO = 2.0
_ROUNDING = 1e-9
# Real filters that are unrelated have a conjugate share of 1/2. A skew of a quarter symbol gives 0.05.
_PLAIN_CONJUGATE_SHARE, _ROUGH_CONJUGATE_SHARE = 0.1, 0.35


def could_be_series(equalizer: Equalizer) -> bool:
    """Whether the power is about as even over its snapshots as that of one link is."""
    return equalizer.count == 1 or _steadiness(equalizer) >= _UNSTEADY


def has_history_for_taps(equalizer: Equalizer) -> bool:
    """Whether its taps are all alike and its snapshots are not, so that the two axes must be swapped."""
    has_several_taps = equalizer.banks.shape[3] > 1
    if has_like_snapshots(equalizer) or not has_several_taps:
        return False
    return evidence.is_history(equalizer.banks[..., 0])


def steady(equalizers: list[Equalizer]) -> list[Equalizer]:
    """Without those that take the taps for snapshots, if another does not."""
    if len(equalizers) < 2 or max(map(_steadiness, equalizers)) < _STEADY:
        return equalizers
    return [each for each in equalizers if could_be_series(each)]


def with_custom(equalizers: list[Equalizer], shape: Shape) -> list[Equalizer]:
    """Mark the one in a customary order, if there is just one."""
    customary = [each for each in equalizers if is_customary(each.arrangement, shape)]
    if len(customary) != 1:
        return equalizers
    return [replace(customary[0], customary=True), *(each for each in equalizers if each is not customary[0])]


def has_like_snapshots(equalizer: Equalizer) -> bool:
    """Whether it is one equalizer, or the history of one."""
    return equalizer.count == 1 or evidence.is_history(_by_snapshot(equalizer))


def well_unpacked(equalizers: list[Equalizer], sps: float | None) -> list[Equalizer]:
    """Of packed readings, those whose taps keep to the signal's band and make one narrow hump."""
    errors = [band_errors(each.banks[-1, ..., 0], sps or USUAL_SPS) for each in equalizers]
    concentrations = {}
    for equalizer, error in compress(zip(equalizers, errors, strict=True), about_as_sound(errors, TAPS)):
        concentration = evidence.concentration(equalizer.banks[..., 0])
        if is_sound(error, TAPS) or concentration > evidence.PLAIN_HUMP:  # symbols and noise are neither
            concentrations[equalizer] = concentration
    widest = _SPREAD_RATIO * (1 - max(concentrations.values(), default=0.0)) + _ROUNDING
    narrow = [each for each, concentration in concentrations.items() if 1 - concentration <= widest]
    return [each if _shows_its_packing(each) else unproven(each) for each in narrow]


def unproven(equalizer: Equalizer) -> Equalizer:
    """A packed reading that the symbols, the eigenvalues or the user must bear out."""
    cause = f"nothing in {equalizer.selection.label} shows in what order it holds the filters"
    return replace(equalizer, doubt=Doubt(cause, ("layout",), data_can_lift=True))


def plainly_linear(real: list[Equalizer], iq_order: str | None) -> list[Equalizer]:
    """The complex forms of real readings that have the structure of a real-valued 2D×2D equalizer."""
    limit = _ROUGH_CONJUGATE_SHARE if iq_order else _PLAIN_CONJUGATE_SHARE
    return _complex_forms([each for each in real if mixes_modes(each.banks[-1])], iq_order, limit)


def roughly_linear(real: list[Equalizer], iq_order: str | None) -> list[Equalizer]:
    """The same with more allowance, for where the symbols show that the modes are half as many."""
    return _complex_forms(real, iq_order, _ROUGH_CONJUGATE_SHARE)


def mixes_modes(equalizer: Array) -> bool:
    """Whether any filter off the diagonal of [output, input, …] is in use."""
    return bool(equalizer[~np.eye(len(equalizer), dtype=bool)].any())


def _complex_forms(real: list[Equalizer], iq_order: str | None, limit: float) -> list[Equalizer]:
    forms = []
    for equalizer in real:
        if equalizer.modes % 2 or equalizer.modes == 2:
            continue
        parts = {order: linear_part(equalizer.banks, order) for order in IQ_ORDERS}
        shares = {order: _typical(part.conjugate_share) for order, part in parts.items()}
        # Weakly coupled modes leave even the wrong order a small share, but many times the right one's.
        most = min(limit, _SPREAD_RATIO * min(shares.values()))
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


def _shows_its_packing(equalizer: Equalizer) -> bool:
    """Humps that line up are proof. Interleaved taps, or four rows, could as well be only some filters."""
    axes = equalizer.arrangement.axes
    if "input+tap" in axes:
        return evidence.has_hump_per_input(equalizer.banks[..., 0])
    return equalizer.iq_order is not None or ("filter" in axes and equalizer.modes > 2)


def _steadiness(equalizer: Equalizer) -> float:
    return evidence.steadiness(_by_snapshot(equalizer))


def _by_snapshot(equalizer: Equalizer) -> Array:
    return np.moveaxis(equalizer.banks, 0, -1)
