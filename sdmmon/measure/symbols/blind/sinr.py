"""From the symbols alone to their SINR, and to a stand-in for their reference."""

import math
from dataclasses import replace

import numpy as np

from sdmmon.arrays import Array, power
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
_IMAGE_CHANCE = 12  # chance exceeds so many times its mean square once in e¹²
_RESOLVED_DB = 40.0  # above this the noise is narrower than a bin of the histogram
_DECIDED_DB = 46.0  # and here narrower than half a bin, as only decisions are


def measure_blind(symbols: Array, modulation: str | None) -> tuple[Sinr, Alignment]:
    """The SINR, and a sample of the symbols beside a reference made of their decisions."""
    check_timing(symbols)
    sample = unit_power(middle(symbols, _SAMPLE))
    check_at_rest(sample)
    images = _images(sample)
    gains = squaring_phasors(unit_power(sample - images * sample.conj())) / np.sqrt(_mean_power(symbols))
    # Of unit power, y − ε·y* has (1 − |ε|²)²/(1 + |ε|²) left.
    shrinkage = (1 - power(images)) ** 2 / (1 + power(images))

    def squared(part: Array) -> Array:
        return np.asarray((part - images * part.conj() if images.any() else part) * (gains / shrinkage**0.5))

    chunks = (squared(symbols[start : start + _CHUNK]) for start in range(0, len(symbols), _CHUNK))
    counts = np.sum([histogram(chunk) for chunk in chunks], axis=0)

    sample = squared(middle(symbols, _SAMPLE))
    groups = recognize(counts, bins_of(sample), modulation)
    fits = [group.fit for group in groups]
    errors = np.concatenate([fit.errors for fit in fits])
    fitted_db = pool_db(errors)
    if fitted_db > _DECIDED_DB:
        raise decided_error()
    noise = errors / (1 - errors) * shrinkage + power(images / (1 - errors))  # an image counts as noise
    errors = noise / (1 + noise)
    check_known(unit_power(sample), fits, is_stated=modulation is not None)
    names = {group.fit.sent.modulation if group.is_named else None for group in groups}
    is_reliable = all(group.is_reliable for group in groups) and fitted_db < _RESOLVED_DB
    sinr = Sinr(
        pooled_db=pool_db(errors),
        source="blind",
        uncertainty_db=math.hypot(_uncertainty_db(groups, errors), max(fitted_db - _RESOLVED_DB, 0) / 2),
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(symbols),
        modulation=names.pop() if len(names) == 1 else None,
        shaped=any(fit.sent.shaped for fit in fits),
        warnings=() if is_reliable else ("blind-unreliable",),
    )
    part = middle(symbols, _CHUNK)
    return sinr, replace(soft_reference(squared(part), fits), symbols=(part * gains).astype(np.complex64))


def _images(unit: Array) -> Array:
    """Each mode's IQ image ε in y = x + ε·x*, where E y² shows one. It would split each point."""
    moments = (unit**2).mean(axis=0)
    moments *= power(moments) > _IMAGE_CHANCE * (power(unit) ** 2).mean(axis=0) / len(unit)
    return np.asarray(moments / (1 + np.sqrt(1 - power(moments))))


def _uncertainty_db(groups: list[Recognized], errors: Array) -> float:
    """Each group counts by its share of the pooled error."""
    return math.hypot(*(group.uncertainty_db * group.fit.errors.sum() / errors.sum() for group in groups))


def _mean_power(symbols: Array) -> Array:
    total = np.zeros(symbols.shape[1])
    for start in range(0, len(symbols), _CHUNK):
        total += (np.abs(symbols[start : start + _CHUNK]).astype(float) ** 2).sum(axis=0)
    require_signal(total, "symbols")
    return total / len(symbols)
