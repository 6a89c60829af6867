"""The table of methods, the choice of one for a dump, and those too short for a file of their own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import cast

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError, UsageError, require_range
from sdmmon.estimators.finding import WRONG_ANSWER_DB, Finding, Gains, MethodOptions, Noise
from sdmmon.estimators.intervals import by_fit
from sdmmon.estimators.lut import by_iteration, by_table
from sdmmon.estimators.warnings import fit_warnings, is_unbounded, noise_leaks, noise_warnings
from sdmmon.measure.link.fit import Capture, JointFit, fit_jointly, respond, symbols_needed
from sdmmon.measure.matrix import ChannelModes
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, gain_branches_db
from sdmmon.theory.placement import AT_RECEIVER

Method = Callable[[Sequence[Measurement], MethodOptions], list[Finding]]


def _direct(measurement: Measurement, options: MethodOptions) -> Finding:
    from sdmmon.estimators.direct import direct  # not on every start

    return direct(measurement, options)


def _one_by_one(method: Callable[[Measurement, MethodOptions], Finding]) -> Method:
    return lambda measurements, options: [method(each, options) for each in measurements]


def check_method(options: MethodOptions) -> None:
    """Raise UsageError for an unknown method, or for options that it lacks or has no use for."""
    if options.name not in METHODS:
        raise UsageError(f"method must be one of {', '.join(METHODS)}, not {options.name!r}.")
    if options.table is not None and options.name != "lut":
        raise UsageError(f"--method {options.name} uses no table. Leave out --lut.")
    if options.name == "corrected":
        if options.known_snr_db is None:
            raise UsageError("--method corrected needs --snr-db, the SNR that you know.")
        require_range("snr_db", options.known_snr_db, 0.1, 60)
    elif options.known_snr_db is not None:
        require_range("snr_db", options.known_snr_db, *SNR_RANGE_DB)
    if options.implementation_snr_db is not None:
        require_range("implementation_snr_db", options.implementation_snr_db, *SNR_RANGE_DB)


def method_for(dump: Dump, options: MethodOptions) -> str:
    """The one asked for, unless the dump holds no equalizer, or none that the method's model describes."""
    if not dump.has_taps:
        return "channel" if dump.is_channel else "aided"
    return "direct" if options.name in ("lut", "iterative") and not dump.is_square_mmse else options.name


def find(measurements: Sequence[Measurement], options: MethodOptions) -> list[Finding]:
    """Run the method on snapshots of one series, and add the warnings that hold for any method."""
    method, findings = _ALL_METHODS[method_for(measurements[0].dump, options)], []
    for _, alike in groupby(measurements, _form):
        findings += method([*alike], options)
    return [*map(_with_warnings, measurements, findings)]


def _form(measurement: Measurement) -> object:
    """Snapshots go through a method together if they have no fit of their own, and the same bins."""
    taps = measurement.taps
    if taps is None or measurement.outputs or taps.band.has_unused_carriers:
        return id(measurement)
    return taps.band.stride, measurement.sinr is None


def _with_warnings(measurement: Measurement, finding: Finding) -> Finding:
    if warnings := noise_warnings(measurement, finding):
        finding = replace(finding, warnings=(*finding.warnings, *warnings))
    return replace(finding, margins=None) if is_unbounded(measurement, finding) else finding


# The channel's own gains from the reference symbols, with no assumption on coupling or convergence.

_WEAK_MODE_SHARE = 0.03  # of the gains: so many, misread by 3 dB, move σ_mdg by about 0.1 dB
_FINE = 1.5  # times as many subbands as the default method has


def aided(measurement: Measurement, options: MethodOptions) -> Finding:
    """The fit of taps and symbols, on all the symbols, gives the channel itself."""
    if measurement.taps is None:
        return Finding(warnings=("no-taps",))
    capture, sinr = measurement.capture, measurement.sinr
    if measurement.spectrum.band.has_unused_carriers:
        raise DumpError("--method aided needs a W without unused carriers. Use --method direct.")
    if capture is None or sinr is None or measurement.dump.reference is None:
        raise DumpError(
            "--method aided needs the equalized symbols and their reference. "
            "Give --symbols and --reference, or use --method direct."
        )
    fit = _thorough_fit(measurement, capture)
    warnings = {
        "weak-modes": fit.channel.weak_share > _WEAK_MODE_SHARE,
        "added-noise": noise_leaks(measurement),
    }
    raised = (code for code, is_raised in warnings.items() if is_raised)
    return replace(by_fit(fit, sinr), warnings=(*fit_warnings(fit, sinr), *raised))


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
    return fit


