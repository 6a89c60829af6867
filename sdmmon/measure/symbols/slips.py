"""Cycle slips: carrier recovery jumps by a quarter turn, which only a reference shows."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sdmmon.arrays import Array, next_power_of_two, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.blocks import BLOCK, BlockSums

_QUARTER_TURNS = np.array([1, 1j, -1, -1j])
_SUSPECT_ERROR = 2.0  # over a usual block's; Gaussian noise gets there once in 10¹⁸ blocks
# A window of w symbols knows its phase to 1/√(2·w·SINR). So many over the SINR put 45° at seven deviations.
_WINDOW_TIMES_SINR = 40
_USUAL_BLOCKS = 64  # of which the median is taken
_SHORTEST_WINDOW = 16
_CLUSTERED = 0.7  # |mean of the phases' fourth powers|: a phase that drifts, and does not jump, has less


def mend_slips(aligned: Alignment, sums: BlockSums) -> tuple[Alignment, int]:
    """The symbols with each slipped stretch turned back, and the number of slips over all outputs."""
    sums = sums.first(max(len(aligned) // BLOCK, 1))
    # A gain with the phase of the whole capture, but each block's own magnitude.
    in_phase = np.maximum((sums.cross * np.exp(-1j * np.angle(sums.cross.sum(axis=0)))).real, 0)
    errors = sums._replace(cross=in_phase).errors
    some = sums.errors[:: max(len(errors) // _USUAL_BLOCKS, 1)]
    usual = np.sort(some, axis=0)[len(some) // 2]
    suspects = np.flatnonzero(errors.max(axis=0) > np.minimum(_SUSPECT_ERROR * usual, (1 + usual) / 2))
    mended, count = aligned.symbols, 0
    for mode in suspects:
        output = aligned.output(int(mode))
        products = output.symbols[:, 0].astype(complex) * output.sent()[:, 0].conj()
        window = next_power_of_two(
            max(_SHORTEST_WINDOW, _WINDOW_TIMES_SINR * usual[mode] / max(1 - usual[mode], 0.01))
        )
        stretches = _stretches(products, window)
        if len(stretches) > 1:
            mended = mended if count else mended.copy()
            count += len(stretches) - 1
            for stretch, turns in stretches:
                mended[stretch, mode] *= _QUARTER_TURNS[-turns]
    return replace(aligned, symbols=mended), count


def _stretches(products: Array, window: int) -> list[tuple[slice, int]]:
    """The runs of y·x* between slips, each with its quarter turns. Empty if the phase drifts."""
    sums = products[: len(products) // window * window].reshape(-1, window).sum(axis=1)
    if len(sums) < 2:
        return []
    # A window with a slip in it, or with a burst of noise, is weak. It keeps the state before it.
    strength = power(sums) / max(power(sums).mean(), 1e-300)
    strong = np.flatnonzero(strength > 0.3)
    phasors = np.exp(1j * np.angle(sums[strong]))
    fourth_power = np.mean(phasors**4) if strong.size else 0
    if abs(fourth_power) < _CLUSTERED:
        return []
    upright = np.exp(-0.25j * np.angle(fourth_power))
    states = np.round(np.angle(phasors * upright) / (np.pi / 2)).astype(int) % 4
    # One window between two other states is only the way from one to the next.
    passing = np.zeros(len(states), bool)
    passing[1:-1] = (states[1:-1] != states[:-2]) & (states[1:-1] != states[2:]) & (states[:-2] != states[2:])
    states, strong = states[~passing], strong[~passing]

    changes = np.flatnonzero(np.diff(states))
    edges = [0]
    for change in changes:
        start, stop = max(strong[change] * window, edges[-1]), (strong[change + 1] + 1) * window
        before, after = _QUARTER_TURNS[states[change : change + 2]]
        evidence = (products[start:stop] * upright * np.conj(before - after)).real
        edges.append(int(start + np.cumsum(np.r_[0, evidence]).argmax()))
    turns = (states[np.r_[0, changes + 1]] - np.bincount(states).argmax()) % 4
    runs = [slice(*ends) for ends in pairwise([*edges, len(products)])]
    return list(zip(runs, turns.tolist(), strict=True))
