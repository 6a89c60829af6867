"""The paper's method, refined for real receivers, with intervals and doubts."""

import math
from dataclasses import replace

import numpy as np

from sdmmon.arrays import TREND_DEGREE
from sdmmon.errors import TableError
from sdmmon.estimators.finding import Finding, Gains, Margins, MethodOptions, ModelInput, Noise
from sdmmon.estimators.noise import place_noise
from sdmmon.estimators.paper import invert, observed_pair
from sdmmon.estimators.table.grid import Table
from sdmmon.estimators.table.unfolding import unfold_gains_db
from sdmmon.estimators.uncertainty.doubts import equalizer_doubts, model_mismatch
from sdmmon.estimators.uncertainty.fit_margins import held_by_fit
from sdmmon.estimators.uncertainty.model_margins import model_margins
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.taps.eigenvalues import Eigenvalues
from sdmmon.theory.fluctuations import Fluctuations, fluctuations
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

_COARSE_DB = 0.05  # an interpolation error that would show beside the method's own
_NEGLIGIBLE_DB = 0.003  # the intervals' floor: no second inversion for less


def by_table(measurement: Measurement, options: MethodOptions) -> Finding:
    """Look the pair up in the table, between its nodes."""
    modes, table = measurement.dump.modes, options.table
    if table is None:
        return _find(measurement, options, AT_RECEIVER)
    if table.modes not in (modes, math.inf):
        raise TableError(
            f"the table is for {table.modes:g} modes, but the taps have {modes}. "
            f"Leave out --lut, or make one with sdmmon build-lut --modes {modes}."
        )
    finding = _find(measurement, options, table.placement)
    if finding.link is not None and _interpolation_error_db(table, finding.link) > _COARSE_DB:
        return replace(finding, warnings=(*finding.warnings, "coarse-table"))
    return finding


def by_iteration(measurement: Measurement, options: MethodOptions) -> Finding:
    """Solve the model itself, with no table."""
    return _find(measurement, replace(options, name="iterative"), AT_RECEIVER)


def _find(measurement: Measurement, options: MethodOptions, fallback: Placement) -> Finding:
    sinr, spectrum, modes = measurement.sinr, measurement.spectrum, measurement.dump.modes
    if sinr is None:
        return Finding(warnings=("no-sinr",))
    noise, doubts = place_noise(measurement, fallback), equalizer_doubts(measurement)
    fit, placement, bins = noise.fit, noise.placement, spectrum.independent_bins

    # The paper's recipe, on the pair that an ideal equalizer behind equal inputs would have shown.
    eigenvalues = fit.eigenvalues if fit else spectrum.eigenvalues
    pair = observed_pair(fit.channel.ideal_sinr_db if fit else measurement.steady_sinr_db, eigenvalues)
    link = invert(options, modes, pair, placement, near=fit.channel.link if fit else None)
    if link is None:
        return Finding(noise=noise, model_input=pair, warnings=(*doubts, "outside-table"))

    model = fluctuations(link, modes, placement)
    if (sigma_mmse_db := _with_own_trend_db(eigenvalues, bins, model)) > pair.sigma_mmse_db + _NEGLIGIBLE_DB:
        pair = pair._replace(sigma_mmse_db=sigma_mmse_db)
        link = invert(options, modes, pair, placement, near=link) or link
        model = fluctuations(link, modes, placement)
    if model_mismatch(eigenvalues, bins, model):
        doubts += ("model-mismatch",)

    if fit:
        tabled, (link, margins) = link, held_by_fit(link, fit, sinr)
        if link != tabled:
            pair = ModelInput(*map(float, observe_link(*link, modes, placement)))
    else:
        margins = model_margins(measurement, sinr, noise, link, model)
        if "model-mismatch" in doubts:
            margins = _with_own_gains(margins, link, measurement, options)
    gains = _gains(measurement, noise, link)
    return Finding(link=link, margins=margins, gains=gains, noise=noise, model_input=pair, warnings=doubts)


def _with_own_gains(
    margins: Margins, link: LinkValues, measurement: Measurement, options: MethodOptions
) -> Margins:
    """Where the gains are not the model's, the interval also holds that of the method that needs no model."""
    from sdmmon.estimators.direct.method import direct

    own = direct(measurement, options)
    if own.link is None or own.margins is None:
        return margins
    ends = zip(
        *(margin.around(value) for margin, value in zip(own.margins, own.link, strict=True)), strict=True
    )
    return margins.spanning(LinkValues(*np.subtract(end, link)) for end in ends)


def _gains(measurement: Measurement, noise: Noise, link: LinkValues) -> Gains:
    """The gains as the fit measured them, or else as the taps' eigenvalues give them on this link."""
    if noise.fit:
        return Gains.with_spread(noise.fit.channel.frequencies, noise.fit.channel.gains_db, link.sigma_mdg_db)
    spectrum = measurement.spectrum
    values_db = unfold_gains_db(spectrum.eigenvalues.values_db, link, noise.placement)
    return Gains.with_spread(spectrum.band.sampled_frequencies, values_db, link.sigma_mdg_db)


def _with_own_trend_db(eigenvalues: Eigenvalues, bins: float, model: Fluctuations) -> float:
    """σ_mmse with as much of the removed trend as the channel itself explains.

    With few modes and few independent bins, the channel's own slow swings look like a receiver's response.
    Each term of the trend takes one bin's share of them on average, and rarely three times that.
    """
    expected = model.level_variance * min(1 - 1 / bins, TREND_DEGREE / bins)
    return math.sqrt(eigenvalues.sigma_db**2 + min(eigenvalues.trend_variance, 3 * expected))


def _interpolation_error_db(table: Table, link: LinkValues) -> float:
    snr_db = min(max(link.snr_db, SNR_RANGE_DB[0]), SNR_RANGE_DB[1])
    sigma_mdg_db = min(link.sigma_mdg_db, float(table.sigma_mdg_db[-1]))
    exact = observe_link(snr_db, sigma_mdg_db, table.modes, table.placement)
    return max(abs(float(a) - b) for a, b in zip(exact, table.interpolate(snr_db, sigma_mdg_db), strict=True))