# A measured channel, which needs no estimator.


def measured_channel(measurement: Measurement, options: MethodOptions) -> Finding:
    """The matrix is taken as exact, so there are no intervals. The SNR is the stated one, if any."""
    matrix, stated = cast("ChannelModes", measurement.matrix), measurement.dump.placement
    sigma_db = float(matrix.gains_db.std())
    gains = Gains.with_spread(matrix.frequencies, matrix.gains_db, sigma_db)
    if matrix.snrs is None or options.known_snr_db is None:
        return Finding(gains=gains, lone_sigma_mdg_db=sigma_db)
    return Finding(
        link=LinkValues(float(options.known_snr_db), sigma_db),
        lone_sigma_mdg_db=sigma_db,
        gains=gains,
        noise=Noise("assumed", AT_RECEIVER) if stated is None else Noise("stated", stated),
        capacity_ml_bits=float(np.log2(1 + matrix.snrs).mean()),
    )


# Two methods that came before the table, for comparison. Each says when the model disagrees with it.


def conventional(measurement: Measurement, options: MethodOptions) -> Finding:
    """Take the SINR as the SNR and W⁻¹ as the channel, as experiments usually do.

    That is right only at high SNR and little MDG: see the paper's Eq. 21.
    """
    snr_db = measurement.sinr.pooled_db if measurement.sinr else None
    return _judged(snr_db, measurement.spectrum.eigenvalues.values_db, measurement, options)


def corrected(measurement: Measurement, options: MethodOptions) -> Finding:
    """Ospina and others' correction: invert λ_W = (λ + 1/S)²/λ on its upper branch, for a known SNR.

    The paper has it as Eq. 18 and 20. Gains below 1/S are misread. The taps' scale is arbitrary, so it is
    chosen to make the mean gain 1.
    """
    from scipy.optimize import brentq

    snr_db = float(options.known_snr_db or 0)
    if measurement.dump.zero_forcing:  # which leaves nothing to correct
        return _judged(snr_db, measurement.spectrum.eigenvalues.values_db, measurement, options)

    def gains_db(offset_db: float) -> Array:
        upper_db, _ = gain_branches_db(measurement.spectrum.eigenvalues.values_db + offset_db, snr_db)
        return upper_db

    offset_db = brentq(lambda offset: float(np.mean(from_db(gains_db(offset)))) - 1, -200, 200)
    return _judged(snr_db, gains_db(offset_db), measurement, options)


def _judged(
    snr_db: float | None, gains_db: Array, measurement: Measurement, options: MethodOptions
) -> Finding:
    from sdmmon.estimators.direct import direct  # not on every start

    is_modelled = measurement.dump.is_square_mmse
    model = by_iteration([measurement], options)[0] if is_modelled else direct(measurement, options)
    sigma_db = float(gains_db.std())
    link = None if snr_db is None else LinkValues(snr_db, sigma_db)
    biased = link and model.link and np.abs(np.subtract(link, model.link)).max() > WRONG_ANSWER_DB
    return Finding(
        link=link,
        lone_sigma_mdg_db=sigma_db,
        gains=Gains.with_spread(measurement.spectrum.band.sampled_frequencies, gains_db, sigma_db),
        noise=Noise("assumed", AT_RECEIVER),
        warnings=(*model.warnings, "method-biased") if biased else model.warnings,
    )


METHODS: dict[str, Method] = {
    "lut": by_table,
    "iterative": by_iteration,
    "direct": _one_by_one(_direct),
    "aided": _one_by_one(aided),
    "conventional": _one_by_one(conventional),
    "corrected": _one_by_one(corrected),
}
_ALL_METHODS = METHODS | {"channel": _one_by_one(measured_channel)}  # which the dump asks for, not the user
