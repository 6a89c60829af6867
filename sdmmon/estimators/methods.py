"""The table of methods."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from sdmmon.dumps.dump import Dump
from sdmmon.errors import UsageError, require_range
from sdmmon.estimators.aided import aided
from sdmmon.estimators.earlier import conventional, corrected
from sdmmon.estimators.finding import Finding, MethodOptions
from sdmmon.estimators.table.method import by_iteration, by_table
from sdmmon.estimators.uncertainty.doubts import is_unbounded, noise_doubts
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.mmse import SNR_RANGE_DB

Method = Callable[[Sequence[Measurement], MethodOptions], list[Finding]]


def _direct(measurement: Measurement, options: MethodOptions) -> Finding:
    from sdmmon.estimators.direct.method import direct  # not on every start

    return direct(measurement, options)


def _one_by_one(method: Callable[[Measurement, MethodOptions], Finding]) -> Method:
    return lambda measurements, options: [method(each, options) for each in measurements]


METHODS: dict[str, Method] = {
    "lut": by_table,
    "iterative": by_iteration,
    "direct": _one_by_one(_direct),
    "aided": _one_by_one(aided),
    "conventional": _one_by_one(conventional),
    "corrected": _one_by_one(corrected),
}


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
    """The one asked for, unless that rests on the model of a square MMSE equalizer and the dump's is none."""
    return "direct" if options.name in ("lut", "iterative") and not dump.is_square_mmse else options.name


def find(measurements: Sequence[Measurement], options: MethodOptions) -> list[Finding]:
    """Run the method on snapshots of one series, and add the doubts that hold for any method."""
    method, findings = METHODS[method_for(measurements[0].dump, options)], []
    for _, alike in groupby(measurements, _form):
        findings += method([*alike], options)
    return [*map(_with_doubts, measurements, findings)]


def _form(measurement: Measurement) -> object:
    """Snapshots go through a method together if they have no fit of their own, and the same bins."""
    band = measurement.spectrum.band
    if measurement.outputs or band.has_unused_carriers:
        return id(measurement)
    return band.stride, measurement.sinr is None


def _with_doubts(measurement: Measurement, finding: Finding) -> Finding:
    if doubts := noise_doubts(measurement, finding):
        finding = replace(finding, warnings=(*finding.warnings, *doubts))
    return replace(finding, margins=None) if is_unbounded(measurement, finding) else finding
