"""Everything measured on one dump, before any model is applied."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from sdmmon.arrays import added_db
from sdmmon.dumps.dump import Dump
from sdmmon.errors import LinkDownError
from sdmmon.measure.link.joint import JointFit, fit_jointly, refined, respond
from sdmmon.measure.link.outputs.capture import Capture, prepare
from sdmmon.measure.link.outputs.response import Response
from sdmmon.measure.link.restoring.restore import restored
from sdmmon.measure.reported import reported_sinr
from sdmmon.measure.symbols.outputs import Outputs, measure_outputs
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.delays import retimed_delay_spread_symbols
from sdmmon.measure.taps.spectrum import Spectrum, measure_spectra

_EDGE_REACH = 8  # symbols over which a cut-off filter would have gone on; fitted to runs of OptiCommPy's CMA


@dataclass(frozen=True)
class Measurement:
    """What is None could not be measured from what the dump holds."""

    dump: Dump
    spectrum: Spectrum
    sinr: Sinr | None = None
    outputs: Outputs | None = None
    capture: Capture | None = None
    response: Response | None = None
    fit: JointFit | None = None

    @property
    def delay_spread_symbols(self) -> float | None:
        """The taps' own, unless the reference shows that the outputs locked at different delays."""
        spectrum, fit = self.spectrum, self.fit
        if self.outputs is None or fit is None or not fit.explained or fit.capture.is_retimed:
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
        if self.fit is None or self.fit.is_foreign:
            return self.spectrum.leak.shown
        return self.fit.own_noise.leak / (1 - self.fit.own_noise.leak)

    @property
    def shortfall_db(self) -> float:
        """How far the SINR may fall short of a converged equalizer's, by a flaw in symbols or taps."""
        if self.sinr is None:
            return 0.0
        if self.response is not None:
            lost = 10 ** (max(self.response.headroom.gain_db, 0) / 10) - 1
        else:
            lost = _EDGE_REACH * (self.spectrum.edge_power or 0) * 10 ** (self.sinr.pooled_db / 10)
        return added_db(lost + self.noise_leak) + self.sinr.shortfall_db

    @property
    def steady_sinr_db(self) -> float:
        """The SINR without the noise of the taps' adaptation. There must be one."""
        sinr_db = self.sinr.pooled_db if self.sinr else math.nan
        return sinr_db + added_db(self.spectrum.adaptation(sinr_db).share)


def measure(dump: Dump, most_counted: int | None = None) -> Measurement:
    """The taps, then the symbols or the SINR as given, then both together.

    Bits are counted on `most_counted` symbols of each mode; None means all.
    """
    return measure_each([dump], most_counted)[0]


def measure_each(dumps: Sequence[Dump], most_counted: int | None = None) -> list[Measurement]:
    """The same for snapshots of one series. Raises DumpError if any of them cannot be measured."""
    for dump in dumps:
        if dump.reported and dump.is_down:
            raise LinkDownError.reporting(dump.reported.values.tolist())
    return [*map(_with_signals, dumps, measure_spectra(dumps), repeat(most_counted))]


def _with_signals(dump: Dump, spectrum: Spectrum, most_counted: int | None) -> Measurement:
    if dump.symbols is None:
        sinr = reported_sinr(dump.reported, dump.modulation, spectrum) if dump.reported else None
        return Measurement(dump, spectrum, sinr)
    outputs = measure_outputs(dump.symbols, dump, spectrum.band.span_symbols, most_counted)
    if spectrum.band.has_unused_carriers:  # so the symbols are the carriers', and no time series through W
        return Measurement(dump, spectrum, outputs.sinr, outputs)
    capture = prepare(outputs.aligned, spectrum, outputs.sinr.pooled_db, dump.calibrated_inputs)
    # Decisions tell less than a reference, so all of their sample is used.
    response = respond(capture, thorough=dump.reference is None)
    fit = fit_jointly(capture, response) if response else None
    if fit is None:
        return Measurement(dump, spectrum, outputs.sinr, outputs, capture, response)
    fit = restored(fit, dump)
    if dump.reference is not None:
        fit = refined(fit)
    return Measurement(dump, fit.capture.spectrum, outputs.sinr, outputs, fit.capture, fit.response, fit)
