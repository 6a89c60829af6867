"""The gains from the link's own eigenvalues and its SINR, with no assumption on coupling."""

from dataclasses import replace
from functools import partial

import numpy as np

from sdmmon.arrays import adjoint, from_db, smooth
from sdmmon.estimators.direct.branches import guided
from sdmmon.estimators.direct.own_gains import line_error, solve_gains
from sdmmon.estimators.direct.solutions import find_solutions, within_model
from sdmmon.estimators.direct.zero_forcing import zero_forcing_link
from sdmmon.estimators.finding import Finding, Gains, MethodOptions, Noise
from sdmmon.estimators.noise import place_noise
from sdmmon.estimators.uncertainty.doubts import equalizer_doubts
from sdmmon.estimators.uncertainty.fit_margins import held_by_fit
from sdmmon.estimators.uncertainty.model_margins import model_margins
from sdmmon.measure.link.joint import JointFit
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.theory.fluctuations import fluctuations
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues


def direct(measurement: Measurement, options: MethodOptions) -> Finding:
    """The symbols settle the branch where there are any; else the band and the outputs' own SINRs may."""
    sinr = measurement.sinr
    if sinr is None:
        return Finding(warnings=("no-sinr",))
    noise = place_noise(measurement)
    if noise.fit:
        finding = _with_symbols(measurement, sinr, noise, noise.fit)
    else:
        finding = (_zero_forced if measurement.dump.zero_forcing else _from_sinr)(measurement, sinr, noise)
    return replace(finding, noise=noise, warnings=(*equalizer_doubts(measurement), *finding.warnings))


def _with_symbols(measurement: Measurement, sinr: Sinr, noise: Noise, fit: JointFit) -> Finding:
    """The fit has roughly measured each mode's error, and so which eigenvalue is whose."""
    channel, mixing = fit.channel, fit.noise.mixing
    link, gains_db = channel.link, channel.gains_db
    if not measurement.dump.zero_forcing:
        gains = from_db(gains_db)
        mode_noise = noise.placement.noise(gains.ravel(), np.full(gains.size, 1 / gains.size), link.snr_db)
        mode_noise = np.broadcast_to(mode_noise, gains.size).reshape(gains.shape)
        expected = gains / (gains + mode_noise) ** 2
        errors = np.take_along_axis(mode_noise / (gains + mode_noise), expected.argsort(axis=1), axis=1)
        powers = np.linalg.eigvalsh(mixing @ adjoint(mixing))
        powers /= np.exp(smooth(np.log(powers).mean(axis=1) - np.log(expected).mean(axis=1)))[:, None]
        choose = partial(guided, errors=line_error(errors, noise.placement))
        own = solve_gains(powers, choose, noise.placement, equalized=True)
        if within_model(values := own.link(noise.placement)):
            link, gains_db = LinkValues(*values.tolist()), own.gains_db()
    link, margins = held_by_fit(link, fit, sinr)
    return Finding(
        link=link, margins=margins, gains=Gains.with_spread(channel.frequencies, gains_db, link.sigma_mdg_db)
    )


def _from_sinr(measurement: Measurement, sinr: Sinr, noise: Noise) -> Finding:
    spectrum = measurement.spectrum
    best, links, is_settled = find_solutions(spectrum, sinr, measurement.steady_sinr_db, noise.placement)
    if not within_model(links[0]):
        return Finding(warnings=("outside-table",))
    link = LinkValues(*links[0].tolist())
    model = fluctuations(link, measurement.dump.modes, noise.placement)
    margins = model_margins(measurement, sinr, noise, link, model, shape_known=is_settled)
    return Finding(
        link=link,
        gains=Gains.with_spread(spectrum.band.sampled_frequencies, best.gains_db(), link.sigma_mdg_db),
        margins=margins.spanning(links - links[0]),
    )


def _zero_forced(measurement: Measurement, sinr: Sinr, noise: Noise) -> Finding:
    spectrum, placement = measurement.spectrum, noise.placement
    link = zero_forcing_link(spectrum, measurement.steady_sinr_db, placement)
    if not within_model(np.array(link)):
        return Finding(warnings=("outside-table",))
    # With all noise scaled down alike, the MMSE equalizer becomes this one, and errors spread as there.
    quieter_db = SNR_RANGE_DB[1] - link.snr_db
    model = fluctuations(
        link._replace(snr_db=SNR_RANGE_DB[1]),
        measurement.dump.modes,
        replace(placement, transmitter_snr_db=placement.transmitter_snr_db + quieter_db),
    )
    gains_db = spectrum.eigenvalues.values_db
    return Finding(
        link=link,
        gains=Gains.with_spread(spectrum.band.sampled_frequencies, gains_db, link.sigma_mdg_db),
        margins=model_margins(measurement, sinr, noise, link, model, shape_known=True),
    )
