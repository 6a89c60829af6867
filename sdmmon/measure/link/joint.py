"""Taps and symbols together, from the response to the channel."""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.measure.link.channel import Channel, undo_receiver
from sdmmon.measure.link.convention import ActingTaps, acting_taps
from sdmmon.measure.link.noise_fit import NoiseFit, fit_noise
from sdmmon.measure.link.response import BINS_PER_MODE, Response, measure_response
from sdmmon.measure.link.whitened import Whitened, whiten
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.taps.eigenvalues import Eigenvalues
from sdmmon.measure.taps.spectrum import Spectrum, rescaled_eigenvalues

# Across a group, the modes' phases drift apart by 2π·width·τ, for a delay spread τ. The fit follows 0.7
# radians within 0.05 dB up to 6 dB of σ_mdg, and `bend_share` tells what it loses beyond.
_GROUPS_PER_DELAY = 2 * math.pi / 0.7
_LEAST_GROUPS_PER_DELAY = 2 * math.pi / 1.5
_BEND_SHARE = 0.003  # of the noise: 0.013 dB
_FINER = 4  # times as many groups. The bend falls with their fourth power.
_TREND_GROUPS = 24  # for the transceiver's response, where each can have this many symbols per mode:
_AMPLE_BINS_PER_MODE = 150
# What the taps may leave unexplained with no MDG at all, from skew, phase noise and tap noise.
_PLAIN_MISFIT = 0.03
_IMAGE_SHARE = 0.25  # of the noise that may be the image of a receiver's IQ errors, which no taps explain
_MISFIT_SLACK = 1.5  # for links with few independent bins
_ALL_UPSTREAM = 0.93  # above the good links of benchmarks.calibration; wrong taps give about 1
_TELLING_DB = 0.7  # with less MDG than this, the taps have nothing to explain


class JointFit(NamedTuple):
    """What the fit of taps and symbols found."""

    response: Response
    noise: NoiseFit
    channel: Channel
    eigenvalues: Eigenvalues  # of the taps, without the gains of the inputs and outputs
    input_gains_db: Array  # [input], with zero mean
    noise_leak: float  # as in the spectrum, but no more than the symbols allow
    whitened: Whitened | None  # None without a true reference

    @property
    def bend_share(self) -> float:
        """What the response's curvature within a group adds to the link's noise."""
        return self.response.bend * float(from_db(self.channel.snr_db))

    @property
    def explained(self) -> bool:
        """Whether the taps account for the outputs' noise as well as the right ones would.

        Noise that has crossed the share s of the MDG differs from what the taps can tell by a variance of
        s·(1 − s)·σ². A mean share u above 1/2 is taken to be the transmitter's beside evenly spread
        amplifiers, which leaves less. Taps that explain nothing put all noise upstream.
        """
        share, variance = self.channel.sources.upstream_share, self.channel.variance / DB_PER_NEPER**2
        unseen = (1 - share) * max(min(share, 1 - share), _IMAGE_SHARE**2 * (1 - share))
        allowed = _PLAIN_MISFIT + math.expm1(min(_MISFIT_SLACK * unseen * variance, 20))
        explains_nothing = share > _ALL_UPSTREAM and self.channel.variance > _TELLING_DB**2
        return self.noise.misfit < allowed and not explains_nothing


def symbols_needed(spectrum: Spectrum) -> int:
    """The fewest symbols with which the fit can follow this channel."""
    modes, band_width = spectrum.directions.shape[1], 1 - spectrum.band.rolloff
    return math.ceil(_least_groups(spectrum) * BINS_PER_MODE * int(modes) / band_width)


def respond(
    aligned: Alignment, spectrum: Spectrum, *, thorough: bool = False, fineness: float = 1
) -> Response | None:
    """The response, on as many groups as the taps' delay spread calls for, times `fineness`."""
    band_width, modes = 1 - spectrum.band.rolloff, aligned.symbols.shape[1]
    for_trend = min(_TREND_GROUPS, len(aligned) // (_AMPLE_BINS_PER_MODE * modes))
    groups = max(math.ceil(_GROUPS_PER_DELAY * band_width * _delay_spread(spectrum)), for_trend, 1)
    return measure_response(aligned, band_width, round(groups * fineness), thorough=thorough)


def fit_jointly(response: Response, spectrum: Spectrum, sinr_db: float) -> JointFit | None:
    """None if the response is too coarse to follow the channel."""
    if len(response.frequencies) < _least_groups(spectrum):
        return None
    conventions = acting_taps(spectrum.band, response)
    fit = _fit(next(conventions), response, spectrum, sinr_db)
    if fit.explained and fit.noise.misfit < _PLAIN_MISFIT:
        return fit
    rivals = [_fit(taps, response, spectrum, sinr_db) for taps in conventions]
    rivals = [rival for rival in rivals if rival.noise.misfit < fit.noise.misfit / 2]
    # The outputs may have been put in the reference's order before they were saved.
    taps = next(acting_taps(spectrum.band, response, reordered=True))
    if not np.array_equal(taps.order, np.arange(response.modes)):
        reordered = _fit(taps, response, spectrum, sinr_db)
        if not fit.explained or reordered.noise.misfit < fit.noise.misfit / 2:
            rivals.append(reordered)
    return min(
        (rival for rival in rivals if rival.explained), key=lambda rival: rival.noise.misfit, default=fit
    )


def refined(fit: JointFit, aligned: Alignment, spectrum: Spectrum, sinr_db: float) -> JointFit:
    """The fit again, on all symbols and finer groups, if the response bends too much within these.

    That happens at high MDG and high SNR, where the bend would pass for noise from upstream.
    """
    if fit.bend_share <= _BEND_SHARE:
        return fit
    response = respond(aligned, spectrum, thorough=True, fineness=_FINER)
    return (response and fit_jointly(response, spectrum, sinr_db)) or fit


def _fit(taps: ActingTaps, response: Response, spectrum: Spectrum, sinr_db: float) -> JointFit:
    noise = fit_noise(taps, response, spectrum)
    # A leak is white at the outputs, so the fit has it in T, and no more of it can be there than that.
    leak = min(spectrum.noise_leak / (1 + spectrum.noise_leak), noise.travelling_share)
    inputs, outputs = (
        np.exp(noise.parameters.log_inputs),
        np.exp(noise.parameters.log_outputs)[np.argsort(taps.order)],
    )
    rows, columns = (inputs, outputs) if taps.transposed else (outputs, inputs)
    return JointFit(
        response=response,
        noise=noise,
        channel=undo_receiver(response, noise, sinr_db, leak),
        noise_leak=leak / (1 - leak),
        eigenvalues=rescaled_eigenvalues(spectrum.band, rows, columns),
        input_gains_db=to_db(inputs) - to_db(inputs).mean(),
        whitened=None if response.decided else whiten(response, noise.noise),
    )


def _least_groups(spectrum: Spectrum) -> int:
    return max(math.ceil(_LEAST_GROUPS_PER_DELAY * (1 - spectrum.band.rolloff) * _delay_spread(spectrum)), 1)


def _delay_spread(spectrum: Spectrum) -> float:
    """Where the bins are too far apart to tell it, the taps fill their span evenly."""
    if spectrum.delay_spread_symbols is None:
        return spectrum.band.span_symbols / 12**0.5 if spectrum.band.fft_size > 1 else 0.0
    return spectrum.delay_spread_symbols
