"""Thinning out rival readings of one array by its snapshots and its packing, and by what people save."""

from dataclasses import replace

import numpy as np

from sdmmon.dumps.layout import evidence
from sdmmon.dumps.layout.axis_orders import Shape, is_customary
from sdmmon.dumps.layout.equalizer import Doubt, Equalizer
from sdmmon.dumps.layout.flaws import SYMPTOMS
from sdmmon.dumps.layout.ranking import Candidate, worst_flaw

# Snapshots whose power varies by 3 dB rms have a steadiness of 0.89. Taps that fade by their ends have less.
_UNSTEADY = 0.8
_WHITE_LEAK = 0.3  # white noise leaks 1 − 1/D, so at least 0.5


def could_be_series(equalizer: Equalizer) -> bool:
    """Whether the power is about as even over its snapshots as that of one link is."""
    return equalizer.count == 1 or evidence.steadiness(np.moveaxis(equalizer.banks, 0, -1)) >= _UNSTEADY


def with_custom(equalizers: list[Equalizer], shape: Shape) -> list[Equalizer]:
    """Mark the one in a customary order, if there is just one. Parts are most often on the last axis."""
    customary = [each for each in equalizers if is_customary(each.arrangement, shape)]
    customary = [each for each in customary if each.arrangement.axes[-1] == "part"] or customary
    if len(customary) != 1 or len({(each.view, each.banks.dtype.kind == "c") for each in equalizers}) > 1:
        return equalizers
    return [replace(customary[0], customary=True), *(each for each in equalizers if each is not customary[0])]


def noting_losers(
    equalizers: list[Equalizer], left: list[Candidate], candidates: list[Candidate]
) -> list[Equalizer]:
    """Each with the other orders of the same axes that lost, and why."""
    winner, kept = left[0], {each.equalizer for each in left}
    losers = [each for each in candidates if each.kind == winner.kind and each.equalizer not in kept]
    notes = {each.equalizer.arrangement.option: SYMPTOMS[worst_flaw(each, winner)] for each in losers}
    ruled_out = tuple(f"--layout {option}: {symptom}" for option, symptom in notes.items())
    return [replace(each, ruled_out=ruled_out) for each in equalizers] if ruled_out else equalizers


def unpacked(candidates: list[Candidate]) -> list[Candidate]:
    """Packed readings, without those of mere symbols or noise. The user must confirm any that is unproven."""
    if not any(_has_hump(each) or each.flaws.leak < _WHITE_LEAK for each in candidates):
        return []
    label = candidates[0].equalizer.selection.label
    doubt = Doubt(f"nothing in {label} shows in what order it holds the filters", ("layout",))
    return [each if _shows_its_packing(each) else each.doubted(doubt) for each in candidates]


def _has_hump(candidate: Candidate) -> bool:
    return 1 - candidate.flaws.smear > evidence.PLAIN_HUMP


def _shows_its_packing(candidate: Candidate) -> bool:
    """Humps that line up are proof. Interleaved taps, or four rows, could as well be only some filters."""
    equalizer, axes = candidate.equalizer, candidate.equalizer.arrangement.axes
    if candidate.is_sound or equalizer.in_frequency:
        return candidate.is_sound
    if "input+tap" in axes:
        return evidence.has_hump_per_input(equalizer.latest())
    return _has_hump(candidate) and (
        equalizer.iq_order is not None or ("filter" in axes and equalizer.modes > 2)
    )
