"""One matrix, or D² filters of D² taps with a row each? The shape is the same."""

import numpy as np

from sdmmon.dumps.layout import evidence
from sdmmon.dumps.layout.flaws import shows_leak
from sdmmon.dumps.layout.ranking import Candidate

# The quartiles of a large random matrix's eigenvalues lie 10 dB apart. Those of 200 simulated equalizers,
# packed into square arrays, lay 8.4 dB apart or more.
_RANDOM_QUARTILES_DB = 8.0


def is_one_matrix(candidate: Candidate) -> bool:
    return set(candidate.equalizer.arrangement.axes) - {"part"} == {"output", "input"}


def is_plainly_one_matrix(candidate: Candidate) -> bool:
    """Whether its eigenvalues lie closer together than by chance. Quartiles pass over a locked output."""
    if not is_one_matrix(candidate):
        return False
    amplitudes = np.linalg.svd(evidence.tamed(candidate.equalizer.latest())[..., 0], compute_uv=False)
    low, high = np.quantile(amplitudes, [0.25, 0.75])
    return bool(high <= low * 10 ** (_RANDOM_QUARTILES_DB / 20))


def against_one_matrix(packed: list[Candidate], separate: list[Candidate], sps: float) -> list[Candidate]:
    """The packed readings that may beat a square array's reading as one matrix.

    Where no leak can show, noise itself would seem free of it, so only a sound reading may.
    """
    if not packed or any(map(is_plainly_one_matrix, separate)):
        return []
    if shows_leak(sps) or not any(map(is_one_matrix, separate)):
        return packed
    return [each for each in packed if each.is_sound]
