"""SINR from the error vector against the sent symbols.

An MMSE output is biased, so a complex gain is fitted per output: 1/(1 + SINR) = 1 − |ρ|².
"""

import numpy as np

from sdmmon.arrays import DB_PER_NEPER
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.blocks import BLOCK, BlockSums
from sdmmon.measure.symbols.checks import decided_error, spinning_error
from sdmmon.measure.symbols.grid import Grid
from sdmmon.measure.symbols.reference_checks import judge_reference
from sdmmon.measure.symbols.sinr import Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.symbols.timing import check_timing

_LEAST_ERROR = 1e-6  # 60 dB: no receiver's outputs are cleaner
# The whole capture's error over that of its blocks, each with a gain of its own: 1.5 dB lost to the phase.
_SPINNING_RATIO = 1.4
_UNSTEADY_RATIO = 1.06  # over that of its best quarter: 0.25 dB
_USELESS_ERROR = 0.5  # 0 dB


def measure_evm(aligned: Alignment, sums: BlockSums, grid: Grid | None) -> Sinr:
    """Pool the outputs' errors, and make sure that they are noise, not a drift or a wrong label."""
    errors = sums.whole().errors
    if errors.min() < _LEAST_ERROR:
        raise decided_error()
    error, samples = float(errors.mean()), len(aligned) * len(errors)
    try:
        unsteady = _judge_steadiness(sums.first(len(aligned) // BLOCK), error)
        warnings = judge_reference(aligned, grid)
    except DumpError:
        check_timing(aligned.symbols, aligned)  # which would have looked the same
        raise
    if unsteady or warnings or error > _USELESS_ERROR:
        check_timing(aligned.symbols, aligned)
    return Sinr(
        pooled_db=pool_db(errors),
        source="reference",
        # The noise's power scatters by 1/√n, and the fitted gain's by √(2/(n·SINR)).
        uncertainty_db=DB_PER_NEPER * ((1 + error) / (1 - error) / samples) ** 0.5,
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(aligned),
        modulation=grid.modulation if grid else None,
        shaped=grid is None or grid.shaped,
        warnings=("unsteady-symbols",) if unsteady else warnings,
    )


def _judge_steadiness(blocks: BlockSums, error: float) -> bool:
    """Whether part of the capture is clearly worse than the rest. Refuses a phase that moves."""
    block_errors = blocks.errors.mean(axis=1) * BLOCK / (BLOCK - 1)  # a block's own gain costs it one symbol
    chance = 1 + 4 / (BLOCK * blocks.cross.size) ** 0.5  # four standard deviations
    # Blocks count by their power, or a burst would pass for a drift.
    weights = (blocks.received / blocks.received.mean(axis=0)).mean(axis=1)
    if error > _SPINNING_RATIO * chance * np.mean(weights * block_errors):
        raise spinning_error()
    best_quarter = min(part.mean() for part in np.array_split(block_errors, min(4, len(block_errors))))
    return bool(error > _UNSTEADY_RATIO * chance**2 * best_quarter)
