"""How far one link's finite sample of gains strays from the model's density.

Expand any average over the gains in Chebyshev polynomials T_k of the semicircle. For random matrices the
terms are independent, with variance k/(4·D²) per independent bin. Terms 1 and 2 only shift and widen the
distribution: they are the link's own SNR and σ_mdg. What terms 3 and up do is the estimator's error.
"""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.theory.gains import gain_nodes_db
from sdmmon.theory.mmse import equalizer_eigenvalue_db

_ANGLES = np.pi * (np.arange(32) + 0.5) / 32
_WEIGHTS = np.sin(_ANGLES) ** 2 / 16
_ORDERS = np.arange(1, 13)
_CHEBYSHEV = np.cos(np.outer(_ANGLES, _ORDERS)) / 16
_LEAST_SIGMA_DB = 0.1  # the expansion needs some width


@dataclass(frozen=True)
class Fluctuations:
    """The model around one link. Deviations are one standard deviation, for a single independent bin."""

    sensitivity: Array  # ∂(SNR, σ_mdg)/∂(SINR, σ_mmse), 2×2, all in dB
    link_deviation_db: Array  # of the estimated (SNR, σ_mdg)
    level_variance: float  # in dB², of the mean of one bin's dB eigenvalues
    shape: Array  # (skewness, kurtosis) of the equalizer's dB eigenvalues
    shape_deviation: Array
    unevenness: float  # the spread over the mean of the errors 1/(1 + Sλ)


def fluctuations(snr_db: float, sigma_mdg_db: float, modes: int) -> Fluctuations:
    """Linearize the estimator and the shape statistics around a link."""
    sigma_mdg_db = max(sigma_mdg_db, _LEAST_SIGMA_DB)
    exact_gains_db, exact_weights = gain_nodes_db(sigma_mdg_db, modes)
    exact, _ = _standardized(equalizer_eigenvalue_db(exact_gains_db, snr_db), exact_weights)
    skewness, kurtosis = (exact**2 * exact) @ exact_weights, (exact**2) ** 2 @ exact_weights

    x = 2 * np.cos(_ANGLES)
    gains = from_db(sigma_mdg_db * x)
    gains /= gains @ _WEIGHTS
    error = 1 / (1 + from_db(snr_db) * gains)
    mean_error = error @ _WEIGHTS
    z, sigma_mmse_db = _standardized(equalizer_eigenvalue_db(to_db(gains), snr_db), _WEIGHTS)
    # Each row says how a statistic moves when probability is added at one gain.
    influence = [
        [-DB_PER_NEPER * error / (mean_error * (1 - mean_error)), sigma_mmse_db * z**2 / 2],
        [DB_PER_NEPER * gains, sigma_mdg_db * x**2 / 2],
        [z**3 - 3 * z - 1.5 * skewness * z**2, z**4 - 4 * skewness * z - 2 * kurtosis * z**2],
    ]
    measured, link, shape = np.array(influence) @ _CHEBYSHEV
    inverse = np.linalg.inv(measured[:, :2])
    variances = _ORDERS / (4 * modes**2) * (_ORDERS % 2 == 0 if modes == 2 else 1)  # two gains are ±g

    def deviation(terms: Array) -> Array:
        return np.asarray(np.sqrt((terms - terms[:, :2] @ inverse @ measured) ** 2 @ variances))

    exact_error = 1 / (1 + from_db(exact_gains_db + snr_db))
    unevenness = _standardized(exact_error / (exact_error @ exact_weights), exact_weights)[1]
    return Fluctuations(
        sensitivity=link[:, :2] @ inverse,
        link_deviation_db=deviation(link),
        level_variance=float((sigma_mmse_db * z @ _CHEBYSHEV)[1:] ** 2 @ variances[1:]),
        shape=np.array([skewness, kurtosis]),
        shape_deviation=deviation(shape),
        unevenness=unevenness,
    )


def _standardized(values: Array, weights: Array) -> tuple[Array, float]:
    centred = values - values @ weights
    spread = float(np.sqrt(centred**2 @ weights))
    return centred / spread, spread
