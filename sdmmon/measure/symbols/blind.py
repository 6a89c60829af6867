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
from sdmmon.measure.symbols.mixture import Fit, Format, fit_mixture, histogram
from sdmmon.measure.symbols.sinr import Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.symbols.soft import soft_reference
from sdmmon.measure.symbols.timing import check_timing
from sdmmon.measure.symbols.upright import upright_phasors
from sdmmon.theory.qam import LEVELS_PER_AXIS

_PHASE_SAMPLE = 16_384  # symbols per mode; a bound on the time
_CHUNK = 65_536  # symbols at a time, and in the stand-in for the reference
_SHAPING_COST = 4.0  # nats that the extra parameter must earn; chance gives it that once in 400 times
_LEVEL_COST = 0.1  # nats per level, which only breaks ties toward the plainer format
_RIVAL_MARGIN = 3.0  # nats within which another hypothesis is not ruled out: odds of 20 to 1
_RELIABLE_DB = 0.25  # one standard deviation, so that the SINR is within 0.5 dB at 95%
# These two are fitted to the blind links of benchmarks.calibration.
_CURVATURE_SLACK = 1.3  # the likelihood is not quite a parabola
_MISFIT_NATS = 0.004
# Below this the interference is far from Gaussian, and passes for the outer points of a denser format.
_LEAST_DENSE_DB = 3.0
_RESOLVED_DB = 40.0  # above this the noise is narrower than a bin of the histogram
_DECIDED_DB = 46.0  # and here narrower than half a bin, as only decisions are


def measure_blind(symbols: Array, modulation: str | None) -> tuple[Sinr, Alignment]:
    """The SINR, and a sample of the symbols beside a reference made of their decisions."""
    check_timing(symbols)
    check_not_spinning(symbols)
    names = {levels: name for name, levels in LEVELS_PER_AXIS.items() if modulation in (None, name)}
    formats = [
        Format(levels, shaped) for levels in names for shaped in (False, True) if levels > 2 or not shaped
    ]
    gains = upright_phasors(unit_power(middle(symbols, _PHASE_SAMPLE)), formats) / np.sqrt(
        _mean_power(symbols)
    )
    chunks = (symbols[start : start + _CHUNK] * gains for start in range(0, len(symbols), _CHUNK))
    counts = np.sum([histogram(chunk) for chunk in chunks], axis=0)

    fits = [fit_mixture(counts, each) for each in formats]
    best = max(fits, key=_merit)
    pooled_db = pool_db(best.errors)
    if pooled_db > _DECIDED_DB:
        raise decided_error()
    # What the symbols cannot rule out is part of the uncertainty, be it shaping or another format.
    rivals = [fit for fit in fits if fit.log_likelihood > best.log_likelihood - _RIVAL_MARGIN]
    uncertainty_db = max(best.uncertainty_db, *(abs(pool_db(fit.errors) - pooled_db) / 2 for fit in rivals))
    reliable = _reliable(best, rivals, uncertainty_db) and not (modulation and _contradicted(counts, best))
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
    return sinr, soft_reference(middle(symbols, _CHUNK) * gains, best)


def _mean_power(symbols: Array) -> Array:
    total = np.zeros(symbols.shape[1])
    for start in range(0, len(symbols), _CHUNK):
        total += (np.abs(symbols[start : start + _CHUNK]).astype(float) ** 2).sum(axis=0)
    require_signal(total, "symbols")
    return total / len(symbols)


def _merit(fit: Fit) -> float:
    """The log-likelihood, less a price for each complication."""
    return fit.log_likelihood - (_SHAPING_COST if fit.shaped else 0) - _LEVEL_COST * fit.levels


def _reliable(best: Fit, rivals: list[Fit], uncertainty_db: float) -> bool:
    same_format_db = [fit.uncertainty_db for fit in rivals if fit.levels == best.levels]
    precise = max(_CURVATURE_SLACK * uncertainty_db, *same_format_db) < _RELIABLE_DB
    least_db = -np.inf if best.levels == 2 else _LEAST_DENSE_DB
    return precise and best.misfit < _MISFIT_NATS and least_db < pool_db(best.errors) < _RESOLVED_DB


def _contradicted(counts: Array, stated: Fit) -> bool:
    """Whether another format than the stated one fits clearly better, and with another SINR."""
    others = (Format(levels, shaped=False) for levels in LEVELS_PER_AXIS.values() if levels != stated.levels)
    return any(
        fit.log_likelihood > stated.log_likelihood + 2 * _RIVAL_MARGIN
        and abs(pool_db(fit.errors) - pool_db(stated.errors)) > _RELIABLE_DB
        for fit in (fit_mixture(counts, each) for each in others)
    )
