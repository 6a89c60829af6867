"""Signs that a method's assumptions do not hold for a dump."""

import math

from sdmmon.arrays import DB_PER_NEPER, added_db
from sdmmon.estimators.finding import Finding
from sdmmon.measure.link.fit import JointFit
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.spectrum import Eigenvalues
from sdmmon.theory.fluctuations import Fluctuations, Moments
from sdmmon.theory.placement import Placement

_CHANCE_DEVIATIONS = 3  # chance alone goes further on 1 good link in 370
_LEAK_DB = 0.35  # the most that leaking noise may cost an equalizer that counts as converged
# Of the error, per symbol of delay. In runs of OptiCommPy's CMA and our LMS, more cost 0.5 dB or more.
_EDGE_SHARE = 0.04
# These two lie above the most that the good links of benchmarks.constants show.
_ADAPTATION_NOISE_DB = 0.17  # the residual MMSE gain that a converged equalizer leaves
_SHAPE_TOLERANCE = Moments(skewness=0.25, kurtosis=0.6)
_SHAPELESS_DB = 0.7  # below this σ_mmse, tap noise sets the shape, and the shape hardly matters
_TELLING_BLINDNESS = 1.0  # decisions that are noisier than the outputs leave a residual of their own
# Behind a transmitter's noise alone, any taps fit. A link that is limited by it seldom has this much MDG,
# while taps with two filters swapped mostly claim more.
_UNSEEN_DB = 7.0
_STATED_SLACK_DB = 0.3  # what a transmitter's SNR is usually known to
_STATED_SLACK_SHARE = 0.15  # and the upstream share: the fit's own error, and a span's worth of a short link
_UNEQUAL_INPUTS_DB = 2.0  # rms: more than receivers' gains differ
_MOST_LEARNT = 0.2  # of a pattern's distortion, which is up to half of all noise: 0.5 dB
_HALF_TRAINED_DB = 2.0  # an equalizer that falls further short is no longer near the one that the model has


def equalizer_warnings(measurement: Measurement) -> tuple[str, ...]:
    """The warnings for any method that takes the taps for this capture's converged equalizer."""
    return (
        ("not-converged",) if _not_converged(measurement) else fit_warnings(measurement.fit, measurement.sinr)
    )


def fit_warnings(fit: JointFit | None, sinr: Sinr | None) -> tuple[str, ...]:
    """Symbols with a flaw of their own leave a residual that is not the taps'."""
    if not fit or not sinr or sinr.warnings or fit.response.blindness >= _TELLING_BLINDNESS:
        return ()
    return () if fit.is_plausible and not fit.ignores(_UNSEEN_DB) else ("taps-mismatch",)


def noise_warnings(measurement: Measurement, finding: Finding) -> tuple[str, ...]:
    """What the fit, or the SINR, says against the inputs' gains, a stated placement and the pattern."""
    sinr, stated = measurement.sinr, measurement.dump.placement
    fit = finding.noise.fit if finding.noise and finding.noise.fit else measurement.fit
    contradicted = sinr and stated and sinr.pooled_db > stated.transmitter_snr_db + _STATED_SLACK_DB
    unequal = False
    if fit and fit.explained:
        # All of G counts: what passes for in-line noise may as well be a loss at the fibre's end.
        spread_db = DB_PER_NEPER * fit.noise.parameters.log_inputs.std() * fit.input_gains_db.any()
        unequal = spread_db > _UNEQUAL_INPUTS_DB
        contradicted = contradicted or (stated and _contradicts(fit, stated))
    is_short = measurement.capture and measurement.capture.adaptation.learnt > _MOST_LEARNT
    warnings = {"unequal-inputs": unequal, "placement-contradicted": contradicted, "short-pattern": is_short}
    return tuple(code for code, raised in warnings.items() if raised)


def _contradicts(fit: JointFit, stated: Placement) -> bool:
    channel = fit.channel
    gap = channel.sources.upstream_share - float(stated.shares(channel.snr_db).upstream)
    # The SNR's relative deviation is that of the share: both compare all noise with the receiver's.
    deviation = max(fit.noise.upstream_deviation, channel.snr_deviation_db / DB_PER_NEPER)
    return abs(gap) > _STATED_SLACK_SHARE + _CHANCE_DEVIATIONS * deviation


def is_unbounded(measurement: Measurement, finding: Finding) -> bool:
    """Whether there is no interval to give: behind another link's taps, or a half-trained equalizer."""
    fit, sinr = finding.noise and finding.noise.fit, measurement.sinr
    if (fit and fit.is_mismatched) or (sinr and math.isinf(sinr.shortfall_db)):
        return True
    limit_db = _HALF_TRAINED_DB * (2 if fit and fit.explained else 1)  # which undoes the taps as they are
    return "not-converged" in finding.warnings and measurement.shortfall_db > limit_db


def noise_leaks(measurement: Measurement) -> bool:
    """Whether enough noise may get in from outside the band to matter."""
    return added_db(measurement.noise_leak) > _LEAK_DB


def _not_converged(measurement: Measurement) -> bool:
    """Whether noise leaks in, a second equalizer would gain, or, with no symbols, the taps are cut off."""
    if noise_leaks(measurement):
        return True
    if measurement.dump.zero_forcing:  # an MMSE equalizer behind it always gains
        return False
    if measurement.response is not None:
        mmse_gain = measurement.response.mmse_gain
        return mmse_gain.gain_db > _ADAPTATION_NOISE_DB + _CHANCE_DEVIATIONS * mmse_gain.uncertainty_db
    sinr, edge_power = measurement.sinr, measurement.spectrum.edge_power
    if sinr is None or sinr.source == "reference" or edge_power is None:
        return False
    return bool(edge_power.stronger * 10 ** (sinr.pooled_db / 10) > _EDGE_SHARE)


def model_mismatch(eigenvalues: Eigenvalues, independent_bins: float, model: Fluctuations) -> bool:
    """Whether the eigenvalues' skewness or kurtosis is further from the model's than chance allows."""
    if eigenvalues.sigma_db < _SHAPELESS_DB:
        return False
    found = Moments(eigenvalues.skewness, eigenvalues.kurtosis)
    return any(
        abs(value - expected) > tolerance + _CHANCE_DEVIATIONS * deviation / independent_bins**0.5
        for value, expected, tolerance, deviation in zip(
            found, model.shape, _SHAPE_TOLERANCE, model.shape_deviation, strict=True
        )
    )
