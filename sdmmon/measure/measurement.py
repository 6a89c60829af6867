"""Everything measured on one dump, before any model is applied."""

from dataclasses import dataclass

import numpy as np

from sdmmon.dumps.dump import Dump
from sdmmon.measure.link.joint import JointFit, fit_jointly, refined, respond
from sdmmon.measure.link.response import Response
from sdmmon.measure.symbols.outputs import Outputs, measure_outputs
from sdmmon.measure.symbols.sinr import Sinr, given_sinr
from sdmmon.measure.taps.delays import retimed_delay_spread_symbols
from sdmmon.measure.taps.spectrum import Spectrum, measure_spectrum


@dataclass(frozen=True)
class Measurement:
    """What is None could not be measured from what the dump holds."""

    dump: Dump
    spectrum: Spectrum
    sinr: Sinr | None = None
    outputs: Outputs | None = None
    response: Response | None = None
    fit: JointFit | None = None

    @property
    def delay_spread_symbols(self) -> float | None:
        """The taps' own, unless the reference shows that the outputs locked at different delays."""
        spectrum, fit = self.spectrum, self.fit
        if self.outputs is None or fit is None or not fit.explained:
            return spectrum.delay_spread_symbols
        period, offsets = len(self.outputs.aligned.reference), self.outputs.aligned.offsets
        advances = (offsets - offsets[0] + period // 2) % period - period // 2
        # Delays that the equalizer could not have made are the reference's own.
        if not 0 < np.ptp(advances) <= spectrum.band.span_symbols / 2:
            return spectrum.delay_spread_symbols
        return retimed_delay_spread_symbols(fit.noise.mixing, fit.response.frequencies, advances)

    @property
    def noise_leak(self) -> float:
        """The most noise that gets in from outside the band, relative to that inside."""
        return self.fit.noise_leak if self.fit and self.fit.explained else self.spectrum.noise_leak


def measure(dump: Dump, most_counted: int | None = None) -> Measurement:
    """The taps, then the symbols or the SINR as given, then both together.

    Bits are counted on `most_counted` symbols of each mode; None means all.
    """
    spectrum = measure_spectrum(dump)
    if dump.symbols is None:
        return Measurement(dump, spectrum, None if dump.sinr_db is None else given_sinr(dump.sinr_db))
    outputs = measure_outputs(dump.symbols, dump, spectrum.band.span_symbols, most_counted)
    # Decisions tell less than a reference, so all of their sample is used.
    response = respond(outputs.aligned, spectrum, thorough=dump.reference is None)
    fit = None
    if response is not None and "blind-unreliable" not in outputs.sinr.warnings:
        fit = fit_jointly(response, spectrum, outputs.sinr.pooled_db)
    if fit is not None and dump.reference is not None:
        fit = refined(fit, outputs.aligned, spectrum, outputs.sinr.pooled_db)
    return Measurement(dump, spectrum, outputs.sinr, outputs, response, fit)
