"""The method of "SDM Optical Systems with MMSE Equalizers" (arXiv 2501.18765).

An MMSE equalizer does not invert the channel, so its taps understate the MDG, and its SINR understates the
SNR. The model says by how much: `theory.mmse.observe_link` maps a link's (SNR, σ_mdg) to the pair
(SINR, σ_mmse) that its receiver sees. That map has one inverse, which is the estimate.
"""

from sdmmon.estimators.finding import MethodOptions, ModelInput
from sdmmon.estimators.table.inversion import invert_model, invert_table
from sdmmon.estimators.table.storage import default_table
from sdmmon.measure.taps.eigenvalues import Eigenvalues
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER, Placement


def observed_pair(sinr_db: float, eigenvalues: Eigenvalues) -> ModelInput:
    """The SINR from the symbols' EVM, and σ_mmse: the spread of the eigenvalues of W⁻¹W⁻ᴴ, in dB (Eq. 22)."""
    return ModelInput(sinr_db, sigma_mmse_db=eigenvalues.sigma_db)


def invert(
    options: MethodOptions,
    modes: int,
    pair: ModelInput,
    placement: Placement = AT_RECEIVER,
    near: LinkValues | None = None,
) -> LinkValues | None:
    """The link that gives this pair, from the precomputed table or by iteration (Eq. 24). None if none does.

    The paper has all noise enter at the receiver. A link that is `near` saves steps.
    """
    if options.name == "lut":
        return invert_table(options.table or default_table(modes), pair, placement, near)
    return invert_model(modes, pair, placement)
