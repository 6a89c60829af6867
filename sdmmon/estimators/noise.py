"""Where a dump's noise is taken to enter: as measured, else as stated, else as in the paper."""

from sdmmon.estimators.finding import Noise
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.placement import AT_RECEIVER, Placement

# A stated placement gives the SNR about this well, so it beats a measurement that is less sure.
_STATED_DEVIATION_DB = 0.25


def place_noise(measurement: Measurement, fallback: Placement = AT_RECEIVER) -> Noise:
    """`fallback` is what a table states, for a dump that does not."""
    dump, fit = measurement.dump, measurement.fit
    stated = None if fallback == AT_RECEIVER else fallback
    if dump.in_line_share is not None or dump.transmitter_snr_db is not None:
        stated = Placement.stated(dump.in_line_share, dump.transmitter_snr_db)
    if fit and fit.explained and (stated is None or fit.channel.snr_deviation_db < _STATED_DEVIATION_DB):
        return Noise("measured", fit.channel.sources.placement, fit)
    return Noise("assumed", AT_RECEIVER) if stated is None else Noise("stated", stated)
