"""95% intervals for a link's own SNR and σ_mdg over the flat band."""

import math

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, added_db
from sdmmon.estimators.finding import Finding, Gains, Margin, Margins, ModelInput, Noise
from sdmmon.measure.link.fit import JointFit
from sdmmon.measure.link.noise import INPUT_GAIN_DB, USUAL_GAIN_DB
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.spectrum import TapSpectrum
from sdmmon.theory.fluctuations import Fluctuations
from sdmmon.theory.mmse import LinkValues, observe_link
from sdmmon.theory.placement import Placement

Z_95 = 1.96  # standard deviations that hold 95% of a normal law


def own_port_variance(spectrum: TapSpectrum) -> float:
    """In dB²: a random eigenvector spreads over D ports, and leaves 1/(D + 1) of σ² on them in each bin."""
    return float(
        spectrum.eigenvalues.sigma_db**2 / ((len(spectrum.directions[0]) + 1) * spectrum.independent_bins)
    )


def tap_noise_variance(spectrum: TapSpectrum, sinr: Sinr) -> float:
    """In dB². A relative error ε in W spreads its dB eigenvalues by 2·|ε|², and |ε|² is the excess error."""
    return 2 * DB_PER_NEPER**2 * sum(spectrum.adaptation(sinr.pooled_db)) / 10 ** (sinr.pooled_db / 10)


def root(variance: float) -> float:
    return math.sqrt(max(variance, 0))


# With symbols: the fit's covariance, its residual, the misadjustment's range and the inputs' gains.

# benchmarks.constants fits these again.
_FLOOR_SHARE = 0.01  # of σ_mdg: how far what the fit's model lacks may move either figure
_RESIDUAL_REACH = 2.0  # the SNR's relative error, and that of σ² in nepers, for each unit of residual


def by_fit(fit: JointFit, sinr: Sinr, from_table: LinkValues | None = None) -> Finding:
    """The fit's answer and interval. An answer `from_table` stands instead if it lies in that interval.

    Only the covariance and the floor count for that. The rest allows for what the table cannot see either.
    """
    channel, link, answered_by = fit.channel, fit.channel.link, "fit"
    margins = fit_margins(fit, sinr, link)
    reach_db = np.hypot([each.chance for each in margins], _FLOOR_SHARE * link.sigma_mdg_db)
    if from_table and (np.abs(np.subtract(from_table, link)) <= reach_db).all():
        link, answered_by, margins = from_table, "table", fit_margins(fit, sinr, from_table)
    return Finding(
        link=link,
        answered_by=answered_by,
        margins=margins,
        gains=Gains.with_spread(channel.frequencies, channel.gains_db, link.sigma_mdg_db),
        noise=Noise("measured", channel.sources.placement, fit),
    )


def fit_margins(fit: JointFit, sinr: Sinr, link: LinkValues) -> Margins:
    """The fit's interval, as seen from an answer `link` that lies inside it."""
    channel, misadjustment = fit.channel, fit.misadjustment
    sigma_db, residual = channel.link.sigma_mdg_db, _RESIDUAL_REACH * fit.unexplained
    floor_db = _FLOOR_SHARE * sigma_db

    chance_db = Z_95 * math.hypot(channel.snr_deviation_db, sinr.uncertainty_db)
    reach_db = math.hypot(chance_db, floor_db) + added_db(residual)
    below_db, above_db = misadjustment.range_db(channel.noise_enhancement)
    snr = (
        chance_db,
        channel.snr_db - reach_db - below_db,
        channel.snr_db + reach_db + above_db + sinr.shortfall_db,
    )

    # Errors in the taps and in their fitted gains add to σ², on average.
    gain_variance = fit.noise.gain_variance + fit.noise.hidden_gain_variance
    added = Z_95 * (gain_variance + tap_noise_variance(fit.capture.spectrum, sinr))
    chance = Z_95 * channel.variance_deviation
    reach = math.hypot(chance, 2 * sigma_db * floor_db) + DB_PER_NEPER**2 * residual
    sigma_mdg = (
        root(channel.variance + chance) - sigma_db,
        root(channel.variance - reach - added),
        root(channel.variance + reach),
    )
    margins = (
        Margin(chance, below=value - low - chance, above=high - value - chance)
        for value, (chance, low, high) in zip(link, (snr, sigma_mdg), strict=True)
    )
    return Margins(*margins).spanning([channel.other_candidate, LinkValues(0, -fit.unconfirmed_mdg_db)])


# With an SINR alone: the model's scatter, and all that the dump cannot show.

_MODEL_FLOOR = LinkValues(snr_db=0.008, sigma_mdg_db=0.003)  # standard deviations that nothing else holds
_HEAVY_TAILS = 16  # over D³: few modes give heavier tails than the normal law's
_ROLLOFF_DIVERSITY = 0.25  # two folded channels average the MDG's variance down by this share
_HIDDEN_GAIN_DB = 0.8  # the most of the inputs' gains that may hide in the MDG, where nothing shows them
# The inputs were levelled if their powers spread by less than this share of what chance gives them.
# The taps show those powers only roughly, so levelled ones do not reach 0.
_NORMALIZED_SHARE = 0.5
_MOST_UNFOLDING = 4.0  # which is reached at an SNR of 5 dB


