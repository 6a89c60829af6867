"""Filters packed into rows. Symbols and noise have such shapes too, and so may one matrix."""

import numpy as np

from sdmmon.dumps.layout.axis_statistics import PLAIN_HUMP, has_hump_per_input, tamed
from sdmmon.dumps.layout.costs import AGAINST_NAME, Candidate
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.layout.symptoms import shows_leak

_WHITE_LEAK = 0.3  # white noise leaks 1 − 1/D, so at least 0.5
_RANDOM_QUARTILES_DB = 8.0  # those of a large random matrix's eigenvalues lie 10 dB apart


def plausible(packed: list[Candidate], separate: list[Candidate], sps: float) -> list[Candidate]:
    """Those that contend with the array's separate axes. The user must confirm any that is unproven."""
    matrices = [each.equalizer for each in separate if each.equalizer.arrangement.is_one_matrix]
    are_filters = any(_has_hump(each) or each.symptoms.leak < _WHITE_LEAK for each in packed)
    if not (are_filters and all(map(could_be_rows, matrices))):
        return []
    if matrices and not shows_leak(sps):  # noise itself would seem free of it
        packed = [each for each in packed if each.is_sound]
    return [each.charged(AGAINST_NAME, _doubt(each)) for each in packed]


def could_be_rows(equalizer: Equalizer) -> bool:
    """Whether it is one matrix whose eigenvalues scatter as by chance. Quartiles pass over a lock."""
    if not equalizer.arrangement.is_one_matrix:
        return False
    amplitudes = np.linalg.svd(tamed(equalizer.latest())[..., 0], compute_uv=False)
    low, high = np.quantile(amplitudes, [0.25, 0.75])
    return bool(high > low * 10 ** (_RANDOM_QUARTILES_DB / 20))


def _has_hump(candidate: Candidate) -> bool:
    return 1 - candidate.symptoms.smear > PLAIN_HUMP


def _doubt(candidate: Candidate) -> str | None:
    """Humps that line up are proof. Interleaved taps, or four rows, could as well be only some filters."""
    equalizer, axes = candidate.equalizer, candidate.equalizer.arrangement.axes
    if "input+tap" in axes:
        humps_line_up = has_hump_per_input(equalizer.latest())
    else:
        has_many_rows = equalizer.iq_order is not None or ("filter" in axes and equalizer.modes > 2)
        humps_line_up = has_many_rows and _has_hump(candidate)
    if candidate.is_sound or (humps_line_up and not equalizer.in_frequency):
        return None
    return f"nothing in {equalizer.selection.label} shows in what order it holds the filters"
