"""95% intervals around this link's own SNR and σ_mdg over the flat band."""

import math

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, from_db, to_db
from sdmmon.estimators.finding import Margin, Margins, ModelInput, Noise
from sdmmon.measure.link.joint import JointFit
from sdmmon.measure.link.noise_fit import INPUT_GAIN_DB
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.theory.fluctuations import Fluctuations
from sdmmon.theory.mmse import LinkValues

Z_95 = 1.96  # standard deviations that hold 95% of a normal law

# What neither the fit nor the model holds, as standard deviations. Fitted to benchmarks.calibration.
_FIT_FLOOR = LinkValues(snr_db=0.02, sigma_mdg_db=0.01)
_UPSTREAM_FLOOR_DB = 0.08  # of the SNR, per share of upstream noise: skew and phase noise are not quite white
_ABSORBED_SHARE = 0.7  # of the most of σ² that the inputs' gains can take up
_MODEL_FLOOR = LinkValues(snr_db=0.008, sigma_mdg_db=0.003)
_BEND_FACTOR = 3  # second differences miss the fastest part of a curve; fitted to benchmarks.calibration
_EDGE_REACH = 8  # symbols over which a cut-off filter would have gone on; fitted to runs of OptiCommPy's CMA
_MOST_EXCESS = 0.05  # of adaptation noise, over the least error: a stable LMS step leaves no more
_MOST_UNSEEN_LEAK = 0.08  # held nine in ten runs of OptiCommPy's CMA without a matched filter
_ROLLOFF_DIVERSITY = 0.25  # two folded channels average the MDG's variance down by this share
# The inputs' gains, where nothing shows them: their usual spread, and the most that may hide in the MDG.
# Both are fitted to benchmarks.calibration.
_USUAL_GAIN_DB = 0.5
_HIDDEN_GAIN_DB = 0.8
# The inputs were levelled if their powers spread by less than this share of what chance gives them.
# The taps show those powers only roughly, so levelled ones do not reach 0.
_NORMALIZED_SHARE = 0.5
_MOST_UNFOLDING = 4.0  # which is reached at an SNR of 5 dB
_WHOLE_BAND_POWERS = np.vander(np.linspace(-0.49, 0.49, 50), 3)


def fit_margins(fit: JointFit, measurement: Measurement, sinr: Sinr, link: LinkValues) -> Margins:
    """The fit's own interval, as seen from `link`: a method's answer that lies apart widens it."""
    channel, gain_variance = fit.channel, fit.noise.gain_variance
    floor_db = math.hypot(_FIT_FLOOR.snr_db, _UPSTREAM_FLOOR_DB * channel.sources.upstream_share)
    chance_db = Z_95 * math.hypot(channel.snr_deviation_db, sinr.uncertainty_db)
    systematic_db = math.hypot(chance_db, Z_95 * floor_db) - chance_db
    # Adaptation noise and the response's curvature count as the link's noise, but are the equalizer's.
    excess = _excess_error(measurement, sinr)
    # What the fit took for upstream noise counts in full at the fibre's end, where MDG has not magnified it.
    upstream = min(excess, fit.noise.travelling_share) * float(from_db(channel.snr_db - sinr.pooled_db))
    own_share = max(excess, min(upstream, channel.sources.upstream_share))
    hidden_db = float(to_db(1 + own_share + _BEND_FACTOR * fit.bend_share))
    gap_db = link.snr_db - channel.snr_db
    snr = Margin(
        chance_db, below=systematic_db + channel.leak_db + gap_db, above=systematic_db + hidden_db - gap_db
    )

    # Errors in the taps and in their fitted gains add to σ², on average.
    added = gain_variance + _tap_noise_variance(min(excess, _MOST_EXCESS), sinr)
    sigma_db, reach = channel.variance**0.5, Z_95 * channel.variance_deviation
    # In-line noise is stronger where the channel is, so part of the channel passes for the inputs' gains.
    absorbed = _ABSORBED_SHARE * 2 * channel.sources.in_line_share * _own_port_variance(measurement.spectrum)
    excess_variance = Z_95 * (added + fit.noise.hidden_gain_variance)
    low_db = _root(channel.variance - reach - excess_variance) - Z_95 * _FIT_FLOOR.sigma_mdg_db
    high_db = (
        _root(channel.variance + reach + Z_95 * gain_variance + absorbed) + Z_95 * _FIT_FLOOR.sigma_mdg_db
    )
    chance_db = _root(channel.variance + reach) - sigma_db
    return Margins(
        snr,
        Margin(chance_db, link.sigma_mdg_db - low_db - chance_db, high_db - link.sigma_mdg_db - chance_db),
    )


