"""Everything measured on one dump, before any model is applied."""

from dataclasses import dataclass, replace

from sdmmon.arrays import from_db, to_db
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.residual import ADAPTATION_NOISE_DB, Residual, measure_residual
from sdmmon.measure.symbols.alignment import Alignment, align
from sdmmon.measure.symbols.blind import measure_blind
from sdmmon.measure.symbols.checks import MIN_SYMBOLS, check_distinct_sources, without_padding
from sdmmon.measure.symbols.evm import measure_evm
from sdmmon.measure.symbols.sinr import Sinr, given_sinr, sinr_from_error_db
from sdmmon.measure.taps.profile import LEAK_DB
from sdmmon.measure.taps.spectrum import Spectrum, measure_spectrum


@dataclass(frozen=True)
class Measurement:
    """What is None could not be measured from what the dump holds."""

    dump: Dump
    spectrum: Spectrum
    sinr: Sinr | None = None
    aligned: Alignment | None = None
    residual: Residual | None = None

    @property
    def ideal_sinr_db(self) -> float | None:
        """The SINR that the model describes: over the same band as σ_mmse, and free of adaptation noise.

        Only a reference shows both. In the roll-off two parts of the spectrum fold onto each other, which
        evens out the MDG and would make the link look better than it is.
        """
        if self.sinr is None or self.aligned is None or self.residual is None:
            return None
        error = self.residual.flat_band_ratio / (1 + from_db(self.sinr.pooled_db))
        headroom_db = min(max(self.residual.headroom_db, 0), ADAPTATION_NOISE_DB)
        # How much of the leak is real depends on the receiver's filter, so half of it is the safest guess.
        leak_db = min(float(to_db(1 + self.spectrum.noise_leak)), LEAK_DB) / 2
        return float(sinr_from_error_db(error)) + headroom_db + leak_db if error < 1 else None


def measure(dump: Dump) -> Measurement:
    """σ_mmse from the taps; the SINR from the symbols, against the reference if there is one, or as given."""
    taps_alone = Measurement(dump, measure_spectrum(dump))
    if dump.symbols is None:
        return taps_alone if dump.sinr_db is None else replace(taps_alone, sinr=given_sinr(dump.sinr_db))
    symbols = without_padding(dump.symbols)
    if len(symbols) < MIN_SYMBOLS:
        raise DumpError(
            f"{len(symbols)} symbols are too few for an SINR. Save at least {MIN_SYMBOLS} per mode."
        )
    band = taps_alone.spectrum.band
    if dump.reference is None:
        check_distinct_sources(symbols, band.span_symbols / 2)
        sinr, decided = measure_blind(symbols, dump.modulation)
        return replace(taps_alone, sinr=sinr, residual=measure_residual(decided, band))
    aligned = align(symbols, dump.reference, band.span_symbols)
    sinr = measure_evm(aligned)
    return replace(taps_alone, sinr=sinr, aligned=aligned, residual=measure_residual(aligned, band))
