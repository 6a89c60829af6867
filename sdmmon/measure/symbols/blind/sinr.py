"""From the symbols alone to their SINR, and to a stand-in for their reference."""

import math

import numpy as np

from sdmmon.arrays import Array
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.blind.mixture import bins_of, histogram
from sdmmon.measure.symbols.blind.recognition import Recognized, recognize
from sdmmon.measure.symbols.blind.rotation import squaring_phasors
from sdmmon.measure.symbols.blind.shape import check_at_rest, check_known
from sdmmon.measure.symbols.blind.soft import soft_reference
from sdmmon.measure.symbols.checks import decided_error, middle, require_signal, unit_power
from sdmmon.measure.symbols.sinr import Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.symbols.timing import check_timing

_SAMPLE = 16_384  # symbols per mode, for all but the histograms; a bound on the time
_CHUNK = 65_536  # symbols at a time, and in the stand-in for the reference
_RESOLVED_DB = 40.0  # above this the noise is narrower than a bin of the histogram
_DECIDED_DB = 46.0  # and here narrower than half a bin, as only decisions are


def measure_blind(symbols: Array, modulation: str | None) -> tuple[Sinr, Alignment]:
    """The SINR, and a sample of the symbols beside a reference made of their decisions."""
    check_timing(symbols)
    sample = unit_power(middle(symbols, _SAMPLE))
    check_at_rest(sample)
    gains = squaring_phasors(sample) / np.sqrt(_mean_power(symbols))
    chunks = (symbols[start : start + _CHUNK] * gains for start in range(0, len(symbols), _CHUNK))
    counts = np.sum([histogram(chunk) for chunk in chunks], axis=0)

    sample = middle(symbols, _SAMPLE) * gains
    groups = recognize(counts, bins_of(sample), modulation)
    fits = [group.fit for group in groups]
    errors = np.concatenate([fit.errors for fit in fits])
    pooled_db = pool_db(errors)
    if pooled_db > _DECIDED_DB:
        raise decided_error()
    check_known(unit_power(sample), fits, is_stated=modulation is not None)
    names = {group.fit.sent.modulation if group.is_named else None for group in groups}
    is_reliable = all(group.is_reliable for group in groups) and pooled_db < _RESOLVED_DB
    sinr = Sinr(
        pooled_db=pooled_db,
        source="blind",
        uncertainty_db=math.hypot(_uncertainty_db(groups, errors), max(pooled_db - _RESOLVED_DB, 0) / 2),
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(symbols),
        modulation=names.pop() if len(names) == 1 else None,
        shaped=any(fit.sent.shaped for fit in fits),
        warnings=() if is_reliable else ("blind-unreliable",),
    )
    return sinr, soft_reference(middle(symbols, _CHUNK) * gains, fits)


def _uncertainty_db(groups: list[Recognized], errors: Array) -> float:
    """Each group counts by its share of the pooled error."""
    return math.hypot(*(group.uncertainty_db * group.fit.errors.sum() / errors.sum() for group in groups))


def _mean_power(symbols: Array) -> Array:
    total = np.zeros(symbols.shape[1])
    for start in range(0, len(symbols), _CHUNK):
        total += (np.abs(symbols[start : start + _CHUNK]).astype(float) ** 2).sum(axis=0)
    require_signal(total, "symbols")
    return total / len(symbols)
