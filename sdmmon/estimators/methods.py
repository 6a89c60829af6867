"""The table of methods, and the step from a measurement to an estimate."""

from collections.abc import Callable
from dataclasses import replace

from sdmmon.arrays import from_db
from sdmmon.errors import UsageError, require_range
from sdmmon.estimators.aided import aided
from sdmmon.estimators.earlier_methods import conventional, corrected
from sdmmon.estimators.estimate import Estimate, Finding, Measured, MethodOptions
from sdmmon.estimators.model_methods import by_iteration, by_table
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.rates import derive_rates

METHODS: dict[str, Callable[[Measurement, MethodOptions], Finding]] = {
    "lut": by_table,
    "iterative": by_iteration,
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
    if (options.known_snr_db is not None) != (options.name == "corrected"):
        raise UsageError("--method corrected and --snr-db, the SNR that you know, go together.")
    if options.known_snr_db is not None:
        require_range("snr_db", options.known_snr_db, 0.1, 60)


def apply_method(measurement: Measurement, options: MethodOptions, source: str | None) -> Estimate:
    """Run the method, and derive what follows from its answer."""
    dump, sinr = measurement.dump, measurement.sinr
    finding = METHODS[options.name](measurement, options)
    measured = _measured(measurement)
    warnings = (*finding.warnings, *(sinr.warnings if sinr else ()), *dump.warnings)
    if dump.sps is None and measurement.spectrum.band.fft_size > 1:
        warnings += ("sps-assumed",)
    link = (
        None
        if finding.snr_db is None or finding.sigma_mdg_db is None
        else (finding.snr_db, finding.sigma_mdg_db)
    )
    uniform_modulation = None if sinr and sinr.shaped else measured.modulation
    rates = derive_rates(measured.sinr_db, link, dump.modes, uniform_modulation, dump.symbol_rate_hz)
    return Estimate(
        source=source,
        snapshot=dump.snapshot,
        link=dump.link,
        timestamp=dump.timestamp,
        method=options.name,
        modes=dump.modes,
        status="warning" if warnings else "ok",
        **vars(replace(finding, warnings=warnings)),
        **vars(measured),
        **vars(rates),
    )


def _measured(measurement: Measurement) -> Measured:
    spectrum, sinr = measurement.spectrum, measurement.sinr
    return Measured(
        sinr_db=sinr.pooled_db if sinr else None,
        sinr_per_mode_db=sinr.per_mode_db if sinr else None,
        evm_percent=100 / float(from_db(sinr.pooled_db)) ** 0.5 if sinr else None,
        sigma_mmse_db=spectrum.sigma_mmse_db,
        sinr_source=sinr.source if sinr else None,
        symbol_count=sinr.symbol_count if sinr else None,
        independent_bins=spectrum.independent_bins,
        modulation=(sinr.modulation if sinr else None) or measurement.dump.modulation,
        sps=spectrum.band.sps,
        rolloff=spectrum.band.rolloff,
    )
