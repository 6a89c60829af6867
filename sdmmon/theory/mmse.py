"""What an MMSE equalizer makes of a link: the forward model (SNR, σ_mdg, D) → (SINR, σ_mmse).

S is the linear SNR and λ a power gain. Arguments broadcast against each other.
"""

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.errors import require_range
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, gain_density, gain_nodes_db

SNR_RANGE_DB = (-10.0, 60.0)


def check_link(snr_db: ArrayLike, sigma_mdg_db: ArrayLike) -> None:
    """Raise UsageError unless every value lies where the model is computed to full precision."""
    for extreme in (np.min, np.max):
        require_range("snr_db", float(extreme(np.asarray(snr_db))), *SNR_RANGE_DB)
        require_range("sigma_mdg_db", float(extreme(np.asarray(sigma_mdg_db))), 0, MAX_SIGMA_MDG_DB)


def forward_model(snr_db: ArrayLike, sigma_mdg_db: ArrayLike, modes: float) -> tuple[Array, Array]:
    """SINR = 1/E[1/(1 + Sλ)] − 1 and σ_mmse = std(10·log10((λ + 1/S)²/λ)), both in dB.

    >>> [round(float(value), 6) for value in forward_model(15, 6, modes=6)]
    [8.613947, 4.813057]
    """
    check_link(snr_db, sigma_mdg_db)
    gains_db, weights = gain_nodes_db(sigma_mdg_db, modes)
    total = 1 + from_db(snr_db)[..., None] * from_db(gains_db)
    eigenvalues_db = 2 * to_db(total) - gains_db  # up to a constant, which the spread ignores
    eigenvalues_db -= (eigenvalues_db @ weights)[..., None]
    return to_db(1 / (1 / total @ weights) - 1), np.sqrt(eigenvalues_db**2 @ weights)


def capacity_ml_bits(snr_db: ArrayLike, sigma_mdg_db: ArrayLike, modes: float) -> Array:
    """E[log2(1 + Sλ)]: the capacity per symbol and mode under ideal maximum-likelihood detection."""
    gains_db, weights = gain_nodes_db(sigma_mdg_db, modes)
    return np.asarray(np.log2(1 + from_db(snr_db)[..., None] * from_db(gains_db)) @ weights)


def jacobian_determinant(snr_db: ArrayLike, sigma_mdg_db: ArrayLike, modes: float) -> Array:
    """det ∂(SINR, σ_mmse)/∂(SNR, σ_mdg), all in dB. Where it is positive the inverse is unique."""
    check_link(snr_db, sigma_mdg_db)
    step = 1e-4
    snr = np.clip(np.asarray(snr_db), SNR_RANGE_DB[0] + 2 * step, SNR_RANGE_DB[1] - 2 * step)
    sigma = np.clip(np.asarray(sigma_mdg_db), step, MAX_SIGMA_MDG_DB - 2 * step)
    by_snr = np.subtract(forward_model(snr + step, sigma, modes), forward_model(snr - step, sigma, modes))
    by_sigma = np.subtract(forward_model(snr, sigma + step, modes), forward_model(snr, sigma - step, modes))
    return np.asarray((by_snr[0] * by_sigma[1] - by_sigma[0] * by_snr[1]) / (2 * step) ** 2)


def equalizer_eigenvalue_db(gain_db: ArrayLike, snr_db: ArrayLike) -> Array:
    """The eigenvalue λ_W = (λ + 1/S)²/λ of W⁻¹W⁻ᴴ that belongs to a channel gain, in dB."""
    return np.asarray(2 * to_db(from_db(gain_db) + 1 / from_db(snr_db)) - np.asarray(gain_db))


def gain_branches_db(eigenvalue_db: ArrayLike, snr_db: float) -> tuple[Array, Array]:
    """The upper and the lower gain that give one λ_W. They meet at λ = 1/S, where λ_W is least, 4/S.

    A λ_W below that least value is mapped to the meeting point.
    """
    half_sum = np.maximum(from_db(np.asarray(eigenvalue_db) + snr_db) / 2 - 1, 1)
    distance_db = to_db(half_sum + np.sqrt(half_sum**2 - 1))
    return distance_db - snr_db, -distance_db - snr_db


def eigenvalue_density(
    eigenvalue_db: ArrayLike, snr_db: float, sigma_mdg_db: float, modes: float
) -> tuple[Array, Array]:
    """Density, per dB, of the eigenvalues of W⁻¹W⁻ᴴ: the upper and the lower branch's share. Add them."""
    check_link(snr_db, sigma_mdg_db)
    slope_squared = 1 - 4 / from_db(np.asarray(eigenvalue_db) + snr_db)
    slope = np.sqrt(np.where(slope_squared > 0, slope_squared, np.inf))
    upper_db, lower_db = gain_branches_db(eigenvalue_db, snr_db)
    return (
        gain_density(upper_db, sigma_mdg_db, modes) / slope,
        gain_density(lower_db, sigma_mdg_db, modes) / slope,
    )
