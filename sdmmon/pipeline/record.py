"""From a measurement and a method's finding to the estimate that users get."""

import math
from dataclasses import replace
from typing import Any

from sdmmon.estimators.finding import Finding, Margins, MethodOptions, Noise
from sdmmon.estimators.methods import method_for
from sdmmon.measure.measurement import Measurement
from sdmmon.pipeline.estimate import Estimate
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER
from sdmmon.theory.rates import Rates, derive_rates

Fields = dict[str, Any]
"""Some of an estimate's fields, by name. Those that are left out are null."""

_UNKNOWN_SHARE = 0.15  # a share that is less sure than this says nothing; a guess would be off by 0.29
_OWN_GAINS = ("aided", "direct", "channel")  # the methods that measure each mode's gain


def make_estimate(
    measurement: Measurement, finding: Finding, options: MethodOptions, source: str | None
) -> Estimate:
    """Gather what was measured and found, and derive what follows from it."""
    dump, gains, method = measurement.dump, finding.gains, method_for(measurement.dump, options)
    warnings = (*finding.warnings, *_warnings(measurement), *gsnr_warnings(finding.link, options))
    return Estimate(
        source=source,
        snapshot=dump.snapshot,
        link=dump.link,
        timestamp=dump.timestamp,
        method=method,
        answered_by=finding.answered_by or method,
        modes=dump.modes,
        status="warning" if warnings else "ok",
        warnings=warnings,
        mdg_peak_to_peak_db=gains.peak_to_peak_db if gains else None,
        mode_gains_db=gains.ranked_means_db if gains and method in _OWN_GAINS else None,
        implementation_snr_db=options.implementation_snr_db,
        **answer_fields(finding.link, finding.margins, finding.lone_sigma_mdg_db),
        **_filter_fields(measurement),
        **_symbol_fields(measurement),
        **_noise_fields(measurement, finding),
        **_transmitter_fields(measurement, finding),
        **vars(_rates(measurement, finding, options)),
    )


def answer_fields(link: LinkValues | None, margins: Margins | None, lone_sigma_db: float | None) -> Fields:
    """The SNR, σ_mdg and their intervals. Without a link there may still be a lone σ_mdg."""
    snr_db, sigma_db = map(float, link) if link else (None, lone_sigma_db)
    snr_low = snr_high = sigma_low = sigma_high = None
    if link and margins:
        snr_low, snr_high = map(float, margins.snr.around(link.snr_db))
        sigma_low, sigma_high = (max(float(end), 0.0) for end in margins.sigma_mdg.around(link.sigma_mdg_db))
    return {
        "snr_db": snr_db,
        "sigma_mdg_db": sigma_db,
        "snr_low_db": snr_low,
        "snr_high_db": snr_high,
        "sigma_mdg_low_db": sigma_low,
        "sigma_mdg_high_db": sigma_high,
    }


def placement_fields(noise: Noise | None, *, by_share: bool) -> Fields:
    """The placement that was used, in its parts. It has none if assumed, or stated `by_share`."""
    if noise is None or noise.grounds == "assumed" or (by_share and noise.grounds == "stated"):
        return {"noise_in_line_share": None, "noise_transmitter_snr_db": None}
    transmitter_snr_db = noise.placement.transmitter_snr_db
    return {
        "noise_in_line_share": float(noise.placement.in_line_share),
        "noise_transmitter_snr_db": float(transmitter_snr_db) if transmitter_snr_db < math.inf else None,
    }


def gsnr_warnings(link: LinkValues | None, options: MethodOptions) -> tuple[str, ...]:
    """A transceiver that is stated to be worse than the whole link leaves no GSNR."""
    stated_db = options.implementation_snr_db
    return ("implementation-snr-low",) if link and stated_db is not None and stated_db <= link.snr_db else ()


def evm_percent(sinr_db: float) -> float:
    """100/√SINR."""
    return 100 * math.pow(10, -sinr_db / 20)


def _warnings(measurement: Measurement) -> tuple[str, ...]:
    """Those that do not depend on the method."""
    dump, sinr, outputs, taps = measurement.dump, measurement.sinr, measurement.outputs, measurement.taps
    warnings = [*(sinr.warnings if sinr else ()), *dump.warnings]
    if outputs and outputs.cycle_slips:
        warnings.append("cycle-slips")
    if dump.sps is None and taps and taps.band.fft_size > 1:
        warnings.append("sps-assumed")
    return tuple(warnings)


