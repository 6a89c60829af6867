"""The fibre itself, with the equalizer and the receiver undone.

With B from the noise fit, H = B⁻¹·A is the channel and C = B⁻¹·N·B⁻ᴴ the noise at its end. The SNR is
tr(H·Hᴴ)/tr(C), and the eigenvalues of H·Hᴴ are the channel's gains.

An input's gain, a loss ahead of it and its own noise cannot all be told apart. B takes the inputs' noise as
equal, and calls the rest gain. For calibrated inputs it takes the gains as equal, and leaves G in the noise.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, diagonal, from_db, power, smooth, to_db
from sdmmon.measure.link.noise import USUAL_GAIN_DB, NoiseFit
from sdmmon.measure.link.response import NoisyEigenvalues, Response
from sdmmon.theory.mmse import LinkValues, observe_gains
from sdmmon.theory.placement import Placement

_FLOOR = 3  # times the error of its own measurement: the response does not show a weaker mode's gain
_WEAK_GAIN_DB = 1.0  # how well the taps show it, beside their own noise
_CONTRAST_ERROR = 0.06  # at a blindness of 1; fitted by benchmarks.constants
# Of σ_mdg. Gains of just the right size cancel more on 1 flat two-mode link in 15, and on far fewer others.
_CANCELLED_SHARE = 0.5


class Sources(NamedTuple):
    """The placement that explains the noise. Its upstream share is far better known than its parts."""

    placement: Placement
    upstream_share: float
    transmitter_share: float

    @property
    def in_line_share(self) -> float:
        """Of all noise, where the placement's is of the line's."""
        return 2 * (self.upstream_share - self.transmitter_share)


class Channel(NamedTuple):
    """Over the flat band. A deviation is one standard deviation, from the fit and from chance."""

    frequencies: Array  # [subband]
    gains_db: Array  # [subband, mode], ascending, without the transmitter's droop
    snr_profile_db: Array  # [subband]
    snr_db: float
    snr_deviation_db: float
    noise_enhancement: float  # what white noise at the outputs counts for at the fibre's end, share for share
    variance: float  # σ_mdg², in dB²
    variance_deviation: float
    sources: Sources
    ideal_sinr_db: float  # of an exact MMSE equalizer on these gains, with the noise placed as in `sources`
    weak_share: float  # of the gains that lie below the estimation floor
    other_candidate: LinkValues  # what the two would gain, were G noise instead of gain, or the reverse
    input_gains: Array  # [input]: the powers that were undone as the receiver's
    launch_gains_db: Array  # [sent]: the power that each delivers, with zero mean
    image_loss_db: float  # what the SNR would gain without the transmitters' IQ images

    @property
    def link(self) -> LinkValues:
        """The SNR and σ_mdg."""
        return LinkValues(self.snr_db, math.sqrt(self.variance))

    @property
    def is_coincidence(self) -> bool:
        """Whether the inputs' gains would cancel most of this MDG. Unequal noise explains that plainly."""
        return -self.other_candidate.sigma_mdg_db > _CANCELLED_SHARE * self.link.sigma_mdg_db

    def instead_of(self, other: "Channel") -> "Channel":
        """This candidate, with the other one kept for the interval."""
        return self._replace(other_candidate=LinkValues(*np.subtract(other.link, self.link).tolist()))


class _FibreEnd(NamedTuple):
    """Signal and noise where the fibre ends, each [subband, input, input], and in each eigenmode."""

    mixing: Array  # B
    unmix: Array  # B⁻¹
    delivered: Array  # [subband, sent]: the power of each column of H
    signal: Array
    noise: Array
    directions: Array  # [subband, input, mode]: the signal's eigenvectors
    mode_signal: Array  # [subband, mode]
    mode_noise: Array
    mode_error: Array  # all that disturbs the measurement: the noise, what leaks in, and wrong decisions