def model_margins(
    measurement: Measurement,
    sinr: Sinr,
    noise: Noise,
    link: LinkValues,
    model: Fluctuations,
    *,
    shape_known: bool = False,
) -> Margins:
    """Where no fit of taps and symbols stands behind the answer.

    Chance acts both ways: finitely many symbols and, unless the gains' own shape is known, finitely many
    independent bins. What is known to move the measured pair one way widens that side only.
    """
    spectrum = measurement.spectrum
    bins, modes, rolloff = spectrum.independent_bins, measurement.dump.modes, spectrum.band.rolloff
    loss_db = max(link.snr_db - sinr.pooled_db, 0)
    # The SINR takes in the roll-off, whose gains the taps do not show: about 2·rolloff·bins more draws.
    unseen_db = loss_db / modes * rolloff * (1 - 1 / bins) / (1 + 2 * rolloff * bins) ** 0.5
    # Few modes give heavier tails than the normal law's; fitted to benchmarks.calibration.
    shape_share = ((1 + 16 / modes**3) / bins) ** 0.5
    if shape_known:  # the gains then leave nothing to chance, but in-line noise has a shape of its own
        shape_share *= noise.placement.in_line_share
    shifts = [*_equalizer_shifts(measurement, sinr, loss_db), *_transceiver_shifts(spectrum, model)]

    def margin(field: str) -> Margin:
        by_sinr, by_sigma = getattr(model.by_sinr, field), getattr(model.by_sigma_mmse, field)
        deviation = math.hypot(
            getattr(model.deviation, field) * shape_share,
            by_sinr * math.hypot(sinr.uncertainty_db, unseen_db),
            by_sigma * _crossed_gains_db(spectrum),
            getattr(_MODEL_FLOOR, field),
        )
        moves = np.array([by_sinr * shift.sinr_db + by_sigma * shift.sigma_mmse_db for shift in shifts])
        return Margin(Z_95 * deviation, float(-moves[moves < 0].sum()), float(moves[moves > 0].sum()))

    snr, sigma_mdg = margin("snr_db"), margin("sigma_mdg_db")
    if noise.grounds == "assumed":
        # Were all noise the transmitter's, the SNR would be the SINR, and σ_mdg would be σ_mmse.
        folded_db = max(link.sigma_mdg_db - spectrum.eigenvalues.sigma_db, 0)
        least_db = min(
            snr.chance + snr.below, Z_95 * sinr.uncertainty_db + _ROLLOFF_DIVERSITY * rolloff * loss_db
        )
        snr = snr._replace(below=max(snr.below, loss_db + least_db - snr.chance))
        sigma_mdg = sigma_mdg._replace(below=sigma_mdg.below + folded_db)
    return Margins(snr, sigma_mdg)


def _equalizer_shifts(measurement: Measurement, sinr: Sinr, loss_db: float) -> list[ModelInput]:
    """How far an ideal equalizer's pair, over the flat band alone, may lie from the measured one."""
    spectrum = measurement.spectrum
    excess, sigma_db = _excess_error(measurement, sinr), spectrum.eigenvalues.sigma_db
    cut_off = _EDGE_REACH * (spectrum.edge_power or 0) * float(from_db(sinr.pooled_db))
    folding_db = _ROLLOFF_DIVERSITY * spectrum.band.rolloff * loss_db * (1 - 1 / spectrum.independent_bins**2)
    return [
        ModelInput(sinr_db=float(to_db(1 + excess + cut_off + spectrum.noise_leak)), sigma_mmse_db=0),
        ModelInput(
            sinr_db=0, sigma_mmse_db=_root(sigma_db**2 - _tap_noise_variance(excess, sinr)) - sigma_db
        ),
        ModelInput(sinr_db=-folding_db, sigma_mmse_db=0),
    ]


