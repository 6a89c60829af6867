"""The noise that an adapting equalizer adds by itself, and that is not the link's.

The taps jitter around their best values, which shows as a floor at the filter's ends. The part of it that
stood still during the capture is in the measured response. The rest is in the measured noise. So is any noise
that the taps let in from outside the band. Both are white at the outputs, as the transmitter's is.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import power
from sdmmon.measure.link.noise.fit import NoiseFit
from sdmmon.measure.link.outputs.spectra import Spectra
from sdmmon.measure.taps.spectrum import Spectrum

_MODES = 4  # of the outputs and of the sent ones: enough pairs to read the share within a few thousandths
_TAIL = 0.005  # of the error: what the response itself leaves at the ends of an ample filter


class OwnNoise(NamedTuple):
    """As shares of the outputs' measured noise."""

    share: float
    least: float  # at 95%
    most: float
    leak: float  # the part of `most` that comes from outside the band, of which the taps give only a bound


def own_noise(spectrum: Spectrum, sinr_db: float, standing: float, fit: NoiseFit) -> OwnNoise:
    """The fit has it all in T, so no more of it can be there than that."""
    floor, travelling = spectrum.adaptation(sinr_db), fit.travelling_share
    room = travelling + 2 * fit.upstream_deviation
    leak = min(spectrum.leak.shown / (1 + spectrum.leak.shown), travelling)
    # A regression on two terms per group follows as many delays.
    jitter = floor.share - standing * min(2 * len(fit.mixing) / spectrum.band.span_symbols, 1)
    return OwnNoise(
        share=min(max(jitter - _TAIL, 0), room),
        least=min(max(jitter - _TAIL - floor.doubt, 0), max(2 * travelling - room, 0)),
        most=min(max(jitter + floor.doubt, 0) + leak + spectrum.leak.possible, room),
        leak=leak,
    )


def standing_share(spectra: Spectra, spectrum: Spectrum, sinr_db: float) -> float:
    """The share of the error that is a fixed echo from all over the filter's span, as of frozen taps.

    It is read off the outer delays, where the channel has no echo of its own.
    """
    span, length = spectrum.band.span_symbols, spectra.length
    if spectrum.adaptation(sinr_db).share < _TAIL or 4 * span > length:
        return 0.0
    error, sent = (each[:_MODES] for each in spectra)
    echoes = power(np.fft.ifft(error[:, None] * sent.conj())).mean(axis=(0, 1))
    delays = np.abs(np.fft.fftfreq(length, 1 / length))
    outer, chance = echoes[(delays >= span // 4) & (delays <= 0.45 * span)], echoes[delays > span]
    return max(float(outer.mean() / chance.mean() - 1) * len(spectra.error) * span / length, 0.0)
