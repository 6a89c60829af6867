"""The noise that an adapting equalizer adds by itself, and that is not the link's.

The error drives the taps' jitter, so that has the noise's shape, and only raises its level. It shows twice.

In the symbols: whatever the rule, an update undoes the error's correlation with the signal. So that
correlation in one block of symbols is opposed in the next ones, for as long as the equalizer remembers. Each
degree of freedom with a memory of T symbols adds 1/(2T) to the error, and just that much to the opposition.

In the taps: as a floor at the filter's ends, which serves where the memory is longer than the capture. The
part of it that stood still is in the measured response, and the rest in the measured noise.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, fft_size, from_db, power, to_db, zero_padded
from sdmmon.measure.link.noise import NoiseFit
from sdmmon.measure.link.response import Response
from sdmmon.measure.link.spectra import SymbolSpectra
from sdmmon.measure.taps.fading import diffuse_outside
from sdmmon.measure.taps.spectrum import TapSpectrum

_MODES = 4  # of the outputs and of the sent ones: enough pairs to read the share within a few thousandths
_TAIL = 0.005  # of the error: what the response itself leaves at the ends of an ample filter
_SLIGHT = 0.02  # of the error, 0.09 dB: for less, the taps' floor will do
_DELAYS_PER_SPAN = 1.4  # the filter's delays, and the channel's on both sides
_FEWEST_BLOCKS = 12
_SIGNIFICANT = 4  # standard deviations, for the best of several memories
_PASSED = 0.25  # of the noise outside the band, by a front end that is 3 dB down at 0.65 symbol rates
_ONE_MEMORY = 1.3  # an LMS rule has several, and one fitted to them all reads up to this much too low


class Misadjustment(NamedTuple):
    """As shares of the outputs' measured noise."""

    share: float
    least: float  # at 95%; negative if the equalizer may have learnt some of the link's noise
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
        white = max(noise_enhancement - 1, 0) * self.most_white
        white += noise_enhancement * (self.most_leak - self.leak)
        below = (1 - self.least) / (1 - self.share) + noise_enhancement * self.leak
        return float(to_db(below)), -float(to_db(max((1 - self.most) / (1 - self.share) - white, 0.1)))


class Adaptation(NamedTuple):
    """What the symbols show of it, as shares of the error."""

    static_tap_error: float
    learnt: (
        float  # of the distortion in a pattern that repeats: the filter's freedom over the pattern's length
    )
    memories: Array  # in symbols; none where the opposition was not measured
    shares: Array  # the jitter in the signal's band, for each of these memories
    deviations: Array

    @classmethod
    def of(
        cls, spectra: SymbolSpectra, spectrum: TapSpectrum, sinr_db: float, period: int | None
    ) -> "Adaptation":
        floor, span = spectrum.adaptation(sinr_db), spectrum.band.span_symbols
        is_slight = spectrum.band.taps is not None and floor.share + floor.uncertainty < _SLIGHT
        return cls(
            static_tap_error(spectra, spectrum, sinr_db),
            len(spectra.error) * span / period if period and spectrum.band.taps is not None else 0.0,
            *(np.empty((3, 0)) if is_slight else opposition(spectra, span)),
        )


def misadjustment(
    spectrum: TapSpectrum, sinr_db: float, seen: Adaptation, response: Response, fit: NoiseFit
) -> Misadjustment:
    """From the symbols if they show it, and else from the taps."""
    room, leak = fit.travelling_share + 2 * fit.upstream_deviation, spectrum.leak
    opposed = _from_symbols(spectrum, seen, response)
    share, least, most = opposed or _from_taps(spectrum, sinr_db, seen, response)
    if seen.learnt:  # what the taps have learnt of the pattern looks like their noise, and lowers the error
        share, least = (
            max(share - seen.learnt / 2, 0),
            max(least - seen.learnt, 0) - seen.learnt * min(room, 1),
        )
    return Misadjustment(
        share=share,
        least=least,
        most=most,
        most_white=min(most - share if opposed else most, room),
        most_leak=min(sum(leak) / (1 + sum(leak)), room),
        leak=min(leak.shown / (1 + leak.shown), fit.travelling_share),
    )