def _transceiver_shifts(spectrum: Spectrum, model: Fluctuations) -> list[ModelInput]:
    """The same for what the transceiver may have done: a droop, and unequal or levelled inputs."""
    sigma_db, modes = spectrum.eigenvalues.sigma_db, spectrum.directions.shape[1]
    # At low SNR the taps understate a droop too.
    unfolding = min(model.by_sigma_mmse.sigma_mdg_db**2, _MOST_UNFOLDING)
    # Gains on the ports add their own variance. Large ones stand out from the channel's own part there.
    shown, own_variance = spectrum.port_spread_db**2, _own_port_variance(spectrum)
    added = max(min(shown, _HIDDEN_GAIN_DB**2), min(shown - own_variance, INPUT_GAIN_DB**2))
    # Levelling the inputs takes that part out of the taps. It is a χ² with D − 1 degrees of freedom.
    levelled = spectrum.input_spread_db < _NORMALIZED_SHARE * own_variance**0.5
    removed = own_variance * _chi_square_reach(modes - 1) if levelled else 0
    return [
        ModelInput(sinr_db=_droop_cost_db(spectrum) * unfolding, sigma_mmse_db=0),
        ModelInput(sinr_db=0, sigma_mmse_db=_root(sigma_db**2 - added) - sigma_db),
        ModelInput(sinr_db=0, sigma_mmse_db=_root(sigma_db**2 + removed) - sigma_db),
    ]


def _chi_square_reach(freedom: int) -> float:
    """The 97.5% point of a χ² over its mean, by Wilson and Hilferty's approximation."""
    variance = 2 / (9 * freedom)
    return float((1 - variance + Z_95 * variance**0.5) ** 3)


def _crossed_gains_db(spectrum: Spectrum) -> float:
    """Gains g on the ports also add 2·h·g to σ², with h the channel's part there. As a deviation of σ."""
    sigma_db, modes = spectrum.eigenvalues.sigma_db, len(spectrum.directions[0])
    shown = spectrum.port_spread_db**2
    own_db = math.sqrt(max(min(shown, _own_port_variance(spectrum)), shown - _HIDDEN_GAIN_DB**2))
    return math.sqrt(sigma_db**2 + 2 * own_db * _USUAL_GAIN_DB / math.sqrt(modes)) - sigma_db


def _own_port_variance(spectrum: Spectrum) -> float:
    """In dB²: a random eigenvector spreads over D ports, and leaves 1/(D + 1) of σ² on them in each bin."""
    return float(
        spectrum.eigenvalues.sigma_db**2 / ((len(spectrum.directions[0]) + 1) * spectrum.independent_bins)
    )


def _droop_cost_db(spectrum: Spectrum) -> float:
    """What the taps' trend costs if it is the transmitter's, as a parabola out to half the symbol rate."""
    frequencies, trend_db = spectrum.band.sampled_frequencies, spectrum.eigenvalues.trend_db
    if len(frequencies) < 3 or spectrum.band.may_be_centered:
        return spectrum.eigenvalues.trend_variance / DB_PER_NEPER
    powers = np.vander(frequencies, 3)
    parabola = np.linalg.solve(powers.T @ powers, trend_db @ powers)  # np.polyfit would add 2% to an estimate
    in_band, whole_band = from_db(powers @ parabola), from_db(_WHOLE_BAND_POWERS @ parabola)
    return max(float(to_db(in_band.mean() * np.mean(1 / whole_band))), 0.0)


def _excess_error(measurement: Measurement, sinr: Sinr) -> float:
    """The error that the taps' adaptation noise adds, as a share of the least possible error."""
    spectrum, fit, most = measurement.spectrum, measurement.fit, _MOST_EXCESS
    if spectrum.tap_noise is not None:
        excess = spectrum.tap_noise * float(from_db(sinr.pooled_db))
    elif spectrum.edge_power is None:  # no adapted filter
        excess = 0.0
    elif fit is None:  # too short to show its floor
        excess = _MOST_EXCESS
    else:  # nor would it show a leak from outside the band, but the fit has both as upstream noise
        most += min(spectrum.band.outside_power / spectrum.band.inside_power, _MOST_UNSEEN_LEAK)
        excess = fit.noise.travelling_share
    if measurement.response is not None:
        excess = max(excess, float(from_db(measurement.response.headroom.gain_db)) - 1)
    return min(excess, most)


def _tap_noise_variance(excess: float, sinr: Sinr) -> float:
    """In dB². A relative error ε in W spreads its dB eigenvalues by 2·|ε|², and |ε|² is the excess error."""
    return 2 * DB_PER_NEPER**2 * excess / float(from_db(sinr.pooled_db))


def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0))
