"""From a measurement and a method's finding to the estimate that users get."""

import math

from sdmmon.estimators.finding import Finding, Margins, MethodOptions
from sdmmon.estimators.methods import method_for
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.counting import Counted
from sdmmon.pipeline.estimate import Answer, Details, Estimate, Measured, NoiseSources, Transmitter
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER
from sdmmon.theory.rates import Rates, derive_rates

_UNKNOWN_SHARE = 0.15  # a share that is less sure than this says nothing; a guess would be off by 0.29
_OWN_GAINS = ("aided", "direct")  # the methods that measure each mode's gain


def make_estimate(
    measurement: Measurement, finding: Finding, options: MethodOptions, source: str | None
) -> Estimate:
    """Gather what was measured and found, and derive what follows from it."""
    dump, outputs = measurement.dump, measurement.outputs
    method, measured = method_for(dump, options), _measured(measurement)
    rates = _rates(measurement, finding, measured, options)
    warnings = (*finding.warnings, *_warnings(measurement), *gsnr_warnings(finding.link, options))
    answer = {**vars(answer_for(finding.link, finding.margins)), "warnings": warnings}
    if finding.link is None:
        answer["sigma_mdg_db"] = finding.lone_sigma_mdg_db
    if finding.gains is not None:
        answer["mdg_peak_to_peak_db"] = finding.gains.peak_to_peak_db
        if method in _OWN_GAINS:
            answer["mode_gains_db"] = finding.gains.ranked_means_db
    return Estimate(
        source=source,
        snapshot=dump.snapshot,
        link=dump.link,
        timestamp=dump.timestamp,
        method=method,
        modes=dump.modes,
        status="warning" if warnings else "ok",
        **answer,
        **vars(measured),
        **vars(rates),
        **vars(_noise_sources(measurement, finding)),
        **vars(outputs.counted if outputs else Counted()),
        **vars(_details(measurement, options)),
        **vars(_transmitter(finding)),
    )


def answer_for(link: LinkValues | None, margins: Margins | None) -> Answer:
    """The link, and its intervals if it has any."""
    if link is None:
        return Answer()
    snr_db, sigma_mdg_db = map(float, link)
    if margins is None:
        return Answer(snr_db=snr_db, sigma_mdg_db=sigma_mdg_db)
    snr_low_db, snr_high_db = margins.snr.around(link.snr_db)
    sigma_low_db, sigma_high_db = margins.sigma_mdg.around(link.sigma_mdg_db)
    return Answer(
        snr_db=snr_db,
        sigma_mdg_db=sigma_mdg_db,
        snr_low_db=float(snr_low_db),
        snr_high_db=float(snr_high_db),
        sigma_mdg_low_db=max(float(sigma_low_db), 0.0),
        sigma_mdg_high_db=float(sigma_high_db),
    )


def gsnr_warnings(link: LinkValues | None, options: MethodOptions) -> tuple[str, ...]:
    """A transceiver that is stated to be worse than the whole link leaves no GSNR."""
    stated_db = options.implementation_snr_db
    return ("implementation-snr-low",) if link and stated_db is not None and stated_db <= link.snr_db else ()


def _warnings(measurement: Measurement) -> tuple[str, ...]:
    """Those that do not depend on the method."""
    dump, sinr, outputs = measurement.dump, measurement.sinr, measurement.outputs
    warnings = [*(sinr.warnings if sinr else ()), *dump.warnings]
    if outputs and outputs.cycle_slips:
        warnings.append("cycle-slips")
    if dump.sps is None and measurement.spectrum.band.fft_size > 1:
        warnings.append("sps-assumed")
    return tuple(warnings)


def _measured(measurement: Measurement) -> Measured:
    spectrum, sinr = measurement.spectrum, measurement.sinr
    return Measured(
        sinr_db=sinr.pooled_db if sinr else None,
        sinr_per_mode_db=sinr.per_mode_db if sinr else None,
        evm_percent=evm_percent(sinr.pooled_db) if sinr else None,
        sigma_mmse_db=spectrum.eigenvalues.sigma_db,
        sinr_source=sinr.source if sinr else None,
        symbol_count=sinr.symbol_count if sinr else None,
        independent_bins=spectrum.independent_bins,
        modulation=(sinr.modulation if sinr else None) or measurement.dump.modulation,
        sps=spectrum.band.sps,
        rolloff=spectrum.band.rolloff,
    )


def evm_percent(sinr_db: float) -> float:
    """100/√SINR."""
    return 100 * math.pow(10, -sinr_db / 20)


def _rates(measurement: Measurement, finding: Finding, measured: Measured, options: MethodOptions) -> Rates:
    dump, sinr, noise = measurement.dump, measurement.sinr, finding.noise
    whitened = noise.fit.whitened if noise and noise.fit else None
    return derive_rates(
        measured.sinr_db,
        finding.link,
        modes=dump.modes,
        placement=noise.placement if noise else AT_RECEIVER,
        modulation=None if sinr and sinr.shaped else measured.modulation,
        symbol_rate_hz=dump.symbol_rate_hz,
        implementation_snr_db=options.implementation_snr_db,
        known_capacity_bits=whitened.capacity_bits if whitened else finding.capacity_ml_bits,
    )


def _noise_sources(measurement: Measurement, finding: Finding) -> NoiseSources:
    noise = finding.noise
    fit = (noise and noise.fit) or measurement.fit
    share, gains_db = None, None
    if noise and noise.fit:
        if noise.fit.noise.upstream_deviation < _UNKNOWN_SHARE:
            share = noise.fit.channel.sources.upstream_share
        gains_db = tuple(noise.fit.input_gains_db.tolist())
    elif noise and finding.link:
        is_paper = noise.placement is AT_RECEIVER
        share = 0.0 if is_paper else float(noise.placement.shares(finding.link.snr_db).upstream)
    return NoiseSources(
        noise_placement=noise.grounds if noise else None,
        upstream_noise_share=share,
        input_gains_db=gains_db,
        effective_sigma_mdg_db=fit.whitened.sigma_db if fit and fit.whitened else None,
    )


def _transmitter(finding: Finding) -> Transmitter:
    fit = finding.noise.fit if finding.noise else None
    if fit is None or fit.is_mismatched:
        return Transmitter()
    skews = tuple(fit.capture.images.skews_symbols.tolist())
    return Transmitter(
        launch_gains_db=tuple(fit.channel.launch_gains_db.tolist()),
        # Without a reference, I and Q may have changed places.
        transmitter_skew_symbols=None if fit.response.decided else skews,
        iq_image_loss_db=fit.channel.image_loss_db,
    )


def _details(measurement: Measurement, options: MethodOptions) -> Details:
    spread, rate_hz = measurement.delay_spread_symbols, measurement.dump.symbol_rate_hz
    return Details(
        delay_spread_symbols=spread,
        delay_spread_ps=None if spread is None or rate_hz is None else 1e12 * spread / rate_hz,
        cycle_slips=measurement.outputs.cycle_slips if measurement.outputs else None,
        implementation_snr_db=options.implementation_snr_db,
    )
