"""The method of "SDM Optical Systems with MMSE Equalizers" (arXiv 2501.18765).

An MMSE equalizer does not invert the channel, so its taps understate the MDG, and its SINR understates the
SNR. The model says by how much: `theory.mmse.observe_link` maps a link's (SNR, σ_mdg) to the pair
(SINR, σ_mmse) that its receiver sees. That map has one inverse, which is the estimate.
"""

import math
from collections.abc import Sequence

import numpy as np

from sdmmon.estimators.finding import MethodOptions, ModelInput
from sdmmon.estimators.table import default_table, invert_model, invert_table
from sdmmon.measure.taps.spectrum import Eigenvalues
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER, Placement


def observed_pair(sinr_db: float, eigenvalues: Eigenvalues) -> ModelInput:
    """The SINR from the symbols' EVM, and σ_mmse: the spread of the eigenvalues of W⁻¹W⁻ᴴ, in dB (Eq. 22)."""
    return ModelInput(sinr_db, sigma_mmse_db=eigenvalues.sigma_db)


def invert(
    options: MethodOptions,
    modes: int,
    pairs: Sequence[ModelInput],
    placement: Placement = AT_RECEIVER,
    near: Sequence[LinkValues] = (),
) -> list[LinkValues | None]:
    """For each pair the link that gives it, if any: from the precomputed table, or by iteration (Eq. 24).

    The paper has all noise enter at the receiver. Links that are `near` save steps.
    """
    if not pairs:
        return []
    allowing = placement.allowing(max(pair.sinr_db for pair in pairs))
    if allowing is not placement and len(pairs) > 1:
        return [invert(options, modes, [pair], placement)[0] for pair in pairs]
    placement = allowing

    measured, start = np.array(pairs, float).T, np.array(near, float).T if near else None
    if options.name == "lut":
        links = invert_table(options.table or default_table(modes), measured, placement, start)
    else:
        links = invert_model(modes, measured, placement, start)
    return [None if math.isnan(link[0]) else LinkValues(*link) for link in links.T.tolist()]