def model_margins(
    measurement: Measurement,
    sinr: Sinr,
    noise: Noise,
    link: LinkValues,
    model: Fluctuations,
    *,
    shape_known: bool = False,
) -> Margins:
    """Chance acts both ways: finitely many symbols and, unless the gains' own shape is known, finitely many
    independent bins. What is known to move the measured pair one way widens that side only.
    """
    spectrum = measurement.spectrum
    bins, modes, rolloff = spectrum.independent_bins, measurement.dump.modes, spectrum.band.rolloff
    loss_db = max(link.snr_db - sinr.pooled_db, 0)
    # The SINR takes in the roll-off, whose gains the taps do not show: about 2·rolloff·bins more draws.
    unseen_db = loss_db / modes * rolloff * (1 - 1 / bins) / (1 + 2 * rolloff * bins) ** 0.5
    shape_share = ((1 + _HEAVY_TAILS / modes**3) / bins) ** 0.5
    if shape_known:  # the gains then leave nothing to chance, but in-line noise has a shape of its own
        shape_share *= noise.placement.in_line_share
    calibrated = measurement.dump.calibrated_inputs
    shifts = [
        *_equalizer_shifts(measurement, sinr, loss_db),
        *_transceiver_shifts(spectrum, model, calibrated),
    ]
    if noise.grounds == "stated" and (share := measurement.dump.upstream_noise_share):
        shifts.append(_split_shift(link, modes, share))

    def margin(field: str) -> Margin:
        by_sinr, by_sigma = getattr(model.by_sinr, field), getattr(model.by_sigma_mmse, field)
        deviation = math.hypot(
            getattr(model.deviation, field) * shape_share,
            by_sinr * math.hypot(sinr.uncertainty_db, unseen_db),
            0 if calibrated else by_sigma * _crossed_gains_db(spectrum),
            getattr(_MODEL_FLOOR, field),
        )
        moves = [by_sinr * sinr_db + by_sigma * sigma_mmse_db for sinr_db, sigma_mmse_db in shifts]
        reach, lean = sum(map(abs, moves)), sum(moves)
        return Margin(Z_95 * deviation, below=(reach - lean) / 2, above=(reach + lean) / 2)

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
    jitter, sigma_db = spectrum.adaptation(sinr.pooled_db), spectrum.eigenvalues.sigma_db
    folding_db = _ROLLOFF_DIVERSITY * spectrum.band.rolloff * loss_db * (1 - 1 / spectrum.independent_bins**2)
    return [
        ModelInput(sinr_db=added_db(jitter.uncertainty) + measurement.shortfall_db, sigma_mmse_db=0),
        ModelInput(sinr_db=-added_db(min(jitter)) - measurement.truncation_db, sigma_mmse_db=0),
        ModelInput(
            sinr_db=0, sigma_mmse_db=root(sigma_db**2 - tap_noise_variance(spectrum, sinr)) - sigma_db
        ),
        ModelInput(sinr_db=-folding_db, sigma_mmse_db=0),
    ]


def _split_shift(link: LinkValues, modes: int, upstream_share: float) -> ModelInput:
    """An upstream share leaves open how much noise is in-line. The answer takes the most; this, none."""
    splits = Placement.from_upstream_share(upstream_share), Placement(transmitter_share=upstream_share)
    most, least = (observe_link(*link, modes, each) for each in splits)
    return ModelInput(*np.subtract(most, least).tolist())


def _transceiver_shifts(spectrum: TapSpectrum, model: Fluctuations, calibrated: bool) -> list[ModelInput]:
    """The same for what the transceiver may have done: a droop, and unequal or levelled inputs."""
    sigma_db, modes = spectrum.eigenvalues.sigma_db, spectrum.directions.shape[1]
    # At low SNR the taps understate a droop too.
    unfolding = min(model.by_sigma_mmse.sigma_mdg_db**2, _MOST_UNFOLDING)
    drooped = ModelInput(sinr_db=spectrum.droop_cost_db * unfolding, sigma_mmse_db=0)
    if calibrated:
        return [drooped]
    # Gains on the ports add their own variance. Large ones stand out from the channel's own part there.
    shown, own_variance = spectrum.port_spread_db**2, own_port_variance(spectrum)
    added = max(min(shown, _HIDDEN_GAIN_DB**2), min(shown - own_variance, INPUT_GAIN_DB**2))
    # Levelling the inputs takes that part out of the taps. It is a χ² with D − 1 degrees of freedom.
    levelled = spectrum.input_spread_db < _NORMALIZED_SHARE * own_variance**0.5
    removed = own_variance * _chi_square_reach(modes - 1) if levelled else 0
    return [
        drooped,
        ModelInput(sinr_db=0, sigma_mmse_db=root(sigma_db**2 - added) - sigma_db),
        ModelInput(sinr_db=0, sigma_mmse_db=root(sigma_db**2 + removed) - sigma_db),
    ]


def _chi_square_reach(freedom: int) -> float:
    """The 97.5% point of a χ² over its mean, by Wilson and Hilferty's approximation."""
    variance = 2 / (9 * freedom)
    return float((1 - variance + Z_95 * variance**0.5) ** 3)


def _crossed_gains_db(spectrum: TapSpectrum) -> float:
    """Gains g on the ports also add 2·h·g to σ², with h the channel's part there. As a deviation of σ."""
    sigma_db, modes = spectrum.eigenvalues.sigma_db, len(spectrum.directions[0])
    shown = spectrum.port_spread_db**2
    own_db = math.sqrt(max(min(shown, own_port_variance(spectrum)), shown - _HIDDEN_GAIN_DB**2))
    return math.sqrt(sigma_db**2 + 2 * own_db * USUAL_GAIN_DB / math.sqrt(modes)) - sigma_db