def _from_symbols(
    spectrum: TapSpectrum, seen: Adaptation, response: Response
) -> tuple[float, float, float] | None:
    """(share, least, most), if the opposition is significant, and more than slight."""
    if not (seen.shares > np.maximum(_SIGNIFICANT * seen.deviations, _SLIGHT)).any():
        return None
    band, best = spectrum.band, (seen.shares / seen.deviations).argmax()
    inside, error = float(seen.shares[best]), 2 * float(seen.deviations[best])
    # A rule that whitens its input, as RLS does, jitters as much outside the band, where no symbol shows it.
    if_whitened, gain = inside * max(band.sps / (1 + band.rolloff) - 1, 0), diffuse_outside(band)
    outside, most_outside = min(if_whitened, _PASSED * gain), min(if_whitened, gain)
    # The regression allows for a chance correlation in each of its two terms, which the equalizer had undone.
    undone = 2 * _undone_by_adapting(response)
    share, most = inside + outside + undone, _ONE_MEMORY * (inside + most_outside) + undone + error
    return min(share, 0.5), min(inside - error, 0.5), min(most, 0.9)


def _from_taps(
    spectrum: TapSpectrum, sinr_db: float, seen: Adaptation, response: Response
) -> tuple[float, float, float]:
    floor, span, subbands = (
        spectrum.adaptation(sinr_db),
        spectrum.band.span_symbols,
        len(response.frequencies),
    )
    # A regression on two terms per subband follows as many delays.
    jitter = floor.share - seen.static_tap_error * min(2 * subbands / span, 1)
    undone = _undone_by_adapting(response) if spectrum.band.taps is not None else 0
    share, most = max(jitter - _TAIL, 0), max(jitter + floor.uncertainty, 0) + 2 * undone
    gain_db, chance_db = response.mmse_gain
    if spectrum.band.taps is None and gain_db < -_SIGNIFICANT * chance_db:
        # A response has no ends. It has adapted on the subbands' delays, and so presumably on all of them.
        share = min(_undone_by_adapting(response) * (2 + span / subbands), 0.3)
        return share, 0, 2 * share
    if (
        share > _SLIGHT
        and len(seen.memories)
        and (memory := response.modes * span / (2 * share)) < seen.memories[-1]
    ):
        # The ends of a filter at high MDG hold its response, which would not oppose anything.
        share = min(share, max(float(np.interp(memory, seen.memories, seen.shares + 2 * seen.deviations)), 0))
        return share, 0, most
    # A rule that whitens its gradient puts the floor where the inputs are weak, so MDG does not enhance it.
    # A standing echo of that size may then be all that the floor costs.
    may_stand = seen.static_tap_error > floor.share / spectrum.eigenvalues.noise_enhancement / 2
    return share, 0 if may_stand else max(share - floor.uncertainty, 0), min(most, 0.9)


def _undone_by_adapting(response: Response) -> float:
    """How much less of the error a second equalizer explains than chance would."""
    return max(1 - float(from_db(response.mmse_gain.gain_db)), 0.0)


def opposition(spectra: SymbolSpectra, span: float) -> Array:
    """[(memory, share, its deviation), trial]: fits of a constant − share·exp(−lag/memory).

    They are to the covariance, from block to block, of the error's correlation with the outputs. The constant
    is a fixed echo, as of a filter that is too short or lags behind the fibre.
    """
    block = fft_size(int(_DELAYS_PER_SPAN * span) + 1)
    if (count := spectra.length // block - 1) < _FEWEST_BLOCKS:
        return np.empty((3, 0))
    error, sent = (each[:_MODES] for each in spectra)
    signals = np.fft.ifft([error, error + sent])
    error, outputs = signals / np.sqrt(power(signals).mean(axis=2, keepdims=True))
    pieces = zero_padded(error[:, block // 2 :][:, : count * block].reshape(-1, count, block), 2 * block)
    windows = np.lib.stride_tricks.sliding_window_view(outputs, 2 * block, 1)[:, ::block][:, :count]
    sums = np.fft.ifft(np.fft.fft(windows) * np.fft.fft(pieces)[:, None].conj())[..., :block]
    by_doppler = power(np.fft.fft(zero_padded(np.moveaxis(sums, 2, 3), fft_size(2 * count)))).sum(
        axis=(0, 1, 2)
    )
    pairs = count - np.arange(count)
    scale = len(spectra.error) / (len(error) * block) ** 2
    level, *covariances = np.fft.ifft(by_doppler)[:count].real / pairs * scale
    weights = 2 * len(error) ** 2 * block * pairs[1:] / level**2
    memories = np.geomspace(2, count / 2, 12)
    decays = np.exp(-np.arange(1, count) / memories[:, None])
    decays -= np.average(decays, axis=1, weights=weights)[:, None]
    information = decays**2 @ weights
    return np.array([block * memories, -decays @ (weights * covariances) / information, information**-0.5])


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
