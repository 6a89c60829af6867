"""Two methods that came before the table, for comparison. Each says when the model disagrees with it."""

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.estimators.estimate import Finding, MethodOptions
from sdmmon.estimators.model_methods import by_iteration
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.mmse import gain_branches_db

_BIAS_DB = 0.5


def conventional(measurement: Measurement, options: MethodOptions) -> Finding:
    """Take the SINR as the SNR and σ_mmse as σ_mdg: right only at high SNR and little MDG."""
    snr_db = measurement.sinr.pooled_db if measurement.sinr else None
    return _judged(snr_db, measurement.spectrum.sigma_mmse_db, measurement, options)


def corrected(measurement: Measurement, options: MethodOptions) -> Finding:
    """Invert λ_W = (λ + 1/S)²/λ on its upper branch, for a known SNR. Gains below 1/S are misread.

    The taps' scale is arbitrary, so it is chosen to make the mean gain 1.
    """
    from scipy.optimize import brentq

    snr_db = float(options.known_snr_db or 0)

    def gains_db(offset_db: float) -> Array:
        return gain_branches_db(measurement.spectrum.eigenvalues_db + offset_db, snr_db)[0]

    offset_db = brentq(lambda offset: float(np.mean(from_db(gains_db(offset)))) - 1, -200, 200)
    return _judged(snr_db, float(gains_db(offset_db).std()), measurement, options)


def _judged(
    snr_db: float | None, sigma_mdg_db: float, measurement: Measurement, options: MethodOptions
) -> Finding:
    model = by_iteration(measurement, options)
    pairs = ((snr_db, model.snr_db), (sigma_mdg_db, model.sigma_mdg_db))
    biased = any(
        ours is not None and other is not None and abs(ours - other) > _BIAS_DB for ours, other in pairs
    )
    warnings = (*model.warnings, "method-biased") if biased else model.warnings
    return Finding(snr_db=snr_db, sigma_mdg_db=sigma_mdg_db, warnings=warnings)
