"""SINR from the error vector against the sent symbols.

An MMSE output is biased, so a complex gain is fitted per output: 1/(1 + SINR) = 1 − |ρ|².
"""

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.blocks import BLOCK, BlockSums
from sdmmon.measure.symbols.checks import decided_error
from sdmmon.measure.symbols.grid import Grid
from sdmmon.measure.symbols.reference_checks import judge_reference
from sdmmon.measure.symbols.sinr import Flaw, Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.symbols.timing import check_timing

_LEAST_ERROR = 1e-6  # 60 dB: no receiver's outputs are cleaner
# The whole capture's error over that of its blocks, each with a gain of its own: 1.5 dB lost to the phase.
_SPINNING_RATIO = 1.4
_UNSTEADY_RATIO = 1.06  # over that of its best quarter: 0.25 dB
_USELESS_ERROR = 0.5  # 0 dB
_UNRELATED_ERROR = 0.95  # an output at rest was aligned with a likeness of 0.1 at the least


def measure_evm(aligned: Alignment, sums: BlockSums, grid: Grid | None) -> Sinr:
    """Pool the outputs' errors, and make sure that they are noise, not a drift or a wrong label."""
    errors = sums.whole().errors
    if errors.min() < _LEAST_ERROR:
        raise decided_error()
    error, samples = float(errors.mean()), len(aligned) * len(errors)
    try:
        flaw = judge_reference(aligned, grid)
    except DumpError:
        check_timing(aligned.symbols, aligned)  # which would have looked the same
        raise
    flaw = _unsteadiness(sums.first(len(aligned) // BLOCK), error) or flaw
    if flaw or error > _USELESS_ERROR:
        check_timing(aligned.symbols, aligned)
    return Sinr(
        pooled_db=pool_db(errors),
        source="reference",
        # The noise's power scatters by 1/√n, and the fitted gain's by √(2/(n·SINR)).
        uncertainty_db=DB_PER_NEPER * ((1 + error) / (1 - error) / samples) ** 0.5,
        shortfall_db=flaw.shortfall_db if flaw else 0.0,
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(aligned),
        modulation=grid.modulation if grid else None,
        shaped=grid is None or grid.shaped,
        warnings=(flaw.warning,) if flaw else (),
    )


def phase_moves(sums: BlockSums, count: int) -> bool:
    """Whether a gain for each block leaves far less error than one for all `count` symbols."""
    blocks, whole = sums.first(count // BLOCK), sums.whole().errors
    # Blocks count by their power, or a burst would pass for a drift.
    weights = (blocks.received / blocks.received.mean(axis=0)).mean(axis=1)
    steady = _SPINNING_RATIO * _chance(blocks) * np.mean(weights * _block_errors(blocks))
    return bool(whole.mean() > steady or whole.max() > _UNRELATED_ERROR)


def _unsteadiness(blocks: BlockSums, error: float) -> Flaw | None:
    """Whether part of the capture is clearly worse than the rest."""
    errors = _block_errors(blocks)
    best_quarter = min(part.mean() for part in np.array_split(errors, min(4, len(errors))))
    if error > _UNSTEADY_RATIO * _chance(blocks) ** 2 * best_quarter:
        return Flaw("unsteady-symbols", pool_db(best_quarter) - pool_db(np.array(error)))
    return None


def _block_errors(blocks: BlockSums) -> Array:
    return np.asarray(blocks.errors.mean(axis=1) * BLOCK / (BLOCK - 1))  # its own gain costs each one symbol


def _chance(blocks: BlockSums) -> float:
    """Four standard deviations of the mean error, as a factor."""
    return float(1 + 4 / (BLOCK * blocks.cross.size) ** 0.5)
