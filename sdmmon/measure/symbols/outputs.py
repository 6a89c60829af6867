"""Everything that the symbols tell on their own, with or without a reference."""

from typing import NamedTuple

from sdmmon.arrays import Array
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment, align
from sdmmon.measure.symbols.blocks import block_sums
from sdmmon.measure.symbols.checks import (
    MIN_SYMBOLS,
    check_distinct_sources,
    check_not_decided,
    without_padding,
)
from sdmmon.measure.symbols.counting import Counted, count_rates
from sdmmon.measure.symbols.evm import measure_evm, phase_moves
from sdmmon.measure.symbols.grid import find_grid, is_star
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.symbols.slips import mend_slips
from sdmmon.measure.symbols.timing import check_timing


class Outputs(NamedTuple):
    """The equalizer's outputs, measured."""

    sinr: Sinr
    aligned: Alignment  # with the reference, or with a stand-in made of decisions
    counted: Counted = Counted()
    cycle_slips: int | None = None  # None without a reference


def measure_outputs(symbols: Array, dump: Dump, span_symbols: float, most_counted: int | None) -> Outputs:
    """`symbols` are the dump's. Bits are counted on `most_counted` of each mode; None means all.

    `span_symbols` is the equalizer's reach, within which it can deliver one source twice.
    """
    symbols, reference = without_padding(symbols), dump.reference
    if len(symbols) < MIN_SYMBOLS:
        raise DumpError(
            f"{len(symbols)} symbols are too few for an SINR. Save at least {MIN_SYMBOLS} per mode."
        )
    if reference is None:
        from sdmmon.measure.symbols.blind.sinr import measure_blind  # not on every start

        check_distinct_sources(symbols, span_symbols / 2)
        return Outputs(*measure_blind(symbols, dump.modulation))
    check_not_decided(symbols, reference)
    aligned = align(symbols, reference, span_symbols)
    sums = block_sums(aligned)
    mended, slips = mend_slips(aligned, sums)
    if slips:
        sums = block_sums(mended)
    if phase_moves(sums, len(aligned)):
        from sdmmon.measure.symbols.carrier import recover_carrier

        check_timing(aligned.symbols, aligned)  # which would have looked the same
        mended, slips = recover_carrier(aligned), 0
        sums = block_sums(mended)
    aligned = mended
    grid = find_grid(aligned, dump.modulation)
    sinr = measure_evm(aligned, sums, grid)
    if grid is None and is_star(aligned):
        sinr = sinr._replace(modulation="8qam", shaped=False)
    most_counted = len(aligned) if most_counted is None else most_counted
    counted = count_rates(aligned, sums, grid, most_counted) if grid and most_counted else Counted()
    return Outputs(sinr, aligned, counted, slips)
