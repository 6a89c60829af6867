"""Everything that the symbols tell on their own, with or without a reference.

`judge_reference` checks that a reference which correlates with the outputs is really what was sent, and
`measure_evm` gives the SINR against it. `measure_outputs` runs all the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, power, to_db
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import (
    BLOCK,
    FEWEST_KNOWN,
    Alignment,
    BlockSums,
    align,
    block_sums,
    has_holes,
)
from sdmmon.measure.symbols.carrier import check_timing, correct_slips, recover_carrier
from sdmmon.measure.symbols.counting import Counted, Grid, count_rates, find_grid, is_star
from sdmmon.measure.symbols.sampling import at_symbol_rate
from sdmmon.measure.symbols.sinr import (
    MIN_SYMBOLS,
    Sinr,
    SymbolWarning,
    check_distinct_sources,
    check_not_decided,
    decided_error,
    excess_kurtosis,
    pool_db,
    sinr_from_error_db,
    unit_power,
    without_padding,
)

_SAMPLE = 8192  # symbols over all modes, but at least 1024 of each
_HEAVY_TAILS = 1.12  # an error this much above what its median says costs 0.5 dB
_CHANCE_SPREAD = 6  # over √n: four standard deviations of a sample's median, or of its kurtosis
_KURTOSIS_SLACK = 0.05  # for interference that is not Gaussian
# Decisions never cross a boundary. A true reference has under 35% of 40 expected crossings once in 10⁶ times.
_FEWEST_CROSSINGS = 40
_CROSSING_SHARE = 0.35
_CHANCE_CROSSINGS = 4
_STRETCH = 1.1  # Gaussian errors that are this much larger cross at most about twice as often


def judge_reference(aligned: Alignment, grid: Grid | None) -> SymbolWarning | None:
    """Refuses a reference that is only partly right."""
    sample = aligned.middle(max(_SAMPLE // aligned.symbols.shape[1], 1024))
    received, sent = unit_power(sample.symbols), unit_power(sample.sent(), "reference")
    correlation = np.vecdot(sent.T, received.T) / len(sample)
    _check_cleanness(received, sent, power(correlation))

    error = received / correlation - sent
    error_power = power(error)
    level = error_power.mean(axis=0)
    relative = (error_power / level).ravel()
    # np.median would import numpy.ma, which takes 12 ms of every start.
    median = np.partition(relative, len(relative) // 2)[len(relative) // 2]  # ln 2 for Gaussian noise
    if math.log(2) > median * _HEAVY_TAILS * (1 + _CHANCE_SPREAD / len(relative) ** 0.5):
        return SymbolWarning("outlier-symbols", float(to_db(math.log(2) / max(median, 1e-9))))
    return (
        SymbolWarning("reference-decided", math.inf)
        if grid and _never_wrong(error, sent, level, grid)
        else None
    )


def _check_cleanness(received: Array, sent: Array, squared_correlation: Array) -> None:
    """Under wrong labels the symbols are cleaner than their error says.

    Noise shrinks the excess kurtosis by |ρ|⁴, and interference gives back (1 − |ρ|²)² of it at most.
    """
    most = -excess_kurtosis(sent) * float(np.mean(squared_correlation**2 + (1 - squared_correlation) ** 2))
    if -excess_kurtosis(received) > max(most, 0) + _KURTOSIS_SLACK + _CHANCE_SPREAD / received.size**0.5:
        raise DumpError(
            "the reference matches only in part: the symbols are cleaner than their distance from it. "
            "Check its bit mapping, and --iq-order if I and Q are columns."
        )


def _never_wrong(error: Array, sent: Array, level: Array, grid: Grid) -> bool:
    """Whether far fewer of these unit-power symbols cross a decision boundary than must at their SINR."""
    half_step = float(2 * grid.probabilities @ grid.amplitudes**2) ** -0.5
    inward_share = 1 - grid.probabilities[0]  # an outer level has a boundary on one side only
    expected = 2 * len(error) * inward_share * sum(math.erfc(half_step / math.sqrt(each)) for each in level)
    if expected < _FEWEST_CROSSINGS:
        return False
    upright = grid.scales / np.abs(grid.scales) / half_step
    moves, points = (np.ascontiguousarray(values * upright).view(float) for values in (error, sent))
    crossings, stretched = (
        np.count_nonzero(grid.level_of(points + factor * moves) != grid.level_of(points))
        for factor in (1, _STRETCH)
    )
    # Bounded errors, as of an IQ image, cross rarely too. But those of decisions crowd up to the boundary.
    return bool(crossings < _CROSSING_SHARE * min(expected, stretched / 2 - _CHANCE_CROSSINGS))


# SINR from the error vector against the sent symbols.
#
# An MMSE output is biased, so a complex gain is fitted per output: 1/(1 + SINR) = 1 − |ρ|².

_LEAST_ERROR = 1e-6  # 60 dB: no receiver's outputs are cleaner
# The whole capture's error over that of its blocks, each with a gain of its own: 1.5 dB lost to the phase.
_SPINNING_RATIO = 1.4
_UNSTEADY_RATIO = 1.06  # over that of its best quarter: 0.25 dB
_USELESS_ERROR = 0.5  # 0 dB
_UNRELATED_ERROR = 0.95  # an output at rest was aligned with a squared correlation of 0.1 at the least


def measure_evm(aligned: Alignment, sums: BlockSums, grid: Grid | None) -> Sinr:
    """Pool the outputs' errors, and make sure that they are noise, not a drift or a wrong label."""
    errors = sums.whole().errors
    if errors.min() < _LEAST_ERROR:
        raise decided_error()
    error, samples = float(errors.mean()), len(aligned) * len(errors)
    try:
        warning = judge_reference(aligned, grid)
    except DumpError:
        check_timing(aligned.symbols, aligned)  # which would have looked the same
        raise
    warning = _unsteadiness(sums.first(len(aligned) // BLOCK), error) or warning
    if warning or error > _USELESS_ERROR:
        check_timing(aligned.symbols, aligned)
    return Sinr(
        pooled_db=pool_db(errors),
        source="reference",
        # The noise's power scatters by 1/√n, and the fitted gain's by √(2/(n·SINR)).
        uncertainty_db=DB_PER_NEPER * ((1 + error) / (1 - error) / samples) ** 0.5,
        shortfall_db=warning.shortfall_db if warning else 0.0,
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(aligned),
        modulation=grid.modulation if grid else None,
        shaped=grid is None or grid.shaped,
        warnings=(warning.code,) if warning else (),
    )


def phase_moves(sums: BlockSums, count: int) -> bool:
    """Whether a gain for each block leaves far less error than one for all `count` symbols."""
    blocks, whole = sums.first(count // BLOCK), sums.whole().errors
    # Blocks count by their power, or a burst would pass for a drift.
    weights = (blocks.received / blocks.received.mean(axis=0)).mean(axis=1)
    steady = _SPINNING_RATIO * _chance(blocks) * np.mean(weights * _block_errors(blocks))
    return bool(whole.mean() > steady or whole.max() > _UNRELATED_ERROR)


def _unsteadiness(blocks: BlockSums, error: float) -> SymbolWarning | None:
    """Whether part of the capture is clearly worse than the rest."""
    errors = _block_errors(blocks)
    best_quarter = min(part.mean() for part in np.array_split(errors, min(4, len(errors))))
    if error > _UNSTEADY_RATIO * _chance(blocks) ** 2 * best_quarter:
        return SymbolWarning("unsteady-symbols", pool_db(best_quarter) - pool_db(np.array(error)))
    return None


def _block_errors(blocks: BlockSums) -> Array:
    return np.asarray(blocks.errors.mean(axis=1) * BLOCK / (BLOCK - 1))  # its own gain costs each one symbol


def _chance(blocks: BlockSums) -> float:
    """Four standard deviations of the mean error, as a factor."""
    return float(1 + 4 / (BLOCK * blocks.cross.size) ** 0.5)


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
    symbols, reference = at_symbol_rate(without_padding(symbols), dump.reference)
    if len(symbols) < MIN_SYMBOLS:
        raise DumpError(
            f"{len(symbols)} symbols are too few for an SINR. Save at least {MIN_SYMBOLS} per mode."
        )
    holes = reference is not None and has_holes(reference)
    if reference is None or holes:
        check_distinct_sources(symbols, span_symbols / 2)
    if reference is None or (holes and np.count_nonzero(reference, axis=0).min() < FEWEST_KNOWN):
        return _blind(symbols, dump.modulation)
    check_not_decided(symbols, reference)
    aligned = align(symbols, reference, span_symbols, holes=holes)
    if holes:
        return _with_holes(aligned, dump.modulation, most_counted)
    corrected, sums, slips = _without_slips(aligned)
    if phase_moves(sums, len(aligned)):
        corrected, slips = _with_carrier_recovered(aligned), 0
        sums = block_sums(corrected)
    return _against_reference(corrected, sums, dump.modulation, most_counted)._replace(cycle_slips=slips)


def _blind(symbols: Array, modulation: str | None) -> Outputs:
    from sdmmon.measure.symbols.blind import measure_blind  # not on every start

    return Outputs(*measure_blind(symbols, modulation))


def _without_slips(aligned: Alignment) -> tuple[Alignment, BlockSums, int]:
    sums = block_sums(aligned)
    corrected, slips = correct_slips(aligned, sums)
    return corrected, block_sums(corrected) if slips else sums, slips


def _with_carrier_recovered(aligned: Alignment) -> Alignment:
    check_timing(aligned.symbols, aligned)  # which would have looked the same
    return recover_carrier(aligned)


def _against_reference(
    aligned: Alignment, sums: BlockSums, modulation: str | None, most_counted: int | None
) -> Outputs:
    grid = find_grid(aligned, modulation)
    sinr = measure_evm(aligned, sums, grid)
    if grid is None and is_star(aligned):
        sinr = sinr._replace(modulation="8qam", shaped=False)
    most_counted = len(aligned) if most_counted is None else most_counted
    counted = count_rates(aligned, sums, grid, most_counted) if grid and most_counted else Counted()
    return Outputs(sinr, aligned, counted)


# A reference with holes. What is known gives the phase, the slips and the bit errors.

# Shares of holes to fill with hard decisions. Were each to hide half its error, that would be 0.02 and 0.2 dB
# in the response, and nothing in the SINR. The larger holds only where soft decisions cannot be had.
_FEW_HOLES, _BEARABLE_HOLES = 0.01, 0.1


def _with_holes(found: Alignment, modulation: str | None, most_counted: int | None) -> Outputs:
    from sdmmon.measure.symbols.holes import Known, in_order_of  # not on every start

    whole = Known(found.symbols, found.sent())
    if len(packed := whole.packed()) < MIN_SYMBOLS:
        return _blind(found.symbols, modulation)
    packed, sums, slips = _without_slips(packed)
    if phase_moves(sums, len(packed)):  # and so cannot be followed through a gap
        recovered = _with_carrier_recovered(found)
        whole, slips = Known(recovered.symbols, recovered.sent()).without_gaps(), 0
        if len(packed := whole.packed()) < MIN_SYMBOLS:
            return _blind(found.symbols, modulation)
        sums = block_sums(packed)
    elif slips:
        whole = whole.turned_like(packed)
    sinr, _, counted, _ = _against_reference(packed, sums, modulation, most_counted)

    part = whole.without_gaps()
    share = part.hole_share if len(part.sent) >= MIN_SYMBOLS else 1.0
    is_most = 2 * len(part.sent) >= len(whole.sent)
    sinr, blind = (part if is_most else whole).for_all_symbols(sinr), None
    if share > _FEW_HOLES or not is_most:
        try:
            blind = _blind((part if is_most else whole).symbols, modulation)
        except DumpError as error:
            if share > _BEARABLE_HOLES:
                raise DumpError(
                    f"{whole.hole_share:.0%} of the reference is zeros, so the rest must be decided, but "
                    + str(error).replace("Give --reference", "Give the whole reference")
                ) from error
    if blind is None or (blind.sinr.warnings and share <= _BEARABLE_HOLES):
        return Outputs(sinr, in_order_of(part.with_nearest_points(), found), counted, slips)

    if whole.hole_share > 0.5:
        if sinr.modulation != blind.sinr.modulation:  # pilots, whose errors are not the data's
            sinr, counted = (
                sinr._replace(modulation=blind.sinr.modulation, shaped=blind.sinr.shaped),
                Counted(),
            )
        if not blind.sinr.warnings and blind.sinr.uncertainty_db < sinr.uncertainty_db:
            sinr = blind.sinr
    # The response takes the reference's noise to be steady, which it would not be across a gap.
    filled = part.with_soft_decisions(blind.aligned, sinr) if is_most else blind.aligned
    return Outputs(sinr, in_order_of(filled, found), counted, slips)
