"""Taps and symbols together, from the capture to the channel."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.dumps.dump import Dump
from sdmmon.measure.link.channel import Channel, undo_receiver
from sdmmon.measure.link.convention import TRANSPOSED_COST, ActingTaps, acting_taps
from sdmmon.measure.link.deskew import Coupling, Placing, are_aligned, deskew_outputs, place_taps
from sdmmon.measure.link.misadjustment import Adaptation, Misadjustment, misadjustment
from sdmmon.measure.link.noise import NoiseFit, fit_noise
from sdmmon.measure.link.response import BINS_PER_MODE, Response, Whitened, measure_response, whiten
from sdmmon.measure.link.spectra import (
    STRETCH,
    Images,
    SymbolSpectra,
    find_lines,
    late_stretch,
    measure_images,
    without_lines,
)
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.taps.fading import tap_noise
from sdmmon.measure.taps.spectrum import Eigenvalues, TapSpectrum, measure_spectra, rescaled_eigenvalues

# The outputs and the taps, as they go into the fit.

MOST_MENDED = 65_536  # symbols per mode that are kept where they must be changed; a bound on the time
_RECURRING = 16  # symbols, which even in QPSK do not recur by chance


class Capture(NamedTuple):
    """Without spectral lines."""

    aligned: Alignment
    spectra: SymbolSpectra  # of its late stretch
    spectrum: TapSpectrum
    sinr_db: float  # over all the symbols
    images: Images
    adaptation: Adaptation
    calibrated_inputs: bool
    with_lines: SymbolSpectra | None  # of the outputs as they were, if they had any
    is_retimed: bool = False  # its outputs were saved with a skew between them
    is_reordered: bool = False  # or in another order than the taps have

    def retimed(self, aligned: Alignment) -> "Capture":
        return self._replace(
            aligned=aligned, spectra=SymbolSpectra.of(late_stretch(aligned, STRETCH)), is_retimed=True
        )


def prepare(aligned: Alignment, spectrum: TapSpectrum, sinr_db: float, calibrated_inputs: bool) -> Capture:
    """Take out the lines, and measure what shows only while each output is at rest against its reference."""
    if period := _period(aligned):
        aligned = replace(aligned, reference=aligned.reference[:period])
    spectra, with_lines = SymbolSpectra.of(late_stretch(aligned, STRETCH)), None
    if lines := find_lines(spectra):
        [floor] = tap_noise(spectrum.band.pick(None), len(lines))
        with_lines, spectrum = spectra, spectrum._replace(tap_noise=floor)
        aligned = late_stretch(aligned, MOST_MENDED)
        before, aligned = _error(aligned), without_lines(aligned, lines)
        error = max(_error(aligned) / before, 1e-3) / (1 + from_db(sinr_db))
        spectra, sinr_db = SymbolSpectra.of(late_stretch(aligned, STRETCH)), float(to_db(1 / error - 1))
    images = measure_images(spectra, 1 - spectrum.band.rolloff)
    adaptation = Adaptation.of(spectra, spectrum, sinr_db, period)
    return Capture(aligned, spectra, spectrum, sinr_db, images, adaptation, calibrated_inputs, with_lines)


def _period(aligned: Alignment) -> int | None:
    """Of the sent pattern, if it repeats within the capture, however often the reference holds it."""
    pattern = aligned.reference[: 2 * MOST_MENDED, aligned.columns[0]]
    starts = np.flatnonzero(pattern[1:-_RECURRING] == pattern[0]) + 1
    for step in range(1, _RECURRING):
        starts = starts[pattern[starts + step] == pattern[step]]
    is_tiled = len(starts) and np.array_equal(aligned.reference[starts[0] :], aligned.reference[: -starts[0]])
    period = int(starts[0]) if is_tiled else len(aligned.reference)
    return period if period < len(aligned) else None


def _error(aligned: Alignment) -> float:
    return float(np.mean(SymbolSpectra.of(aligned).error_power - aligned.reference_noise))


# The fit.

# Across a subband, the modes' phases drift apart by 2π·width·τ, for a delay spread τ. The fit follows 0.7
# radians within 0.05 dB up to 6 dB of σ_mdg.
_SUBBANDS_PER_DELAY = 2 * math.pi / 0.7
_LEAST_SUBBANDS_PER_DELAY = 2 * math.pi / 1.5
_CURVATURE_SHARE = 0.003  # of the noise: 0.013 dB
_FINER = 4  # times as many subbands. The curvature falls with their fourth power.
_NOTCH_FINENESS = 2
_TREND_SUBBANDS = 24  # for the transceiver's response, where each can have this many symbols per mode:
_AMPLE_BINS_PER_MODE = 150
# What the taps may leave unexplained with no MDG at all, from skew, phase noise and tap noise.
_PLAIN_RESIDUAL = 0.03
_IMAGE_SHARE = 0.25  # of the noise that may be the image of a receiver's IQ errors, which no taps explain
_RESIDUAL_SLACK = 1.5  # for links with few independent bins
_ALL_UPSTREAM = 0.9  # wrong taps put about all noise there, since they explain none of it
_TELLING_DB = 0.7  # with less MDG than this, the taps have nothing to explain
_GROSS_RESIDUAL = 0.25  # as much as 2 dB of MDG that the taps know nothing of


class JointFit(NamedTuple):
    """What the fit of taps and symbols found."""

    capture: Capture
    response: Response
    noise: NoiseFit
    misadjustment: Misadjustment
    channel: Channel
    eigenvalues: Eigenvalues  # of the taps, without the gains of the inputs and outputs
    input_gains_db: Array  # [input], with zero mean
    whitened: Whitened | None  # None without a true reference

    @property
    def unexplained(self) -> float:
        """The residual beyond what the right taps would leave.

        Noise that has crossed the share s of the MDG differs from what the taps can tell by a variance of
        s·(1 − s)·σ². A mean share u above 1/2 is taken to be the transmitter's beside evenly spread
        amplifiers, which leaves less.
        """
        share, variance = self.channel.sources.upstream_share, self.channel.variance / DB_PER_NEPER**2
        unseen = (1 - share) * max(min(share, 1 - share), _IMAGE_SHARE**2 * (1 - share))
        return max(self.noise.residual - math.expm1(min(_RESIDUAL_SLACK * unseen * variance, 20)), 0.0)

    @property
    def explained(self) -> bool:
        """Whether the taps account for the outputs' noise as well as the right ones would."""
        return self.unexplained < _PLAIN_RESIDUAL / (2 if self.ignores(_TELLING_DB) else 1)

    @property
    def is_plausible(self) -> bool:
        """Whether real data leaves as much behind the right taps. A loss behind all noise adds nothing."""
        return self.unexplained < _PLAIN_RESIDUAL

    @property
    def unconfirmed_mdg_db(self) -> float:
        """How much of σ_mdg rests on taps that shape none of the noise, though it has a pattern.

        A loss behind all the noise looks like that. So do the taps of another link, whose own MDG is then at
        least the pattern's.
        """
        if self.explained or not self.ignores(_TELLING_DB):
            return 0.0
        return max(self.channel.link.sigma_mdg_db - DB_PER_NEPER * math.sqrt(self.unexplained), 0.0)

    @property
    def is_mismatched(self) -> bool:
        """Whether the taps are another link's: the noise has a pattern, and theirs is not in it."""
        return self.unexplained > (2 * _PLAIN_RESIDUAL if self.ignores(_TELLING_DB) else _GROSS_RESIDUAL)

    def ignores(self, sigma_mdg_db: float) -> bool:
        """Whether the taps claim more MDG than this, and yet shape next to none of the noise."""
        channel = self.channel
        return channel.sources.upstream_share > _ALL_UPSTREAM and channel.variance > sigma_mdg_db**2


