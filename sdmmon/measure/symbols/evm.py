"""SINR from the error vector against the sent symbols.

An MMSE output is biased, so a complex gain is fitted per output: 1/(1 + SINR) = 1 − |ρ|².
"""

from itertools import pairwise

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import (
    decided_error,
    require_signal,
    spinning_error,
)
from sdmmon.measure.symbols.reference_checks import judge_reference
from sdmmon.measure.symbols.sinr import Sinr, pool_db, sinr_from_error_db

_BLOCK = 128
_CHUNK = 128 * _BLOCK
_LEAST_ERROR = 1e-6
_SPINNING_RATIO = 1.4
_UNSTEADY_RATIO = 1.06


def measure_evm(aligned: Alignment) -> Sinr:
    """Pool the outputs' errors, and make sure that they are noise, not a drifting phase or a wrong label."""
    cross, received, sent = sums = _block_sums(aligned)
    errors = _errors(*sums.sum(axis=1))
    if errors.min() < _LEAST_ERROR:
        raise decided_error()
    # Each block gets its own gain here, which costs it one degree of freedom.
    full = slice(len(aligned) // _BLOCK)
    block_errors = _errors(cross[full], received[full], sent[full]).mean(axis=1) * _BLOCK / (_BLOCK - 1)
    samples = len(aligned) * len(errors)
    chance = 1 + 4 / samples**0.5
    weights = received[full].real / received[full].real.mean(axis=0)  # or one burst would pass for a drift
    if errors.mean() > _SPINNING_RATIO * chance * np.mean(weights.mean(axis=1) * block_errors):
        raise spinning_error()
    best_quarter = min(part.mean() for part in np.array_split(block_errors, min(4, len(block_errors))))
    modulation, warnings = judge_reference(aligned)
    if errors.mean() > _UNSTEADY_RATIO * chance**2 * best_quarter:
        warnings = ("unsteady-symbols",)
    spread = ((1 + errors.mean()) / (1 - errors.mean()) / samples) ** 0.5
    return Sinr(
        pooled_db=pool_db(errors),
        source="reference",
        uncertainty_db=float(DB_PER_NEPER * spread),
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(aligned),
        modulation=modulation,
        shaped=modulation is None,
        warnings=warnings,
    )


def _block_sums(aligned: Alignment) -> Array:
    """Σ y·x*, Σ |y|² and Σ |x|², shape [3, block, mode]. The last block may be short."""
    whole = len(aligned) // _BLOCK * _BLOCK
    edges = sorted({*range(0, whole, _CHUNK), whole, len(aligned)})
    sample = aligned.part(len(aligned) // 2, len(aligned) // 2 + 16)
    ordinary = all(1e-9 < np.abs(values).max() < 1e9 for values in (sample.symbols, sample.sent()))
    dtype = None if ordinary else complex  # single precision is faster, but its squares have little range
    sums = []
    for start, stop in pairwise(edges):
        part = aligned.part(start, stop)
        shape = (-1, min(_BLOCK, len(part)), part.symbols.shape[1])
        y, x = part.symbols.reshape(shape), part.sent().reshape(shape)
        with np.errstate(all="ignore"):
            sums.append([np.vecdot(a.mT, b.mT, dtype=dtype) for a, b in ((x, y), (y, y), (x, x))])
    joined = np.concatenate(sums, axis=1, dtype=complex)
    require_signal(joined[1].real.sum(axis=0), "symbols")
    require_signal(joined[2].real.sum(axis=0), "reference")
    return np.asarray(joined)


def _errors(cross: Array, received: Array, sent: Array) -> Array:
    return np.asarray(1 - power(cross) / np.maximum(received.real * sent.real, 1e-300))
