"""Figures of merit that follow from a link's SINR, SNR and σ_mdg. Rates are per symbol and mode."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arrays import Array, from_db
from sdmmon.theory.budget import gsnr_from_snr_db
from sdmmon.theory.mmse import capacity_ml_bits
from sdmmon.theory.qam import mi_bits, pre_fec_ber


@dataclass(frozen=True, kw_only=True)
class Rates:
    """The derived fields that estimates and predictions share; None where an input is unknown."""

    effective_snr_loss_db: float | None = None
    capacity_mmse_bits: float | None = None
    capacity_ml_bits: float | None = None
    capacity_loss: float | None = None
    pre_fec_ber: float | None = None
    mi_bits: float | None = None
    gsnr_db: float | None = None


def shannon_bits(snr_db: ArrayLike) -> Array:
    """log2(1 + SNR)."""
    return np.asarray(np.log2(1 + from_db(snr_db)))


def capacity_loss(snr_db: float, sinr_db: float) -> float:
    """The share of an MDG-free link's capacity that is lost behind an MMSE equalizer, from 0 to 1."""
    return max(0.0, 1 - float(shannon_bits(sinr_db) / shannon_bits(snr_db)))


def derive_rates(
    sinr_db: float | None,
    link: tuple[float, float] | None,
    modes: float,
    modulation: str | None,
    symbol_rate_hz: float | None,
) -> Rates:
    """Everything that follows from the SINR and, where known, the link's (snr_db, sigma_mdg_db)."""
    if sinr_db is None:
        return Rates()
    return Rates(
        effective_snr_loss_db=max(0.0, link[0] - sinr_db) if link else None,
        capacity_mmse_bits=float(shannon_bits(sinr_db)),
        capacity_ml_bits=float(capacity_ml_bits(*link, modes)) if link else None,
        capacity_loss=capacity_loss(link[0], sinr_db) if link else None,
        pre_fec_ber=pre_fec_ber(sinr_db, modulation) if modulation else None,
        mi_bits=mi_bits(sinr_db, modulation) if modulation else None,
        gsnr_db=gsnr_from_snr_db(link[0], symbol_rate_hz) if link and symbol_rate_hz else None,
    )
