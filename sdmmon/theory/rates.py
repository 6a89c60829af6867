"""A link's budget, and the figures of merit that follow from its SINR, SNR and σ_mdg."""

import math
from dataclasses import dataclass, replace

from sdmmon.arrays import DB_PER_NEPER, from_db, to_db
from sdmmon.theory.mmse import LinkValues, capacity_ml_bits
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import has_mapping, mi_bits, pre_fec_ber

# The link budget: SNR from optical figures, and MDG accumulated over spans.

REFERENCE_BANDWIDTH_HZ = 12.5e9


def snr_from_gsnr_db(gsnr_db: float, symbol_rate_hz: float, implementation_snr_db: float | None) -> float:
    """SNR = 1/(B/(12.5 GHz·GSNR) + 1/SNR_imp), in dB: the paper's Eq. 3."""
    noise = symbol_rate_hz / (REFERENCE_BANDWIDTH_HZ * from_db(gsnr_db))
    transceiver_noise = 0.0 if implementation_snr_db is None else 1 / from_db(implementation_snr_db)
    return -float(to_db(noise + transceiver_noise))


def gsnr_from_snr_db(
    snr_db: float, symbol_rate_hz: float, implementation_snr_db: float | None
) -> float | None:
    """Eq. 3 in reverse: the SNR restated in 12.5 GHz, without the transceiver's noise if that is given.

    None if the transceiver alone would explain all the noise.
    """
    transceiver_noise = 0.0 if implementation_snr_db is None else from_db(-implementation_snr_db)
    noise = from_db(-snr_db) - transceiver_noise
    return float(to_db(symbol_rate_hz / (REFERENCE_BANDWIDTH_HZ * noise))) if noise > 0 else None


def accumulated_mdg_db(span_mdg_db: float, spans: float) -> float:
    """σ_mdg = ξ·√(1 + ξ²/12) with ξ = √K·σ_g, in natural-log units of power, after Ho and Kahn."""
    xi = math.sqrt(spans) * span_mdg_db / DB_PER_NEPER
    return DB_PER_NEPER * xi * math.sqrt(1 + xi**2 / 12)


def span_mdg_for_db(sigma_mdg_db: float, spans: float) -> float:
    """The per-span σ_g that accumulates to `sigma_mdg_db`: the inverse of `accumulated_mdg_db`."""
    sigma_squared = (sigma_mdg_db / DB_PER_NEPER) ** 2
    xi_squared = 2 * sigma_squared / (1 + math.sqrt(1 + sigma_squared / 3))
    return DB_PER_NEPER * math.sqrt(xi_squared / spans)


# Figures of merit that follow from a link's SINR, SNR and σ_mdg. Rates are per symbol and mode.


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


def shannon_bits(snr_db: float) -> float:
    """log2(1 + SNR)."""
    return math.log2(1 + 10 ** (snr_db / 10))


def capacity_loss(snr_db: float, sinr_db: float) -> float:
    """The share of an MDG-free link's capacity that is lost behind an MMSE equalizer: the paper's Eq. 14."""
    return max(0.0, 1 - shannon_bits(sinr_db) / shannon_bits(snr_db))


def derive_rates(
    sinr_db: float | None,
    link: LinkValues | None,
    *,
    modes: float,
    placement: Placement,
    modulation: str | None,
    symbol_rate_hz: float | None,
    implementation_snr_db: float | None = None,
    known_capacity_bits: float | None = None,
) -> Rates:
    """Everything that follows from the SINR and, where it is known, the link: the paper's Eq. 11 to 17."""
    if sinr_db is None:
        return Rates()
    rates = Rates(
        capacity_mmse_bits=shannon_bits(sinr_db),
        pre_fec_ber=pre_fec_ber(sinr_db, modulation) if modulation and has_mapping(modulation) else None,
        mi_bits=mi_bits(sinr_db, modulation) if modulation else None,
    )
    if link is None:
        return rates
    return replace(
        rates,
        effective_snr_loss_db=max(0.0, float(link.snr_db - sinr_db)),
        capacity_ml_bits=known_capacity_bits or float(capacity_ml_bits(*link, modes, placement)),
        capacity_loss=capacity_loss(link.snr_db, sinr_db),
        gsnr_db=gsnr_from_snr_db(link.snr_db, symbol_rate_hz, implementation_snr_db)
        if symbol_rate_hz
        else None,
    )
