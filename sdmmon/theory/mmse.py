"""What an MMSE equalizer makes of a link: the forward model (SNR, σ_mdg, D) → (SINR, σ_mmse).

S is the linear SNR, λ a power gain and ν the noise in that mode. Arguments broadcast against each other.
"The paper" is Zischler and Mello, "SDM Optical Systems with MMSE Equalizers: Information Rates and
Performance Monitoring", arXiv 2501.18765.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.errors import require_range
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, gain_density, gain_nodes_db
from sdmmon.theory.placement import AT_RECEIVER, Placement

SNR_RANGE_DB = (-10.0, 60.0)


class LinkValues(NamedTuple):
    """What the engineer wants to know of a link; or a change, or an error, in each of the two."""

    snr_db: float
    sigma_mdg_db: float


class Observed(NamedTuple):
    """What a receiver sees of a link."""

    sinr_db: Array
    sigma_mmse_db: Array


def check_link(snr_db: ArrayLike, sigma_mdg_db: ArrayLike) -> None:
    """Raise UsageError unless every value lies where the model is computed to full precision."""
    for extreme in (np.min, np.max):
        require_range("snr_db", float(extreme(np.asarray(snr_db))), *SNR_RANGE_DB)
        require_range("sigma_mdg_db", float(extreme(np.asarray(sigma_mdg_db))), 0, MAX_SIGMA_MDG_DB)


def forward_model(
    snr_db: ArrayLike,
    sigma_mdg_db: ArrayLike,
    modes: float,
    *,
    in_line_share: float | None = None,
    transmitter_snr_db: float | None = None,
) -> tuple[Array, Array]:
    """(SINR, σ_mmse) in dB. Unless the keywords say otherwise, all noise enters at the receiver.

    >>> [round(float(value), 6) for value in forward_model(15, 6, modes=6)]
    [8.613947, 4.813057]
    """
    check_link(snr_db, sigma_mdg_db)
    placement = Placement.stated(in_line_share, transmitter_snr_db)
    placement.require_possible(float(np.max(np.asarray(snr_db))))
    sinr_db, sigma_mmse_db = observe_link(snr_db, sigma_mdg_db, modes, placement)
    return sinr_db, sigma_mmse_db


def observe_link(snr_db: ArrayLike, sigma_mdg_db: ArrayLike, modes: float, placement: Placement) -> Observed:
    """The forward model, without a check of its arguments."""
    gains_db, weights = gain_nodes_db(sigma_mdg_db, modes)
    gains = from_db(gains_db)
    return observe_gains(gains, placement.noise(gains, weights, snr_db), weights)


def observe_gains(gains: Array, noise: Array, weights: Array) -> Observed:
    """SINR = 1/E[ν/(λ + ν)] − 1 and σ_mmse = std(10·log10((λ + ν)²/λ)), over nodes [..., node].

    With ν = 1/S these are the paper's Eq. 9 and the spread of its Eq. 19, as averages over the gain.
    """
    total = gains + noise
    eigenvalues_db = to_db(total**2 / gains)
    eigenvalues_db -= (eigenvalues_db @ weights)[..., None]
    return Observed(to_db(1 / ((noise / total) @ weights) - 1), np.sqrt(eigenvalues_db**2 @ weights))


def capacity_ml_bits(
    snr_db: ArrayLike, sigma_mdg_db: ArrayLike, modes: float, placement: Placement = AT_RECEIVER
) -> Array:
    """E[log2(1 + λ/ν)]: the capacity per symbol and mode under ideal maximum-likelihood detection.

    For ν = 1/S this is Ho and Kahn's average capacity, which the paper compares the MMSE equalizer with.
    """
    gains_db, weights = gain_nodes_db(sigma_mdg_db, modes)
    gains = from_db(gains_db)
    return np.asarray(np.log2(1 + gains / placement.noise(gains, weights, snr_db)) @ weights)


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
    """The eigenvalue λ_W = (λ + 1/S)²/λ of W⁻¹W⁻ᴴ that belongs to a channel gain, in dB.

    The relation is Ospina and others', and the paper's Eq. 18.
    """
    return np.asarray(2 * to_db(from_db(gain_db) + 1 / from_db(snr_db)) - np.asarray(gain_db))


def gain_branches_db(eigenvalue_db: ArrayLike, snr_db: float) -> tuple[Array, Array]:
    """The upper and the lower gain that give one λ_W (Eq. 20). They meet at λ = 1/S, where λ_W is least, 4/S.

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
    return through_equalizer(
        lambda gain_db: gain_density(gain_db, sigma_mdg_db, modes), eigenvalue_db, snr_db
    )


def through_equalizer(
    density: Callable[[Array], Array], eigenvalue_db: ArrayLike, snr_db: float
) -> tuple[Array, Array]:
    """A density of the dB gain as one of λ_W, on the upper and the lower branch: the paper's Eq. 19."""
    slope_squared = 1 - 4 / from_db(np.asarray(eigenvalue_db) + snr_db)
    slope = np.sqrt(np.where(slope_squared > 0, slope_squared, np.inf))
    upper_db, lower_db = gain_branches_db(eigenvalue_db, snr_db)
    return density(upper_db) / slope, density(lower_db) / slope
