"""SINR from the error vector against the sent symbols.

An MMSE output is biased, so a complex gain is fitted per output: 1/(1 + SINR) = 1 − |ρ|².
"""

from itertools import pairwise

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, power
from sdmmon.errors import DumpError
from sdmmon.measure.alignment import Alignment
from sdmmon.measure.sinr import Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.symbols import (
    check_not_spinning,
    decided_error,
    excess_kurtosis,
    middle,
    require_signal,
    spinning_error,
    unit_power,
)
from sdmmon.theory.qam import LEVELS_PER_AXIS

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
    if errors.mean() > _SPINNING_RATIO * chance * block_errors.mean():
        raise spinning_error()
    unsteady = errors.mean() > _UNSTEADY_RATIO * chance * np.sort(block_errors)[len(block_errors) // 2]

    sample = aligned.part(max(0, len(aligned) // 2 - 1024), len(aligned) // 2 + 1024)
    _check_labels(sample, aligned.symbols)
    modulation = _reference_modulation(middle(aligned.reference, 2048)[:, :2])
    spread = ((1 + errors.mean()) / (1 - errors.mean()) / samples) ** 0.5
    return Sinr(
        pooled_db=pool_db(errors),
        source="reference",
        uncertainty_db=float(DB_PER_NEPER * spread),
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(aligned),
        modulation=modulation,
        shaped=modulation is None,
        warnings=("unsteady-symbols",) if unsteady else (),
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


def _check_labels(sample: Alignment, symbols: Array) -> None:
    """Refuse a reference that is only partly right: the symbols are then cleaner than their error says.

    Noise shrinks the excess kurtosis by |ρ|⁴, and interference gives back (1 − |ρ|²)² of it at most.
    """
    received, sent = unit_power(sample.symbols), unit_power(sample.sent(), "reference")
    likeness = power((received * sent.conj()).mean(axis=0))
    most = -excess_kurtosis(sent) * float(np.mean(likeness**2 + (1 - likeness) ** 2))
    if -excess_kurtosis(received) > max(most, 0) + 0.05 + 6 / received.size**0.5:
        check_not_spinning(symbols)
        raise DumpError(
            "the reference matches only in part: the symbols are cleaner than their distance from it. "
            "Check its bit mapping, and --iq-order if I and Q are columns."
        )


def _reference_modulation(reference: Array) -> str | None:
    """The square QAM whose points the reference uses, equally often; None for any other."""
    unit = unit_power(reference, "reference")
    square = unit * np.exp(-0.25j * np.angle(-np.mean((unit**2) ** 2, axis=0)))
    for axes in (np.abs([unit.real, unit.imag]), np.abs([square.real, square.imag])):
        for name, count in LEVELS_PER_AXIS.items():
            # Wide enough for the noise of the fourth-power phase, too narrow to mistake the level count.
            scale = np.mean(axes, axis=(0, 1)) / (count / 2)
            if (
                np.abs((axes / scale) % 2 - 1).mean() < 0.35
                and abs(axes.max() / scale.mean() - count + 1) < 1
            ):
                return name
    return None