def undo_receiver(
    response: Response, fit: NoiseFit, sinr_db: float, leak: float, calibrated: bool
) -> Channel:
    """`sinr_db` sets the noise's level. It is the whole capture's, without the taps' jitter.

    The share `leak` of the outputs' noise came from outside the band, and is white there.
    """
    levels = np.exp(fit.parameters.log_inputs)
    uneven = np.sqrt(levels / levels.mean())
    kept = uneven if calibrated else _kept_by_in_line_noise(response, fit)
    end = _fibre_end(response, fit, leak, kept)
    own_error = response.modes * response.gain_variance * end.mode_error
    is_weak = end.mode_signal < _FLOOR * own_error
    powers = np.where(is_weak, _gains_from_taps(end), end.mode_signal) if is_weak.any() else end.mode_signal
    powers = np.maximum(powers, 1e-9)
    end, own_error = end._replace(mode_error=end.mode_error * ~is_weak), own_error * ~is_weak
    trend = from_db(smooth(to_db(powers).mean(axis=1)))[:, None]
    trend *= np.mean(powers / trend)
    gains = NoisyEigenvalues.of_response(powers / trend, end.mode_error / trend, response.gain_variance)

    signal, noise = _levels(response, end, powers, own_error)
    profile_db = to_db(signal / noise) + sinr_db - to_db(1 / response.error - 1)
    plain_snr_db = float(to_db(np.average(from_db(profile_db), weights=noise)))
    sources = locate_noise(float(noise.mean()), fit.residual, gains.values, plain_snr_db)
    snr_db = plain_snr_db
    ideal_sinr_db = _ideal_sinr_db(gains, snr_db, sources)
    if response.decided:
        level = powers.mean()
        drooping = NoisyEigenvalues.of_response(
            powers / level, end.mode_error / level, response.gain_variance
        )
        # The worse the decisions, the more the level must come from the SINR itself.
        distrust = response.blindness / (1 + response.blindness)
        shift_db = distrust * (sinr_db - _ideal_sinr_db(drooping, snr_db, sources))
        snr_db, ideal_sinr_db = snr_db + shift_db, ideal_sinr_db + shift_db

    chance = np.sqrt(np.mean(end.mode_error**2) / (powers.size * response.freedom)) / noise.mean()
    snr_deviations_db = (
        _snr_deviation_db(fit, end, calibrated),
        DB_PER_NEPER * chance,
        _decision_error_db(response, snr_db - sinr_db),
    )
    launched_db = to_db(end.delivered.mean(axis=0))
    return Channel(
        frequencies=response.frequencies,
        gains_db=to_db(gains.values),
        snr_profile_db=profile_db + snr_db - plain_snr_db,
        snr_db=snr_db,
        snr_deviation_db=math.hypot(*snr_deviations_db),
        noise_enhancement=float(response.noise_level * signal.mean() / noise.mean()),
        variance=gains.unbiased_variance(),
        variance_deviation=math.hypot(
            _variance_deviation(fit, end, to_db(gains.values), calibrated),
            gains.deviation(gains.spread_slope),
            _WEAK_GAIN_DB / DB_PER_NEPER * np.mean(gains.spread_slope(gains.values) * gains.values * is_weak),
        ),
        sources=sources,
        ideal_sinr_db=ideal_sinr_db,
        weak_share=float(is_weak.mean()),
        other_candidate=LinkValues(0, 0)
        if calibrated
        else _change_by_gains(end, uneven / kept, powers, trend),
        input_gains=(uneven / kept) ** 2,
        launch_gains_db=launched_db - launched_db.mean(),
        image_loss_db=-float(to_db(max(1 - np.mean(response.images * end.delivered) / noise.mean(), 0.01))),
    )


def _kept_by_in_line_noise(response: Response, fit: NoiseFit) -> Array:
    """Amplitudes [input]: the part of G that is no gain.

    Amplifiers' noise has crossed the channel, and is stronger on the inputs where that is. So G is regressed
    on the channel's dB power at each input, for a slope that is at most about the upstream share.
    """
    share = min(fit.travelling_share, 1.0)
    levels = np.log(power(_inverse(fit.mixing) @ response.gain).sum(axis=(0, 2)))
    levels -= levels.mean()
    prior = (min(share, 1 - share) * DB_PER_NEPER / USUAL_GAIN_DB) ** 2
    slope = max(prior * levels @ fit.parameters.log_inputs / (1 + prior * levels @ levels), 0)
    powers = np.exp(slope * levels)
    return np.asarray(np.sqrt(powers / powers.mean()))


def _inverse(mixing: Array) -> Array:
    return np.asarray((np.linalg.inv if mixing.shape[1] == mixing.shape[2] else np.linalg.pinv)(mixing))


def _fibre_end(response: Response, fit: NoiseFit, leak: float, amplitudes: Array) -> _FibreEnd:
    """`amplitudes` [input] are the part of B that is not to be undone. Spare inputs are not seen."""
    modes, unmix = response.modes, amplitudes[:, None] * _inverse(fit.mixing)
    channel = unmix @ response.gain
    signal = channel @ adjoint(channel)
    error = unmix @ fit.noise @ adjoint(unmix)
    noise = error - channel * (response.unknown_power + leak * response.noise_level) @ adjoint(channel)
    mode_signal, directions = (each[..., -modes:] for each in np.linalg.eigh(signal))
    mode_noise, mode_error = (
        (directions.conj() * (each @ directions)).real.sum(axis=1) for each in (noise, error)
    )
    mixing, delivered = fit.mixing / amplitudes, power(channel).sum(axis=1)
    return _FibreEnd(mixing, unmix, delivered, signal, noise, directions, mode_signal, mode_noise, mode_error)


def _gains_from_taps(end: _FibreEnd) -> Array:
    """[subband, mode]. An MMSE equalizer is B = Hᴴ·(H·Hᴴ + C)⁻¹, so H = (H·Hᴴ + C)·Bᴴ.

    The error in the measured H·Hᴴ is small beside C, so this holds for modes far below the noise.
    """
    channel = end.mixing @ (end.signal + end.noise)
    return np.minimum(np.linalg.eigvalsh(channel @ adjoint(channel)), end.mode_error)


