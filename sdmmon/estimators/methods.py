"""The table of methods."""

from collections.abc import Callable
from dataclasses import replace

from sdmmon.dumps.dump import Dump
from sdmmon.errors import UsageError, require_range
from sdmmon.estimators.aided import aided
from sdmmon.estimators.earlier import conventional, corrected
from sdmmon.estimators.finding import Finding, MethodOptions
from sdmmon.estimators.table.method import by_iteration, by_table
from sdmmon.estimators.uncertainty.doubts import is_unbounded, noise_doubts
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.mmse import SNR_RANGE_DB


def _direct(measurement: Measurement, options: MethodOptions) -> Finding:
    from sdmmon.estimators.direct.method import direct  # not on every start

    return direct(measurement, options)


METHODS: dict[str, Callable[[Measurement, MethodOptions], Finding]] = {
    "lut": by_table,
    "iterative": by_iteration,
    "direct": _direct,
    "aided": aided,
    "conventional": conventional,
    "corrected": corrected,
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


def find(measurement: Measurement, options: MethodOptions) -> Finding:
    """Run the method, and add the doubts that hold for any."""
    finding = METHODS[method_for(measurement.dump, options)](measurement, options)
    finding = replace(finding, warnings=(*finding.warnings, *noise_doubts(measurement, finding)))
    return replace(finding, margins=None) if is_unbounded(measurement, finding) else finding