def _filter_fields(measurement: Measurement) -> Fields:
    """What the taps or the measured channel show, and over which band."""
    spread, rate_hz = measurement.delay_spread_symbols, measurement.dump.symbol_rate_hz
    filters = measurement.taps or measurement.matrix
    duration = filters.impulse_duration_symbols if filters else None
    sps, rolloff = measurement.band_settings
    return {
        "sigma_mmse_db": measurement.sigma_mmse_db,
        "independent_bins": measurement.taps.independent_bins if measurement.taps else None,
        "delay_spread_symbols": spread,
        "delay_spread_ps": None if spread is None or rate_hz is None else 1e12 * spread / rate_hz,
        "impulse_duration_symbols": duration,
        "impulse_duration_ps": None if duration is None or rate_hz is None else 1e12 * duration / rate_hz,
        "sps": sps,
        "rolloff": rolloff,
    }


def _symbol_fields(measurement: Measurement) -> Fields:
    """The SINR, and what was counted on the symbols."""
    sinr, outputs = measurement.sinr, measurement.outputs
    fields: Fields = {"modulation": _modulation(measurement)}
    if sinr:
        fields |= {
            "sinr_db": sinr.pooled_db,
            "sinr_per_mode_db": sinr.per_mode_db,
            "evm_percent": evm_percent(sinr.pooled_db),
            "sinr_source": None if measurement.matrix else sinr.source,
            "symbol_count": sinr.symbol_count,
        }
    if outputs:
        fields |= {**vars(outputs.counted), "cycle_slips": outputs.cycle_slips}
    return fields


def _modulation(measurement: Measurement) -> str | None:
    """As recognized, else as stated."""
    return (measurement.sinr.modulation if measurement.sinr else None) or measurement.dump.modulation


def _noise_fields(measurement: Measurement, finding: Finding) -> Fields:
    noise = finding.noise
    fit = (noise and noise.fit) or measurement.fit
    whitened = fit.whitened if fit else measurement.whitened
    share, gains_db = None, None
    if noise and noise.fit:
        if noise.fit.noise.upstream_deviation < _UNKNOWN_SHARE:
            share = noise.fit.channel.sources.upstream_share
        gains_db = tuple(noise.fit.input_gains_db.tolist())
    elif noise and noise.grounds == "stated" and measurement.dump.upstream_noise_share is not None:
        share = measurement.dump.upstream_noise_share
    elif noise and finding.link:
        is_paper = noise.placement is AT_RECEIVER
        share = 0.0 if is_paper else float(noise.placement.shares(finding.link.snr_db).upstream)
    return {
        "noise_placement": noise.grounds if noise else None,
        "upstream_noise_share": share,
        **placement_fields(noise, by_share=measurement.dump.upstream_noise_share is not None),
        "input_gains_db": gains_db,
        "effective_sigma_mdg_db": whitened.sigma_db if whitened else None,
    }


def _transmitter_fields(measurement: Measurement, finding: Finding) -> Fields:
    if measurement.matrix:
        return {"launch_gains_db": tuple(measurement.matrix.launch_gains_db.tolist())}
    fit = finding.noise.fit if finding.noise else None
    if fit is None or fit.is_mismatched:
        return {}
    skews = tuple(fit.capture.images.skews_symbols.tolist())
    return {
        "launch_gains_db": tuple(fit.channel.launch_gains_db.tolist()),
        # Without a reference, I and Q may have changed places.
        "transmitter_skew_symbols": None if fit.response.decided else skews,
        "iq_image_loss_db": fit.channel.image_loss_db,
    }


def _rates(measurement: Measurement, finding: Finding, options: MethodOptions) -> Rates:
    dump, sinr, noise = measurement.dump, measurement.sinr, finding.noise
    whitened = noise.fit.whitened if noise and noise.fit else None
    rates = derive_rates(
        sinr.pooled_db if sinr else None,
        finding.link,
        modes=dump.modes,
        placement=noise.placement if noise else AT_RECEIVER,
        modulation=None if sinr and sinr.shaped else _modulation(measurement),
        symbol_rate_hz=dump.symbol_rate_hz,
        implementation_snr_db=options.implementation_snr_db,
        known_capacity_bits=whitened.capacity_bits if whitened else finding.capacity_ml_bits,
    )
    if measurement.whitened:  # which gives this capacity without an SNR
        return replace(rates, capacity_ml_bits=measurement.whitened.capacity_bits)
    return rates
