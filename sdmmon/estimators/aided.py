"""The channel's gains from the reference symbols, with no assumption on coupling or convergence."""

import math
from dataclasses import replace

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, power, to_db
from sdmmon.errors import DumpError
from sdmmon.estimators.aided_length import choose_fit
from sdmmon.estimators.estimate import Finding, MethodOptions
from sdmmon.estimators.intervals import Z_95, with_intervals
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.taps.spectrum import remove_trend
from sdmmon.measure.whitened_response import NormalEquations, regressor_count

_WEAK_MODE_SHARE = 0.03
_ADDED_NOISE_DB = 0.5
# For (SNR in dB, σ_mdg² in dB²), as benchmarks/calibration.py bears out.
_LENGTH_SHARE = np.array([0.7, 0.45])
_FLOOR = np.array([0.015, 0.0])


def aided(measurement: Measurement, options: MethodOptions) -> Finding:
    """The mean of the eigenvalues S·λ of the whitened response is the SNR; their dB spread is σ_mdg."""
    aligned, band = measurement.aligned, measurement.spectrum.band
    if aligned is None:
        raise DumpError(
            "--method aided needs the equalized symbols and their reference. "
            "Give --symbols and --reference, or use --method lut."
        )
    try:
        halves, least_order, order = choose_fit(aligned, measurement.spectrum)
        bins = 1 if order == 0 else max(32, 8 * order)
        frequencies = (1 - band.rolloff) * ((np.arange(bins) + 0.5) / bins - 0.5)
        whole = halves[0] + halves[1]
        response = whole.solve(order, frequencies)
        snrs = response.mode_snrs
        link = _unbiased(snrs, halves, order, frequencies)
        shorter = _unbiased(whole.solve(least_order, frequencies).mode_snrs, halves, least_order, frequencies)
        evening_db = _colour_db(band.response[:: band.stride].astype(complex))
        evening_db -= _colour_db(np.linalg.inv(response.whitener))
    except np.linalg.LinAlgError as error:
        raise DumpError(
            "--method aided cannot tell the modes or delays apart: the reference repeats within the "
            "channel's memory, or an output has no noise of its own. Use a longer pattern, or --method lut."
        ) from error

    hidden_db = 2 * max(evening_db, 0) + float(to_db(1 + measurement.spectrum.noise_leak))
    gains_db = _gains_db(snrs, link[1])
    finding = Finding(
        snr_db=float(link[0]),
        sigma_mdg_db=math.sqrt(link[1]),
        mdg_peak_to_peak_db=float(np.mean(gains_db[:, -1] - gains_db[:, 0])),
        mode_gains_db=tuple(gains_db.mean(axis=0)[::-1].tolist()),
    )
    # Each fitted unknown adds noise of about one symbol's worth to every mode's S·λ.
    fit_noise = regressor_count(order, whole.modes) / whole.rows
    doubts = {
        "weak-modes": np.mean(snrs < fit_noise) > _WEAK_MODE_SHARE,
        "added-noise": hidden_db > _ADDED_NOISE_DB,
    }
    if any(doubts.values()) or (measurement.sinr and measurement.sinr.warnings):
        return replace(finding, warnings=tuple(code for code, raised in doubts.items() if raised))

    # Sampling noise, what a shorter fit would change, and a part of the bias that was taken out.
    sampling = _variances(snrs) / (whole.rows * (1 - band.rolloff))
    bias = link - _statistics(snrs)
    margin = Z_95 * np.sqrt(sampling + (_LENGTH_SHARE * (link - shorter)) ** 2 + (bias / 3) ** 2 + _FLOOR**2)
    sigma_db = math.sqrt(link[1])
    below = np.array([margin[0], sigma_db - math.sqrt(max(link[1] - margin[1], 0))])
    above = np.array([margin[0] + hidden_db, math.sqrt(link[1] + margin[1]) - sigma_db + hidden_db / 2])
    return with_intervals(finding, (float(link[0]), sigma_db), below, above)


def _gains_db(snrs: Array, variance: float) -> Array:
    """The gains [frequency, mode] with unit mean, drawn together to the unbiased variance."""
    gains_db = remove_trend(to_db(snrs))
    gains_db *= min(1.0, math.sqrt(variance / max(gains_db.var(), 1e-12)))
    return np.asarray(gains_db - to_db(from_db(gains_db).mean()))


def _colour_db(filters: Array) -> float:
    """How unevenly filters [frequency, output, input] spread white noise N: the mean of tr N · tr N⁻¹ / D².

    Noise that did not pass through the equalizer's flat band makes the outputs' noise more even than the
    taps say, by about half as many dB as it takes from the SNR.
    """
    rows = filters / np.sqrt(power(filters).sum(axis=2).mean(axis=0))[:, None]
    noise = np.linalg.svd(rows, compute_uv=False) ** 2
    return float(np.mean(to_db(noise.mean(axis=1) * (1 / noise).mean(axis=1))))


def _statistics(snrs: Array) -> Array:
    """(SNR in dB, σ_mdg² in dB²)."""
    return np.array([to_db(snrs.mean()), remove_trend(to_db(snrs)).var()])


def _unbiased(snrs: Array, halves: list[NormalEquations], order: int, frequencies: Array) -> Array:
    """Both statistics read high by an amount ∝ 1/symbols; the two halves show it doubled."""
    whole = _statistics(snrs)
    parts = np.mean([_statistics(half.solve(order, frequencies).mode_snrs) for half in halves], axis=0)
    return np.asarray(np.maximum(2 * whole - parts, [-np.inf, 0]))


def _variances(snrs: Array) -> Array:
    """The variances of `_statistics` for one symbol. Each ln(S·λ) has variance 1 + 2/(S·λ)."""
    each = DB_PER_NEPER**2 * (1 + 2 / snrs) / snrs.shape[1]
    return np.array(
        [np.mean(each * (snrs / snrs.mean()) ** 2), np.mean(each * 4 * remove_trend(to_db(snrs)) ** 2)]
    )
