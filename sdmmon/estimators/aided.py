"""The channel's own gains from the reference symbols, with no assumption on coupling or convergence."""

from dataclasses import replace

from sdmmon.errors import DumpError
from sdmmon.estimators.doubts import noise_leaks
from sdmmon.estimators.finding import Finding, Gains, MethodOptions, Noise
from sdmmon.estimators.intervals import fit_margins
from sdmmon.measure.link.joint import JointFit, fit_jointly, refined, respond, symbols_needed
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.outputs import Outputs

_WEAK_MODE_SHARE = 0.03  # of the gains: so many, misread by 3 dB, move σ_mdg by about 0.1 dB
_FINE = 1.5  # times as many groups as the default method has


def aided(measurement: Measurement, options: MethodOptions) -> Finding:
    """The fit of taps and symbols, on all the symbols, gives the channel itself."""
    outputs = measurement.outputs
    if outputs is None or measurement.dump.reference is None:
        raise DumpError(
            "--method aided needs the equalized symbols and their reference. "
            "Give --symbols and --reference, or use --method direct."
        )
    fit = _thorough_fit(measurement, outputs)
    channel, link = fit.channel, fit.channel.link
    doubts = {
        "taps-mismatch": not fit.explained and not outputs.sinr.warnings,
        "weak-modes": channel.weak_share > _WEAK_MODE_SHARE,
        "added-noise": noise_leaks(measurement),
    }
    finding = Finding(
        link=link,
        gains=Gains.with_spread(channel.frequencies, channel.gains_db, link.sigma_mdg_db),
        noise=Noise("measured", channel.sources.placement, fit),
        warnings=tuple(code for code, raised in doubts.items() if raised),
    )
    if finding.warnings or outputs.sinr.warnings:
        return finding
    return replace(finding, margins=fit_margins(fit, measurement, outputs.sinr, link))


def _thorough_fit(measurement: Measurement, outputs: Outputs) -> JointFit:
    aligned, spectrum = outputs.aligned, measurement.spectrum
    distinct, needed = min(len(aligned), len(aligned.reference)), symbols_needed(spectrum)
    if distinct < needed:
        raise DumpError(
            f"--method aided needs about {needed} symbols for {measurement.dump.modes} modes on this "
            f"channel, and has {distinct} that do not repeat. Save more symbols, or use --method direct."
        )

    response = respond(aligned, spectrum, thorough=True, fineness=_FINE)
    fit = fit_jointly(response, spectrum, outputs.sinr.pooled_db) if response else None
    if fit is None:
        raise DumpError(
            "--method aided cannot tell the modes or delays apart: the reference repeats within the "
            "channel's memory. Use a longer pattern, or --method direct."
        )
    return refined(fit, aligned, spectrum, outputs.sinr.pooled_db)
