"""A link's curves: gains and SNR against frequency, and the impulse response against delay."""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.finding import Finding
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.taps.delays import impulse_response
from sdmmon.pipeline.estimate import Estimate

_FLOOR = 1e-12  # of the intensity, so that its dB values stay finite


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """One snapshot's curves, over the flat band. Without an SNR, those against frequency are empty."""

    estimate: Estimate
    frequency: Array  # [frequency], in symbol rates
    gains_db: Array  # [frequency, mode], the strongest first, with a mean linear gain of 1
    snr_db: Array  # [frequency]; it follows the transmitter's droop only where symbols show that
    delay_symbols: Array  # [delay]
    intensity_db: Array  # [delay]: of the equalizer's impulse response, over all its filters, below its peak
    symbol_rate_hz: float | None


def make_profile(estimate: Estimate, measurement: Measurement, finding: Finding) -> Profile:
    """The curves that go with a method's finding."""
    frequency, gains_db, snr_db = np.empty(0), np.empty((0, measurement.dump.modes)), np.empty(0)
    if finding.gains is not None and finding.link is not None:
        frequency, gains_db = finding.gains.frequencies, finding.gains.values_db[:, ::-1]
        fit = finding.noise.fit if finding.noise else None
        if fit is None:
            snr_db = finding.link.snr_db + to_db(from_db(gains_db).mean(axis=1))
        else:
            snr_db = finding.link.snr_db + fit.channel.snr_profile_db - fit.channel.snr_db
    delay_symbols, intensity = impulse_response(measurement.spectrum.band)
    return Profile(
        estimate=estimate,
        frequency=frequency,
        gains_db=gains_db,
        snr_db=snr_db,
        delay_symbols=delay_symbols,
        intensity_db=to_db(np.maximum(intensity, _FLOOR)),
        symbol_rate_hz=measurement.dump.symbol_rate_hz,
    )
