"""The channel's own gains from the reference symbols, with no assumption on coupling or convergence."""

from sdmmon.errors import DumpError
from sdmmon.estimators.finding import Finding, Gains, MethodOptions, Noise
from sdmmon.estimators.uncertainty.doubts import fit_doubts, noise_leaks
from sdmmon.estimators.uncertainty.fit_margins import fit_margins
from sdmmon.measure.link.joint import JointFit, fit_jointly, refined, respond, symbols_needed
from sdmmon.measure.link.outputs.capture import Capture
from sdmmon.measure.measurement import Measurement

_WEAK_MODE_SHARE = 0.03  # of the gains: so many, misread by 3 dB, move σ_mdg by about 0.1 dB
_FINE = 1.5  # times as many groups as the default method has


def aided(measurement: Measurement, options: MethodOptions) -> Finding:
    """The fit of taps and symbols, on all the symbols, gives the channel itself."""
    capture, sinr = measurement.capture, measurement.sinr
    if measurement.spectrum.band.has_unused_carriers:
        raise DumpError("--method aided needs a W without unused carriers. Use --method direct.")
    if capture is None or sinr is None or measurement.dump.reference is None:
        raise DumpError(
            "--method aided needs the equalized symbols and their reference. "
            "Give --symbols and --reference, or use --method direct."
        )
    fit = _thorough_fit(measurement, capture)
    channel, link = fit.channel, fit.channel.link
    doubts = {"weak-modes": channel.weak_share > _WEAK_MODE_SHARE, "added-noise": noise_leaks(measurement)}
    return Finding(
        link=link,
        margins=fit_margins(fit, sinr),
        gains=Gains.with_spread(channel.frequencies, channel.gains_db, link.sigma_mdg_db),
        noise=Noise("measured", channel.sources.placement, fit),
        warnings=(*fit_doubts(fit, sinr), *(code for code, raised in doubts.items() if raised)),
    )


def _thorough_fit(measurement: Measurement, capture: Capture) -> JointFit:
    aligned, spectrum = capture.aligned, capture.spectrum
    distinct, needed = min(len(aligned), len(aligned.reference)), symbols_needed(spectrum)
    if distinct < needed:
        raise DumpError(
            f"--method aided needs about {needed} symbols for {measurement.dump.modes} modes on this "
            f"channel, and has {distinct} that do not repeat. Save more symbols, or use --method direct."
        )

    response = respond(capture, thorough=True, fineness=_FINE)
    fit = fit_jointly(capture, response) if response else None
    if fit is None:
        raise DumpError(
            "--method aided cannot tell the modes or delays apart: the reference repeats within the "
            "channel's memory. Use a longer pattern, or --method direct."
        )
    return refined(fit)
