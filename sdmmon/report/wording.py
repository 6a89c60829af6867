"""Phrases that the terminal and the plot share."""

from typing import TYPE_CHECKING

from sdmmon.estimators.finding import WRONG_ANSWER_DB
from sdmmon.pipeline.estimate import Estimate

if TYPE_CHECKING:
    from sdmmon.pipeline.sweeps.accumulation import Accumulation

MDG = "MDG"

# Up to each upstream share. Amplifiers spread evenly give 0.5, and so would the two ends in equal parts.
_ORIGINS = (
    (0.1, "nearly all enters at the receiver"),
    (0.3, "most enters at or near the receiver"),
    (0.7, "it enters along the fibre, or at both ends"),
    (0.9, "most enters at or near the transmitter"),
)


def noise_origin(upstream_share: float | None, grounds: str) -> str:
    """Where the noise comes from, for the share of the MDG that it has crossed."""
    if grounds == "assumed":
        return "all enters at the receiver"
    if upstream_share is None:
        return "too little MDG to tell, or to matter" if grounds == "measured" else "it depends on the SNR"
    return next(
        (words for most, words in _ORIGINS if upstream_share < most), "nearly all is the transmitter's"
    )


def span_mdg_text(law: "Accumulation") -> str:
    """The figure that loop experiments publish."""
    interval = f"95% interval {law.span_mdg_low_db:.2f} to {law.span_mdg_high_db:.2f} dB"
    return f"MDG per {law.per}: {law.span_mdg_db:.2f} dB ({interval})"


def accumulation_text(law: "Accumulation") -> str:
    """The same, with what else the fit found."""
    start = f", from {law.back_to_back_mdg_db:.2f} dB back to back" if law.back_to_back_mdg_db else ""
    doubt = ", so it hardly describes them" if law.residual_db > WRONG_ANSWER_DB else ""
    return f"{span_mdg_text(law)}{start}. The records lie {law.residual_db:.2f} dB rms from the law{doubt}."


def loss_cause(estimate: Estimate) -> str:
    """What lies between the SNR and the SINR. IQ images count as noise, but cost more for being uneven."""
    if estimate.method == "aided" or "not-converged" in estimate.warnings:
        return "MDG and any equalizer fault"
    return "MDG and uneven IQ images" if (estimate.iq_image_loss_db or 0) > WRONG_ANSWER_DB else MDG
