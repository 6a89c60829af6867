"""Signs that the table's assumptions do not hold for a dump."""

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, from_db, to_db
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.residual import ADAPTATION_NOISE_DB
from sdmmon.measure.taps.profile import LEAK_DB
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.theory.fluctuations import Fluctuations

_EDGE_SHARE = 0.012  # of the error, per symbol of delay
_SHAPE_TOLERANCE = np.array([0.25, 0.6])  # skewness, kurtosis
_SHAPELESS_DB = 0.7
_UNEVENNESS_FACTOR = 1.2


def not_converged(measurement: Measurement) -> bool:
    """Whether noise leaks in, a second equalizer would gain, or, with no reference, the taps are cut off."""
    if to_db(1 + measurement.spectrum.noise_leak) > LEAK_DB:
        return True
    residual, sinr, edge_power = measurement.residual, measurement.sinr, measurement.spectrum.edge_power
    if residual and residual.headroom_db > ADAPTATION_NOISE_DB + 3 * residual.headroom_uncertainty_db:
        return True
    if measurement.aligned is not None or sinr is None or edge_power is None:
        return False
    return bool(edge_power * from_db(sinr.pooled_db) > _EDGE_SHARE)


def model_mismatch(spectrum: Spectrum, model: Fluctuations) -> bool:
    """Whether the eigenvalues' skewness or kurtosis is further from the model's than chance allows."""
    if spectrum.sigma_mmse_db < _SHAPELESS_DB:  # tap noise sets the shape, and the shape hardly matters
        return False
    distance = np.abs(np.array([spectrum.skewness, spectrum.kurtosis]) - model.shape)
    return bool(
        (distance > _SHAPE_TOLERANCE + 3 * model.shape_deviation / spectrum.independent_bins**0.5).any()
    )


def taps_mismatch(measurement: Measurement, model: Fluctuations) -> bool:
    """Whether the symbols show another MDG than the taps. MDG makes the error uneven across the modes."""
    residual, spectrum = measurement.residual, measurement.spectrum
    if residual is None or measurement.aligned is None:
        return False
    # One draw of few modes strays further from the model.
    factor = _UNEVENNESS_FACTOR + 2 / (measurement.dump.modes * spectrum.independent_bins**0.5)
    chance = 0.1 + 2 * (residual.headroom_uncertainty_db / DB_PER_NEPER) ** 0.5
    resolved = residual.resolution > 4 * spectrum.independent_bins  # short segments blur the error's spectrum
    too_even = resolved and model.unevenness > factor * residual.unevenness + chance
    return bool(too_even or residual.unevenness > factor * model.unevenness + chance)
