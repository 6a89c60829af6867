"""The channel's gains from the reference symbols, with no assumption on coupling or convergence."""

import math
from dataclasses import replace

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, power, to_db
from sdmmon.errors import DumpError
from sdmmon.estimators.estimate import Finding, MethodOptions
from sdmmon.estimators.intervals import Z_95, with_intervals
from sdmmon.measure.alignment import Alignment
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.spectrum import remove_trend
from sdmmon.measure.whitened_response import NormalEquations, normal_equations, regressor_count

_SYMBOLS_PER_UNKNOWN = 10
_MAX_UNKNOWNS = 4096
_FIRST_UNKNOWNS = 800
_WEAK_MODE_SHARE = 0.03
_ADDED_NOISE_DB = 0.5
_FLOOR = np.array([0.012, 0.0])


def aided(measurement: Measurement, options: MethodOptions) -> Finding:
    """The mean of the eigenvalues S·λ of the whitened response is the SNR; their dB spread is σ_mdg."""
    aligned, band = measurement.aligned, measurement.spectrum.band
    if aligned is None:
        raise DumpError(
            "--method aided needs the equalized symbols and their reference. "
            "Give --symbols and --reference, or use --method lut."
        )
    try:
        halves, least_order, order = _fit(aligned, measurement)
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
    gains_db = remove_trend(to_db(snrs))
    raw = _statistics(snrs)
    gains_db *= min(1.0, math.sqrt(link[1] / max(raw[1], 1e-12)))
    gains_db -= to_db(np.mean(np.exp(gains_db / DB_PER_NEPER)))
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
    margin = Z_95 * np.sqrt(sampling + (0.7 * (link - shorter)) ** 2 + ((link - raw) / 3) ** 2 + _FLOOR**2)
    sigma_db = math.sqrt(link[1])
    below = np.array([margin[0], sigma_db - math.sqrt(max(link[1] - margin[1], 0))])
    above = np.array([margin[0] + hidden_db, math.sqrt(link[1] + margin[1]) - sigma_db + hidden_db / 2])
    return with_intervals(finding, (float(link[0]), sigma_db), below, above)


def _colour_db(filters: Array) -> float:
    """How unevenly filters [frequency, output, input] spread white noise N: the mean of tr N · tr N⁻¹ / D².

    Noise that did not pass through the equalizer's flat band makes the outputs' noise more even than the
    taps say, by about half as many dB as it takes from the SNR.
    """
    rows = filters / np.sqrt(power(filters).sum(axis=2).mean(axis=0))[:, None]
    noise = np.linalg.svd(rows, compute_uv=False) ** 2
    return float(np.mean(to_db(noise.mean(axis=1) * (1 / noise).mean(axis=1))))


def _fit(aligned: Alignment, measurement: Measurement) -> tuple[list[NormalEquations], int, int]:
    """Sums for each half of the symbols, the order that Akaike's criterion picks, and the order to use.

    The criterion stops where further taps no longer help to predict, but their tail still holds signal.
    """
    spectrum, modes = measurement.spectrum, measurement.dump.modes

    def order_for(unknowns: float) -> int:
        return int((unknowns / modes - 1) // 3)

    distinct = min(len(aligned), 2 * len(aligned.reference))
    affordable, longest = order_for(distinct / _SYMBOLS_PER_UNKNOWN), order_for(_MAX_UNKNOWNS)
    # With few symbols the criterion would settle for too little, so the taps set a lower bound.
    memory = min(int(0.7 * spectrum.independent_bins), longest) if spectrum.sigma_mmse_db > 0.3 else 0
    required = needed = memory if spectrum.sigma_mmse_db > 1 else 0
    limit = min(max(memory, min(order_for(_FIRST_UNKNOWNS), 32), 1), affordable, longest)
    while needed <= affordable:
        middle = len(aligned) // 2
        parts = (aligned.part(0, middle), aligned.part(middle, len(aligned)))
        halves = [normal_equations(part, limit) for part in parts]
        least = (halves[0] + halves[1]).best_order()
        wanted = math.ceil(1.7 * least) + (least > 0)
        needed = max(required, math.ceil(1.2 * least))
        if wanted <= limit or (limit == min(affordable, longest) and needed <= limit):
            return halves, least, min(max(wanted, memory), limit)
        if limit == longest:
            raise DumpError(
                f"the channel's memory is longer than the {longest} symbols each way that --method aided "
                f"can fit for {modes} modes. Use --method lut."
            )
        limit = min(max(wanted, 2 * limit), affordable, longest)
    count = _SYMBOLS_PER_UNKNOWN * regressor_count(math.ceil(1.5 * needed), modes)
    raise DumpError(
        f"--method aided needs about {count} symbols for {modes} modes on this channel, and has {distinct} "
        "that do not repeat. Save more symbols, or use --method lut."
    )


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
