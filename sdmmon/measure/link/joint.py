"""Taps and symbols together, from the response to the channel."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.measure.link.channel import Channel, undo_receiver
from sdmmon.measure.link.noise.adaptation import OwnNoise, own_noise
from sdmmon.measure.link.noise.convention import TRANSPOSED_COST, ActingTaps, acting_taps
from sdmmon.measure.link.noise.fit import NoiseFit, fit_noise
from sdmmon.measure.link.outputs.capture import Capture
from sdmmon.measure.link.outputs.response import BINS_PER_MODE, Response, measure_response
from sdmmon.measure.link.whitened import Whitened, whiten
from sdmmon.measure.taps.eigenvalues import Eigenvalues
from sdmmon.measure.taps.spectrum import Spectrum, rescaled_eigenvalues

# Across a group, the modes' phases drift apart by 2π·width·τ, for a delay spread τ. The fit follows 0.7
# radians within 0.05 dB up to 6 dB of σ_mdg, and `bend_share` tells what it loses beyond.
_GROUPS_PER_DELAY = 2 * math.pi / 0.7
_LEAST_GROUPS_PER_DELAY = 2 * math.pi / 1.5
_BEND_SHARE = 0.003  # of the noise: 0.013 dB
_FINER = 4  # times as many groups. The bend falls with their fourth power.
_NOTCH_FINENESS = 2
_TREND_GROUPS = 24  # for the transceiver's response, where each can have this many symbols per mode:
_AMPLE_BINS_PER_MODE = 150
# What the taps may leave unexplained with no MDG at all, from skew, phase noise and tap noise.
_PLAIN_MISFIT = 0.03
_IMAGE_SHARE = 0.25  # of the noise that may be the image of a receiver's IQ errors, which no taps explain
_MISFIT_SLACK = 1.5  # for links with few independent bins
_ALL_UPSTREAM = 0.9  # wrong taps put about all noise there, since they explain none of it
_TELLING_DB = 0.7  # with less MDG than this, the taps have nothing to explain
_GROSS_MISFIT = 0.25  # as much as 2 dB of MDG that the taps know nothing of


class JointFit(NamedTuple):
    """What the fit of taps and symbols found."""

    capture: Capture
    response: Response
    noise: NoiseFit
    own_noise: OwnNoise
    channel: Channel
    eigenvalues: Eigenvalues  # of the taps, without the gains of the inputs and outputs
    input_gains_db: Array  # [input], with zero mean
    whitened: Whitened | None  # None without a true reference

    @property
    def bend_share(self) -> float:
        """What the response's curvature within a group adds to the link's noise."""
        return self.response.bend * float(from_db(self.channel.snr_db))

    @property
    def untraced_share(self) -> float:
        """What the noise at the fibre's end would lose, had all that the taps leave passed through them."""
        share = self.noise.travelling_share + 2 * self.noise.upstream_deviation
        return share * (self.capture.spectrum.eigenvalues.magnification - 1)

    @property
    def unexplained(self) -> float:
        """The misfit beyond what the right taps would leave.

        Noise that has crossed the share s of the MDG differs from what the taps can tell by a variance of
        s·(1 − s)·σ². A mean share u above 1/2 is taken to be the transmitter's beside evenly spread
        amplifiers, which leaves less.
        """
        share, variance = self.channel.sources.upstream_share, self.channel.variance / DB_PER_NEPER**2
        unseen = (1 - share) * max(min(share, 1 - share), _IMAGE_SHARE**2 * (1 - share))
        return max(self.noise.misfit - math.expm1(min(_MISFIT_SLACK * unseen * variance, 20)), 0.0)

    @property
    def explained(self) -> bool:
        """Whether the taps account for the outputs' noise as well as the right ones would."""
        return self.unexplained < _PLAIN_MISFIT and not self.is_foreign

    @property
    def is_foreign(self) -> bool:
        """Whether the taps are another link's: the noise has a pattern, and theirs is not in it."""
        return self.unexplained > (_PLAIN_MISFIT / 2 if self.ignores(_TELLING_DB) else _GROSS_MISFIT)

    def ignores(self, sigma_mdg_db: float) -> bool:
        """Whether the taps claim more MDG than this, and yet shape next to none of the noise."""
        channel = self.channel
        return channel.sources.upstream_share > _ALL_UPSTREAM and channel.variance > sigma_mdg_db**2


def symbols_needed(spectrum: Spectrum) -> int:
    """The fewest symbols with which the fit can follow this channel."""
    modes, band_width = spectrum.directions.shape[1], 1 - spectrum.band.rolloff
    return math.ceil(_least_groups(spectrum) * BINS_PER_MODE * int(modes) / band_width)