def _change_by_gains(end: _FibreEnd, amplitudes: Array, powers: Array, trend: Array) -> LinkValues:
    """In SNR and σ_mdg, if each input's signal and noise are scaled by an amplitude."""
    signal, noise = (diagonal(each).sum(axis=0) for each in (end.signal, end.noise))
    ratio = (signal @ amplitudes**2 / signal.sum()) / max(noise @ amplitudes**2 / noise.sum(), 1e-9)
    scaled = np.linalg.eigvalsh(end.signal * np.outer(amplitudes, amplitudes))[:, -powers.shape[1] :]
    spreads_db = [to_db(each / trend).std() for each in (powers, np.maximum(scaled, powers.min() / 10))]
    return LinkValues(float(to_db(ratio)), float(spreads_db[1] - spreads_db[0]))


def _levels(response: Response, end: _FibreEnd, powers: Array, own_error: Array) -> tuple[Array, Array]:
    """(signal, noise), each [subband]. Both are differences, which a hopeless capture could take below 0."""
    signal = np.maximum(np.mean(powers - own_error, axis=1), 0.01 * powers.mean())
    noise = np.maximum(end.mode_noise.mean(axis=1), 0.01 * end.mode_error.mean())
    if response.decided:  # wrong decisions can make the upstream noise seem negative; the receiver's is 1
        noise /= min(noise.mean(), 1)
    return signal, noise


def _decision_error_db(response: Response, loss_db: float) -> float:
    """What wrong decisions leave in the SNR, as one standard deviation.

    They exaggerate how uneven the noise is. That comes off the noise in the strong modes, which is small.
    """
    contrast_error = _CONTRAST_ERROR * math.sqrt(response.blindness)
    return DB_PER_NEPER * math.log1p(contrast_error * max(float(from_db(loss_db)) - 1, 0))


def _ideal_sinr_db(gains: NoisyEigenvalues, snr_db: float, sources: Sources) -> float:
    """The model's SINR for the measured gains, less what their scatter and their raised mean do to it."""
    values, share = gains.values.ravel(), sources.upstream_share
    weights = np.full(len(values), 1 / len(values))
    snr_db += float(to_db(1 + gains.shift.mean()))
    noise = sources.placement.noise(values, weights, snr_db)
    error = 1 / (1 + from_db(observe_gains(values, noise, weights).sinr_db))
    # For the bias a straight line will do for the noise: ν = even + rising·λ, and e = ν/(λ + ν).
    even, rising = (1 - share) * from_db(-snr_db), share * from_db(-snr_db)
    error -= gains.bias(lambda gain: -even / (even + (1 + rising) * gain) ** 2)
    return float(to_db(1 / np.clip(error, 1e-9, 0.99) - 1))


def _snr_deviation_db(fit: NoiseFit, end: _FibreEnd, calibrated: bool) -> float:
    """A gain in B scales down the signal and the noise that it undoes, each by that port's share of it."""
    difference = DB_PER_NEPER * (
        end.noise / diagonal(end.noise).sum() - end.signal / diagonal(end.signal).sum()
    )
    return fit.deviation(
        by_inputs=diagonal(difference).sum(axis=0) * (not calibrated),
        by_outputs=(end.mixing @ difference * end.unmix.swapaxes(1, 2)).real.sum(axis=(0, 2)),
    )


def _variance_deviation(fit: NoiseFit, end: _FibreEnd, gains_db: Array, calibrated: bool) -> float:
    """Of σ_mdg². A gain in B lowers each mode's dB gain by that port's share of the mode."""
    slopes = -2 * DB_PER_NEPER * (gains_db - gains_db.mean())[:, None] / gains_db.size
    output_shares = ((end.mixing @ end.directions) * (adjoint(end.unmix) @ end.directions).conj()).real
    return fit.deviation(
        by_inputs=np.vecdot(power(end.directions), slopes).sum(axis=0) * (not calibrated),
        by_outputs=np.vecdot(output_shares, slopes).sum(axis=0),
    )


# Where the noise enters: at the receiver, along the fibre, or at the transmitter.


def locate_noise(noise: float, residual: float, gains: Array, snr_db: float) -> Sources:
    """`noise` is all noise at the fibre's end, over the part that the fit found to be the same in every mode.

    The rest rises with the modes' gains, and is the upstream share. What tells amplifiers from the
    transmitter is the residual: noise that has crossed the last share s of the fibre has eigenvectors
    that no taps show. Averaged over s, a share a of in-line noise leaves a²·σ²/12 unexplained.
    """
    upstream = 1 - 1 / max(noise, 1)
    from_residual = (12 * max(residual, 0) / max(float(np.log(gains).var()), 1e-12)) ** 0.5
    in_line = min(from_residual, 2 * upstream, 2 * (1 - upstream))
    transmitter = upstream - in_line / 2
    placement = Placement(
        in_line_share=min(in_line / (1 - transmitter), 1.0),
        transmitter_snr_db=snr_db - float(to_db(transmitter)) if transmitter > 0 else math.inf,
    )
    return Sources(placement, upstream, transmitter)
