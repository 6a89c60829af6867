"""Everything that the symbols tell on their own, with or without a reference."""

from dataclasses import dataclass, field

from sdmmon.arrays import Array
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment, align
from sdmmon.measure.symbols.blocks import block_sums
from sdmmon.measure.symbols.checks import MIN_SYMBOLS, check_distinct_sources, without_padding
from sdmmon.measure.symbols.counting import Counted, count_rates
from sdmmon.measure.symbols.evm import measure_evm
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.symbols.slips import mend_slips


@dataclass(frozen=True)
class Outputs:
    """The equalizer's outputs, measured."""

    sinr: Sinr
    aligned: Alignment  # with the reference, or with a stand-in made of decisions
    counted: Counted = field(default_factory=Counted)
    cycle_slips: int | None = None  # None without a reference


def measure_outputs(
    symbols: Array, reference: Array | None, modulation: str | None, span_symbols: float
) -> Outputs:
    """`span_symbols` is the equalizer's reach, within which it can deliver one source twice."""
    symbols = without_padding(symbols)
    if len(symbols) < MIN_SYMBOLS:
        raise DumpError(
            f"{len(symbols)} symbols are too few for an SINR. Save at least {MIN_SYMBOLS} per mode."
        )
    if reference is None:
        from sdmmon.measure.symbols.blind import measure_blind  # not on every start

        check_distinct_sources(symbols, span_symbols / 2)
        return Outputs(*measure_blind(symbols, modulation))
    aligned = align(symbols, reference, span_symbols)
    sums = block_sums(aligned)
    aligned, slips = mend_slips(aligned, sums)
    if slips:
        sums = block_sums(aligned)
    sinr = measure_evm(aligned, sums)
    return Outputs(sinr, aligned, count_rates(aligned, sums, modulation), slips)