def respond(capture: Capture, *, thorough: bool = False, fineness: float = 1) -> Response | None:
    """The response, on as many groups as the taps' delay spread calls for, times `fineness`."""
    aligned, spectrum = capture.aligned, capture.spectrum
    band_width, modes = 1 - spectrum.band.rolloff, aligned.symbols.shape[1]
    for_trend = min(_TREND_GROUPS, len(aligned) // (_AMPLE_BINS_PER_MODE * modes))
    groups = max(math.ceil(_GROUPS_PER_DELAY * band_width * _delay_spread(spectrum)), for_trend, 1)
    if capture.with_lines:  # a notch is finer than anything that the channel has
        thorough, fineness = True, max(fineness, _NOTCH_FINENESS)
    stretch = None if thorough else capture.spectra
    response = measure_response(aligned, band_width, round(groups * fineness), stretch=stretch)
    if response is None:
        return None
    # An equalizer that notches a line is at its best only with the line.
    lined = capture.with_lines and measure_response(aligned, band_width, groups, stretch=capture.with_lines)
    headroom = min(response.headroom, (lined or response).headroom)
    return replace(response, images=capture.images.power_at(response.frequencies), headroom=headroom)


def fit_jointly(capture: Capture, response: Response) -> JointFit | None:
    """None if the response is too coarse to follow the channel."""
    band = capture.spectrum.band
    if len(response.frequencies) < _least_groups(capture.spectrum):
        return None
    conventions = acting_taps(band, response)
    fit = _fit(taps := next(conventions), capture, response)
    if taps.transposed and (documented := next((each for each in conventions if not each.transposed), None)):
        # A misfit m costs D·m/2 nats per sample.
        rival, cost = _fit(documented, capture, response), response.modes * TRANSPOSED_COST / 2
        fit = rival if rival.noise.gain_nats + cost > fit.noise.gain_nats else fit
    if fit.explained and fit.noise.misfit < _PLAIN_MISFIT:
        return fit
    rivals = [_fit(taps, capture, response) for taps in conventions]
    rivals = [rival for rival in rivals if rival.noise.misfit < fit.noise.misfit / 2]
    # The outputs may have been put in the reference's order before they were saved.
    taps = next(acting_taps(band, response, reordered=True))
    if not np.array_equal(taps.order, np.arange(response.modes)):
        reordered = _fit(taps, capture, response)
        if not fit.explained or reordered.noise.misfit < fit.noise.misfit / 2:
            rivals.append(reordered)
    return min(
        (rival for rival in rivals if rival.explained), key=lambda rival: rival.noise.misfit, default=fit
    )


def refined(fit: JointFit) -> JointFit:
    """The fit again, on all symbols and finer groups, if the response bends too much within these.

    That happens at high MDG and high SNR, where the bend would pass for noise from upstream.
    """
    if fit.bend_share <= _BEND_SHARE:
        return fit
    response = respond(fit.capture, thorough=True, fineness=_FINER)
    return (response and fit_jointly(fit.capture, response)) or fit


def _fit(taps: ActingTaps, capture: Capture, response: Response) -> JointFit:
    spectrum = capture.spectrum
    noise = fit_noise(taps, response, spectrum)
    own = own_noise(spectrum, capture.sinr_db, capture.standing_share, noise)
    steady_sinr_db = capture.sinr_db - float(to_db(1 - own.share))
    inputs = np.exp(noise.parameters.log_inputs)
    gains = np.ones_like(inputs) if capture.calibrated_inputs else inputs
    outputs = np.exp(noise.parameters.log_outputs)[np.argsort(taps.order)]
    rows, columns = (gains, outputs) if taps.transposed else (outputs, gains)
    return JointFit(
        capture=capture,
        response=response,
        noise=noise,
        own_noise=own,
        channel=undo_receiver(response, noise, steady_sinr_db, own.leak, capture.calibrated_inputs),
        eigenvalues=rescaled_eigenvalues(spectrum.band, rows, columns),
        input_gains_db=to_db(gains) - to_db(gains).mean(),
        whitened=None if response.decided else whiten(response, noise.noise),
    )


def _least_groups(spectrum: Spectrum) -> int:
    return max(math.ceil(_LEAST_GROUPS_PER_DELAY * (1 - spectrum.band.rolloff) * _delay_spread(spectrum)), 1)


def _delay_spread(spectrum: Spectrum) -> float:
    """Where the bins are too far apart to tell it, the taps fill their span evenly."""
    if spectrum.delay_spread_symbols is None:
        return spectrum.band.span_symbols / 12**0.5 if spectrum.band.fft_size > 1 else 0.0
    return spectrum.delay_spread_symbols
