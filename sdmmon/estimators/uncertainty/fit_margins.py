"""Intervals from the fit of taps and symbols: its covariance, and all that it leaves unexplained."""

import math

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, to_db
from sdmmon.estimators.finding import Margin, Margins
from sdmmon.estimators.uncertainty.intervals import Z_95, own_port_variance, root, tap_noise_variance
from sdmmon.measure.link.joint import JointFit
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.theory.mmse import LinkValues

# What the fit does not hold, as standard deviations. benchmarks.constants fits these again.
_FIT_FLOOR = LinkValues(snr_db=0.02, sigma_mdg_db=0.01)
_UPSTREAM_FLOOR_DB = 0.08  # of the SNR, per share of upstream noise: skew and phase noise are not quite white
_ABSORBED_SHARE = 0.7  # of the most of σ² that the inputs' gains can take up
_BEND_FACTOR = 3  # second differences miss the fastest part of a curve
_MISFIT_REACH = 2.0  # the SNR's relative error, and that of σ² in nepers, for each unit of misfit
_SUNK_DB = 3.0  # how much weaker a mode may be than the error of its measurement
_HOLD_DB = LinkValues(snr_db=0.04, sigma_mdg_db=0.02)


def held_by_fit(link: LinkValues, fit: JointFit, sinr: Sinr) -> tuple[LinkValues, Margins]:
    """A method's answer, held within a standard deviation of what the fit measured; and its margins."""
    margins = fit_margins(fit, sinr)
    reach = np.array([margin.chance / Z_95 for margin in margins]) + _HOLD_DB
    held = LinkValues(*np.clip(link, fit.channel.link - reach, fit.channel.link + reach).tolist())
    if fit.channel.weak_share and link.sigma_mdg_db > held.sigma_mdg_db:
        # The fit cannot see how weak a sunken mode is, but the taps can.
        margins = margins.spanning([LinkValues(0, link.sigma_mdg_db - held.sigma_mdg_db)])
        held = held._replace(sigma_mdg_db=link.sigma_mdg_db)
    gaps = np.subtract(held, fit.channel.link).tolist()
    return held, Margins(*(margin.moved(gap) for margin, gap in zip(margins, gaps, strict=True)))


def fit_margins(fit: JointFit, sinr: Sinr) -> Margins:
    """Around the fit's own link."""
    channel, own = fit.channel, fit.own_noise
    floor_db = math.hypot(_FIT_FLOOR.snr_db, _UPSTREAM_FLOOR_DB * channel.sources.upstream_share)
    chance_db = Z_95 * math.hypot(channel.snr_deviation_db, sinr.uncertainty_db)
    either_way_db = (
        math.hypot(chance_db, Z_95 * floor_db) - chance_db + float(to_db(1 + _MISFIT_REACH * fit.unexplained))
    )
    # What is white at the outputs counts in full at the fibre's end, where MDG has not magnified it.
    white = max(channel.magnification - 1, 0) * own.most_white
    white += channel.magnification * (own.most_leak - own.leak)
    left = own.most - own.share + min(white, channel.sources.upstream_share) + _BEND_FACTOR * fit.bend_share
    snr = Margin(
        chance_db,
        below=either_way_db
        + float(to_db((1 - own.least) / (1 - own.share) + channel.magnification * own.leak)),
        above=either_way_db - float(to_db(max(1 - left, 0.1))) + sinr.shortfall_db,
    )

    # Errors in the taps and in their fitted gains add to σ², on average.
    spectrum, gain_variance = fit.capture.spectrum, fit.noise.gain_variance
    added = gain_variance + fit.noise.hidden_gain_variance + tap_noise_variance(spectrum, sinr)
    sigma_db, reach = channel.variance**0.5, Z_95 * channel.variance_deviation
    chance_db = root(channel.variance + reach) - sigma_db
    reach += _MISFIT_REACH * DB_PER_NEPER**2 * fit.unexplained
    # In-line noise is stronger where the channel is, so part of the channel passes for the inputs' gains.
    absorbed = _ABSORBED_SHARE * 2 * channel.sources.in_line_share * own_port_variance(spectrum)
    # A mode under the error of its own measurement may be far weaker still.
    sunk = channel.weak_share * _SUNK_DB * (_SUNK_DB + 2 * (channel.gains_db.mean() - channel.gains_db.min()))
    low_db = root(channel.variance - reach - Z_95 * added)
    high_db = root(channel.variance + reach + Z_95 * gain_variance + absorbed + sunk)
    floor_db = Z_95 * _FIT_FLOOR.sigma_mdg_db - chance_db
    sigma_mdg = Margin(chance_db, sigma_db - low_db + floor_db, high_db - sigma_db + floor_db)
    return Margins(snr, sigma_mdg).spanning([channel.if_calibrated])