def symbols_needed(spectrum: TapSpectrum) -> int:
    """The fewest symbols with which the fit can follow this channel."""
    modes, band_width = spectrum.directions.shape[1], 1 - spectrum.band.rolloff
    return math.ceil(_least_subbands(spectrum) * BINS_PER_MODE * int(modes) / band_width)


def respond(capture: Capture, *, thorough: bool = False, fineness: float = 1) -> Response | None:
    """The response, on as many subbands as the taps' delay spread calls for, times `fineness`."""
    aligned, spectrum = capture.aligned, capture.spectrum
    band_width, modes = 1 - spectrum.band.rolloff, aligned.symbols.shape[1]
    for_trend = min(_TREND_SUBBANDS, len(aligned) // (_AMPLE_BINS_PER_MODE * modes))
    subbands = max(math.ceil(_SUBBANDS_PER_DELAY * band_width * _delay_spread(spectrum)), for_trend, 1)
    if capture.with_lines:  # a notch is finer than anything that the channel has
        thorough, fineness = True, max(fineness, _NOTCH_FINENESS)
    stretch = None if thorough else capture.spectra
    response = measure_response(aligned, band_width, round(subbands * fineness), stretch=stretch)
    if response is None:
        return None
    # At high MDG and SNR the response's curvature within a subband would pass for noise from upstream.
    share = response.curvature / response.noise_level * spectrum.eigenvalues.noise_enhancement
    if share > _CURVATURE_SHARE and not response.decided:
        response = measure_response(aligned, band_width, subbands * _FINER) or response
    # An equalizer that notches a line is at its best only with the line.
    lined = capture.with_lines and measure_response(aligned, band_width, subbands, stretch=capture.with_lines)
    mmse_gain = min(response.mmse_gain, (lined or response).mmse_gain)
    return replace(response, images=capture.images.power_at(response.frequencies), mmse_gain=mmse_gain)


def fit_jointly(capture: Capture, response: Response) -> JointFit | None:
    """None if the response is too coarse to follow the channel. Of tied conventions the likeliest wins."""
    if len(response.frequencies) < _least_subbands(capture.spectrum):
        return None
    conventions = acting_taps(capture.spectrum.band, response, reordered=capture.is_reordered)
    fits = [(taps, fit_noise(taps, response, capture.spectrum)) for taps in conventions]
    cost = response.modes * TRANSPOSED_COST / 2  # a residual m costs D·m/2 nats per sample
    return _undone(
        *max(fits, key=lambda each: each[1].gain_nats - cost * each[0].transposed), capture, response
    )


def _undone(taps: ActingTaps, noise: NoiseFit, capture: Capture, response: Response) -> JointFit:
    spectrum = capture.spectrum
    own = misadjustment(spectrum, capture.sinr_db, capture.adaptation, response, noise)
    steady_sinr_db = capture.sinr_db - float(to_db(1 - own.share))
    channel = undo_receiver(response, noise, steady_sinr_db, own.leak, capture.calibrated_inputs)
    if channel.is_coincidence:
        channel = undo_receiver(response, noise, steady_sinr_db, own.leak, True).instead_of(channel)
    gains, outputs = channel.input_gains, np.exp(noise.parameters.log_outputs)[np.argsort(taps.order)]
    rows, columns = (gains, outputs) if taps.transposed else (outputs, gains)
    return JointFit(
        capture=capture,
        response=response,
        noise=noise,
        misadjustment=own,
        channel=channel,
        eigenvalues=rescaled_eigenvalues(spectrum.band, rows, columns),
        input_gains_db=to_db(gains) - to_db(gains).mean(),
        whitened=None if response.decided else whiten(response, noise.noise),
    )


def _least_subbands(spectrum: TapSpectrum) -> int:
    return max(
        math.ceil(_LEAST_SUBBANDS_PER_DELAY * (1 - spectrum.band.rolloff) * _delay_spread(spectrum)), 1
    )


def _delay_spread(spectrum: TapSpectrum) -> float:
    """Where the bins are too far apart to tell it, the taps fill their span evenly."""
    if spectrum.delay_spread_symbols is None:
        return spectrum.band.span_symbols / 12**0.5 if spectrum.band.fft_size > 1 else 0.0
    return spectrum.delay_spread_symbols


# Undoing what carrier recovery and saving did to the outputs, where the fit shows room for it.

_NEGLIGIBLE_SHARE = 0.01  # of the noise: 0.04 dB


def restored(fit: JointFit, dump: Dump) -> JointFit:
    """The fit on outputs that are in order and deskewed, with the taps at the frequencies where they acted.

    Each of these faults hides the taps' pattern in the noise, which then passes for noise from upstream.
    """
    capture, response = fit.capture, fit.response
    at_stake = fit.noise.travelling_share * (capture.spectrum.eigenvalues.noise_enhancement - 1)
    if fit.explained and at_stake < _NEGLIGIBLE_SHARE:
        return fit
    if not fit.explained or fit.noise.residual > _PLAIN_RESIDUAL:
        # The outputs may have been put in the reference's order before they were saved.
        reordered = fit_jointly(capture._replace(is_reordered=True), response)
        if reordered and reordered.explained and reordered.noise.residual < fit.noise.residual / 2:
            return reordered
    placings = _placings(capture, response)
    coupling = Coupling(fit.noise.mixing @ fit.noise.mixing.conj().mT, response.width)
    if not (fit.explained and are_aligned(capture.spectra, coupling)):
        couplings = [placing.coupling for placing in placings]
        if aligned := deskew_outputs(late_stretch(capture.aligned, MOST_MENDED // 2), couplings):
            stepped = capture.retimed(aligned)
            if measured := respond(stepped, thorough=True):
                capture, response = stepped, measured
                placings = _placings(capture, response)
    if offset := placings[0].offset:
        spectrum = measure_spectra([dump], offset)[0]._replace(tap_noise=capture.spectrum.tap_noise)
        capture = capture._replace(spectrum=spectrum)
    deskewed = None if capture is fit.capture else fit_jointly(capture, response)
    return deskewed if deskewed and deskewed.noise.gain_nats > fit.noise.gain_nats else fit


def _placings(capture: Capture, response: Response) -> list[Placing]:
    return place_taps(capture.spectrum.band, response, capture.spectrum.independent_bins)
