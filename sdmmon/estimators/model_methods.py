"""The paper's method: find the link whose modelled (SINR, σ_mmse) is the measured pair."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sdmmon.errors import TableError
from sdmmon.estimators.doubts import model_mismatch, not_converged, taps_mismatch
from sdmmon.estimators.estimate import Finding, MethodOptions
from sdmmon.estimators.intervals import table_margins, with_intervals
from sdmmon.estimators.inversion import Pair, invert_model, invert_table
from sdmmon.estimators.table import Table
from sdmmon.estimators.table_file import default_table
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.taps.spectrum import TREND_DEGREE, Spectrum
from sdmmon.theory.fluctuations import Fluctuations, fluctuations
from sdmmon.theory.mmse import SNR_RANGE_DB, forward_model

_COARSE_DB = 0.05
_NEGLIGIBLE_DB = 0.003


def by_table(measurement: Measurement, options: MethodOptions) -> Finding:
    """Look the pair up in the table, between its nodes."""
    modes, table = measurement.dump.modes, options.table
    if table is None:
        return _find(measurement, partial(invert_table, default_table(modes)))
    if table.modes not in (modes, math.inf):
        raise TableError(
            f"the table is for {table.modes:g} modes, but the taps have {modes}. "
            f"Leave out --lut, or make one with sdmmon build-lut --modes {modes}."
        )
    finding = _find(measurement, partial(invert_table, table))
    if finding.snr_db is None or finding.sigma_mdg_db is None:
        return finding
    coarse = _interpolation_error_db(table, finding.snr_db, finding.sigma_mdg_db) > _COARSE_DB
    return replace(finding, warnings=(*finding.warnings, "coarse-table")) if coarse else finding


def by_iteration(measurement: Measurement, options: MethodOptions) -> Finding:
    """Solve the model itself, with no table."""
    return _find(measurement, partial(invert_model, measurement.dump.modes))


def _find(measurement: Measurement, invert: Callable[[float, float], Pair | None]) -> Finding:
    sinr, spectrum = measurement.sinr, measurement.spectrum
    if sinr is None:
        return Finding(warnings=("no-sinr",))
    doubts: tuple[str, ...] = ("not-converged",) if not_converged(measurement) else ()
    ideal_db = measurement.ideal_sinr_db
    sinr_db, modes = sinr.pooled_db if ideal_db is None else ideal_db, measurement.dump.modes
    link = invert(sinr_db, spectrum.sigma_mmse_db)
    if link is None:
        return Finding(warnings=(*doubts, "outside-table"))
    model = fluctuations(*link, modes)
    sigma_mmse_db = _with_own_trend_db(spectrum, model)
    if sigma_mmse_db > spectrum.sigma_mmse_db + _NEGLIGIBLE_DB:
        link = invert(sinr_db, sigma_mmse_db) or link
        model = fluctuations(*link, modes)
    doubts += ("model-mismatch",) if model_mismatch(spectrum, model) else ()
    if not (doubts or sinr.warnings) and taps_mismatch(measurement, model):
        doubts = ("taps-mismatch",)
    finding = Finding(snr_db=link[0], sigma_mdg_db=link[1], warnings=doubts)
    if doubts or sinr.warnings:  # an interval rests on the very assumptions in doubt
        return finding
    return with_intervals(finding, link, *table_margins(measurement, sinr, link, model))


def _with_own_trend_db(spectrum: Spectrum, model: Fluctuations) -> float:
    """σ_mmse with as much of the removed trend as the channel itself explains.

    With few modes and few independent bins, the channel's own slow swings look like a receiver's response.
    """
    bins = spectrum.independent_bins
    expected = model.level_variance * min(1 - 1 / bins, TREND_DEGREE / bins)
    return math.sqrt(spectrum.sigma_mmse_db**2 + min(spectrum.trend_variance, 3 * expected))


def _interpolation_error_db(table: Table, snr_db: float, sigma_mdg_db: float) -> float:
    snr_db = min(max(snr_db, SNR_RANGE_DB[0]), SNR_RANGE_DB[1])
    sigma_mdg_db = min(sigma_mdg_db, float(table.sigma_mdg_db[-1]))
    exact, interpolated = (
        forward_model(snr_db, sigma_mdg_db, table.modes),
        table.interpolate(snr_db, sigma_mdg_db),
    )
    return max(abs(float(a) - b) for a, b in zip(exact, interpolated, strict=True))
