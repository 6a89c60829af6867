"""A link's curves: gains and SNR against frequency, the impulse response against delay, and the coupling."""

from dataclasses import dataclass, field

import numpy as np

from sdmmon.arrays import Array, from_db, power, to_db
from sdmmon.dumps.dump import Dump
from sdmmon.measure.taps.delays import impulse_response
from sdmmon.pipeline.analysis import Analysis
from sdmmon.pipeline.estimate import Estimate

_FLOOR = 1e-12  # of the strongest power, so that its dB values stay finite


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """One snapshot's curves, over the flat band.

    Without an SNR, those against frequency are empty; but a measured channel has its gains.
    """

    estimate: Estimate
    frequency: Array  # [frequency], in symbol rates
    gains_db: Array  # [frequency, mode], the strongest first, with a mean linear gain of 1
    snr_db: Array  # [frequency]; it follows the transmitter's droop only where symbols show that
    delay_symbols: Array  # [delay]
    intensity_db: Array  # [delay]: of the impulse response, over all filters, below its peak
    symbol_rate_hz: float | None
    # [output, input]: each element's mean power over the band, below the strongest
    coupling_db: Array = field(default_factory=lambda: np.empty((0, 0)))
    coupling_of: str = "taps"  # whose ports those are: a measured "channel", or the equalizer's "taps"


def make_profile(analysis: Analysis, dump: Dump) -> Profile:
    """The curves that go with a method's finding, or with a measured channel. Symbols alone have none."""
    finding, channel = analysis.finding, analysis.measurement.matrix
    band = (channel or analysis.measurement.spectrum).band
    frequency, gains_db, snr_db = np.empty(0), np.empty((0, dump.modes)), np.empty(0)
    if finding.gains is not None and (finding.link or channel):
        frequency, gains_db = finding.gains.frequencies, finding.gains.values_db[:, ::-1]
    if len(frequency) and finding.link is not None:
        fit = finding.noise.fit if finding.noise else None
        if channel is not None:
            snr_db = finding.link.snr_db + to_db(channel.gains.mean(axis=1))
        elif fit is None:
            snr_db = finding.link.snr_db + to_db(from_db(gains_db).mean(axis=1))
        else:
            snr_db = finding.link.snr_db + fit.channel.snr_profile_db - fit.channel.snr_db
    delay_symbols, intensity = impulse_response(band)
    coupling = power(band.response.mT if channel else band.response).mean(axis=0, dtype=float)
    return Profile(
        estimate=analysis.estimate,
        frequency=frequency,
        gains_db=gains_db,
        snr_db=snr_db,
        delay_symbols=delay_symbols,
        intensity_db=to_db(np.maximum(intensity, _FLOOR)),
        symbol_rate_hz=dump.symbol_rate_hz,
        coupling_db=to_db(np.maximum(coupling / coupling.max(), _FLOOR)),
        coupling_of="channel" if channel else "taps",
    )
