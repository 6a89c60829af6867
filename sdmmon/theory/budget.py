"""The link budget: SNR from optical figures, and MDG accumulated over spans."""

import math

from sdmmon.arrays import DB_PER_NEPER, from_db, to_db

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
