"""Where a dump's noise is taken to enter: as measured, else as stated, else as in the paper."""

from sdmmon.estimators.finding import Noise
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.placement import AT_RECEIVER, Placement

# A stated placement gives the SNR about this well, so it beats a measurement that is less sure.
_STATED_DEVIATION_DB = 0.25


def place_noise(measurement: Measurement, fallback: Placement = AT_RECEIVER) -> Noise:
    """`fallback` is what a table states, for a dump that does not."""
    fit, stated = (
        measurement.fit,
        measurement.dump.placement or (None if fallback == AT_RECEIVER else fallback),
    )
    if fit and (stated is None or (fit.explained and fit.channel.snr_deviation_db < _STATED_DEVIATION_DB)):
        return Noise("measured", fit.channel.sources.placement, fit)
    return Noise("assumed", AT_RECEIVER) if stated is None else Noise("stated", stated)
