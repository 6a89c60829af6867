"""The noise that an adapting equalizer adds by itself, and that is not the link's.

The taps jitter around their best values, which shows as a floor at the filter's ends. The part of it that
stood still during the capture is in the measured response. The rest is in the measured noise. The error
drives the jitter, so that has the noise's own shape, and only raises its level.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import power, to_db
from sdmmon.measure.link.noise import NoiseFit
from sdmmon.measure.link.spectra import SymbolSpectra
from sdmmon.measure.taps.spectrum import TapSpectrum

_MODES = 4  # of the outputs and of the sent ones: enough pairs to read the share within a few thousandths
_TAIL = 0.005  # of the error: what the response itself leaves at the ends of an ample filter


class Misadjustment(NamedTuple):
    """As shares of the outputs' measured noise."""

    share: float
    least: float  # at 95%
    most: float
    # What may be white at the outputs instead, as a constant-modulus rule's jitter is, or come in from
    # outside the band. The fit has that in T, so there is no more of it than T holds.
    most_white: float
    most_leak: float
    leak: float  # the part of that which the taps bear out

    def range_db(self, noise_enhancement: float) -> tuple[float, float]:
        """How far the SNR may lie below and above the one that takes out `share` and `leak`.

        What is white at the outputs counts in full at the fibre's end, where MDG has not enhanced it.
        """
        white = max(noise_enhancement - 1, 0) * self.most_white + noise_enhancement * (
            self.most_leak - self.leak
        )
        below = (1 - self.least) / (1 - self.share) + noise_enhancement * self.leak
        return float(to_db(below)), -float(to_db(max(1 - (self.most - self.share) - white, 0.1)))


def misadjustment(spectrum: TapSpectrum, sinr_db: float, standing: float, fit: NoiseFit) -> Misadjustment:
    """`standing` is the share that `static_tap_error` found."""
    floor, leak = spectrum.adaptation(sinr_db), spectrum.leak
    room = fit.travelling_share + 2 * fit.upstream_deviation
    # A regression on two terms per subband follows as many delays.
    jitter = floor.share - standing * min(2 * len(fit.mixing) / spectrum.band.span_symbols, 1)
    most, outside = max(jitter + floor.uncertainty, 0), sum(leak)
    # A rule that whitens its gradient puts the floor where the inputs are weak, so MDG does not magnify it.
    # A standing echo of that size may then be all that the floor costs.
    may_stand = standing > floor.share / spectrum.eigenvalues.noise_enhancement / 2
    return Misadjustment(
        share=max(jitter - _TAIL, 0),
        least=0 if may_stand else max(jitter - _TAIL - floor.uncertainty, 0),
        most=most,
        most_white=min(most, room),
        most_leak=min(outside / (1 + outside), room),
        leak=min(leak.shown / (1 + leak.shown), fit.travelling_share),
    )


def static_tap_error(spectra: SymbolSpectra, spectrum: TapSpectrum, sinr_db: float) -> float:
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
