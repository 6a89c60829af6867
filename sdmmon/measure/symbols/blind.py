"""SINR without a reference. Distance to the nearest point saturates at low SINR, so a mixture is fitted."""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import (
    check_not_spinning,
    decided_error,
    middle,
    require_signal,
    unit_power,
)
from sdmmon.measure.symbols.mixture import Fit, fit_mixture, histogram, rough_likelihood
from sdmmon.measure.symbols.sinr import Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.symbols.soft import soft_reference
from sdmmon.measure.symbols.timing import check_timing
from sdmmon.theory.qam import LEVELS_PER_AXIS

_SAMPLE = 16_384
_SOFT_SAMPLE = 65_536
_CHUNK = 65_536
_SHAPING_COST = 4.0  # nats that the extra parameter must earn
_RIVAL_MARGIN = 3.0  # nats within which another hypothesis is not ruled out
_RELIABLE_DB = 0.25
_MISFIT_NATS = 0.004
_RESOLVED_DB = 40.0  # above this the histogram is too coarse
_DECIDED_DB = 46.0


def measure_blind(symbols: Array, modulation: str | None) -> tuple[Sinr, Alignment]:
    """The SINR, and a sample of the symbols beside a reference made of their decisions."""
    check_timing(symbols)
    check_not_spinning(symbols)
    names = {count: name for name, count in LEVELS_PER_AXIS.items() if modulation in (None, name)}
    hypotheses = [(count, shaped) for count in names for shaped in (False, True) if count > 2 or not shaped]
    sample = middle(symbols, _SAMPLE)
    unit = unit_power(sample)
    rotation = _rotation(unit, hypotheses)
    gains = rotation / np.sqrt(_mean_power(symbols))
    chunks = (symbols[start : start + _CHUNK] * gains for start in range(0, len(symbols), _CHUNK))
    counts = np.sum([histogram(chunk) for chunk in chunks], axis=0)

    fits = [fit_mixture(counts, *hypothesis) for hypothesis in hypotheses]
    best = _best(fits)
    # What the symbols cannot rule out is part of the uncertainty, be it shaping or another format.
    rivals = [fit for fit in fits if fit.log_likelihood > best.log_likelihood - _RIVAL_MARGIN]
    pooled_db = pool_db(best.errors)
    if pooled_db > _DECIDED_DB:
        raise decided_error()
    uncertainty_db = max(best.uncertainty_db, *(abs(pool_db(fit.errors) - pooled_db) / 2 for fit in rivals))
    worst_db = max(1.3 * uncertainty_db, *(fit.uncertainty_db for fit in rivals if fit.levels == best.levels))
    # Below 3 dB the interference is far from Gaussian, and passes for the outer points of a denser format.
    least_db = -np.inf if best.levels == 2 else 3.0
    reliable = worst_db < _RELIABLE_DB and best.misfit < _MISFIT_NATS and least_db < pooled_db < _RESOLVED_DB
    reliable = reliable and not (modulation and _contradicted(counts, best))
    recognized = reliable and all(fit.levels >= best.levels for fit in rivals)
    sinr = Sinr(
        pooled_db=pooled_db,
        source="blind",
        uncertainty_db=uncertainty_db,
        per_mode_db=tuple(sinr_from_error_db(best.errors).tolist()),
        symbol_count=len(symbols),
        modulation=names[best.levels] if recognized else None,
        shaped=best.shaped,
        warnings=() if reliable else ("blind-unreliable",),
    )
    return sinr, soft_reference(middle(symbols, _SOFT_SAMPLE) * gains, best)


def _mean_power(symbols: Array) -> Array:
    total = np.zeros(symbols.shape[1])
    for start in range(0, len(symbols), _CHUNK):
        total += (np.abs(symbols[start : start + _CHUNK]).astype(float) ** 2).sum(axis=0)
    require_signal(total, "symbols")
    return total / len(symbols)


def _contradicted(counts: Array, stated: Fit) -> bool:
    """Whether another format than the stated one fits clearly better, and with another SINR."""
    others = (
        fit_mixture(counts, levels, False) for levels in LEVELS_PER_AXIS.values() if levels != stated.levels
    )
    return any(
        fit.log_likelihood > stated.log_likelihood + 2 * _RIVAL_MARGIN
        and abs(pool_db(fit.errors) - pool_db(stated.errors)) > _RELIABLE_DB
        for fit in others
    )


def _best(fits: list[Fit]) -> Fit:
    """The likeliest fit; among equals, the plainest."""
    return max(fits, key=lambda fit: fit.log_likelihood - _SHAPING_COST * fit.shaped - 0.1 * fit.levels)


def _rotation(unit: Array, hypotheses: list[tuple[int, bool]]) -> Array:
    """The phasor per mode that sets the constellation square.

    The fourth-power phase is noisy for dense or shaped formats, so it must beat leaving the symbols as
    they are, and decisions then refine it.
    """
    fourth_power = np.exp(-0.25j * np.angle(-((unit**2) ** 2).mean(axis=0)))
    candidates = np.stack([np.ones_like(fourth_power), fourth_power])
    counts = [histogram(unit * candidate) for candidate in candidates]
    scores = np.array([np.max([rough_likelihood(each, *h) for h in hypotheses], axis=0) for each in counts])
    rotation = np.where(scores[1] > scores[0], fourth_power, 1)
    rotated = histogram(unit * rotation)
    fit = fit_mixture(rotated, *max(hypotheses, key=lambda h: rough_likelihood(rotated, *h).sum()))
    for _ in range(4):
        turned = unit * rotation
        rotation = rotation * np.exp(-1j * np.angle((turned * _decide(turned, fit).conj()).sum(axis=0)))
    return np.asarray(rotation)


def _decide(unit: Array, fit: Fit) -> Array:
    """The nearest point of the fitted constellation, in odd integers."""
    axes = np.stack([unit.real, unit.imag]) / fit.scales
    real, imaginary = np.clip(2 * np.floor(axes / 2) + 1, 1 - fit.levels, fit.levels - 1)
    return np.asarray(real + 1j * imaginary)
