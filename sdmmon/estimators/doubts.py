"""Signs that a method's assumptions do not hold for a dump."""

from sdmmon.arrays import from_db, to_db
from sdmmon.estimators.finding import Noise
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.taps.eigenvalues import Eigenvalues
from sdmmon.theory.fluctuations import Fluctuations, Shape

_CHANCE_DEVIATIONS = 3  # chance alone goes further on 1 good link in 370
_LEAK_DB = 0.35  # the most that leaking noise may cost an equalizer that counts as converged
# Of the error, per symbol of delay. In runs of OptiCommPy's CMA and our LMS, more cost 0.5 dB or more.
_EDGE_SHARE = 0.04
# These two are just above the most that the good links of benchmarks.calibration show.
_ADAPTATION_NOISE_DB = 0.17  # the headroom that a converged equalizer leaves
_SHAPE_TOLERANCE = Shape(skewness=0.25, kurtosis=0.6)
_SHAPELESS_DB = 0.7  # below this σ_mmse, tap noise sets the shape, and the shape hardly matters
_TELLING_BLINDNESS = 1.0  # decisions that are noisier than the outputs leave a misfit of their own
_STATED_SLACK_DB = 0.3  # what a transmitter's SNR is usually known to


def equalizer_doubts(measurement: Measurement, noise: Noise) -> tuple[str, ...]:
    """The warnings for any method that takes the taps for this capture's MMSE equalizer."""
    if _not_converged(measurement):
        return ("not-converged",)
    sinr, fit = measurement.sinr, measurement.fit
    if (
        sinr
        and fit
        and not fit.explained
        and not sinr.warnings
        and fit.response.blindness < _TELLING_BLINDNESS
    ):
        return ("taps-mismatch",)
    if (
        sinr
        and noise.grounds == "stated"
        and sinr.pooled_db > noise.placement.transmitter_snr_db + _STATED_SLACK_DB
    ):
        return ("placement-contradicted",)
    return ()


def noise_leaks(measurement: Measurement) -> bool:
    """Whether enough noise may get in from outside the band to matter."""
    return bool(to_db(1 + measurement.noise_leak) > _LEAK_DB)


def _not_converged(measurement: Measurement) -> bool:
    """Whether noise leaks in, a second equalizer would gain, or, with no symbols, the taps are cut off."""
    if noise_leaks(measurement):
        return True
    if measurement.response is not None:
        headroom = measurement.response.headroom
        return headroom.gain_db > _ADAPTATION_NOISE_DB + _CHANCE_DEVIATIONS * headroom.uncertainty_db
    sinr, edge_power = measurement.sinr, measurement.spectrum.edge_power
    if sinr is None or sinr.source == "reference" or edge_power is None:
        return False
    return bool(edge_power * from_db(sinr.pooled_db) > _EDGE_SHARE)


def model_mismatch(eigenvalues: Eigenvalues, independent_bins: float, model: Fluctuations) -> bool:
    """Whether the eigenvalues' skewness or kurtosis is further from the model's than chance allows."""
    if eigenvalues.sigma_db < _SHAPELESS_DB:
        return False
    found = Shape(eigenvalues.skewness, eigenvalues.kurtosis)
    return any(
        abs(value - expected) > tolerance + _CHANCE_DEVIATIONS * deviation / independent_bins**0.5
        for value, expected, tolerance, deviation in zip(
            found, model.shape, _SHAPE_TOLERANCE, model.shape_deviation, strict=True
        )
    )
