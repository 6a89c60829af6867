"""What the aided method can tell without taps: the SINR, the counted rates and the effective σ_mdg."""

import math
from dataclasses import replace

from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.link.response import BINS_PER_MODE, Whitened, measure_response, most_subbands, whiten
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.outputs import measure_outputs
from sdmmon.measure.taps.band import band_settings
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.record import evm_percent
from sdmmon.theory.placement import AT_RECEIVER
from sdmmon.theory.rates import derive_rates

_MOST_SUBBANDS = 1024  # which follow a delay spread of 80 symbols
_SPAN_SYMBOLS = 64  # of a usual equalizer, within which two copies of one pattern are one source
_MOST_BLUR_DB = 0.25  # half of what counts as a wrong answer


def estimate_without_taps(dump: Dump, source: str | None, most_counted: int | None) -> Estimate:
    """The record always warns `no-taps`."""
    if dump.symbols is None:
        raise DumpError("there are neither taps nor symbols. Save both.")
    outputs = measure_outputs(dump.symbols, dump, _SPAN_SYMBOLS, most_counted)
    sinr, (sps, rolloff) = outputs.sinr, band_settings(dump, single_tap=False)
    whitened = _whitened(outputs.aligned, 1 - rolloff)
    modulation = sinr.modulation or dump.modulation
    rates = derive_rates(
        sinr.pooled_db,
        None,
        modes=dump.modes,
        placement=AT_RECEIVER,
        modulation=None if sinr.shaped else modulation,
        symbol_rate_hz=None,
    )
    return Estimate(
        source=source,
        link=dump.link,
        timestamp=dump.timestamp,
        method="aided",
        modes=dump.modes,
        status="warning",
        warnings=("no-taps", *sinr.warnings, *(["cycle-slips"] if outputs.cycle_slips else [])),
        sinr_db=sinr.pooled_db,
        sinr_per_mode_db=sinr.per_mode_db,
        evm_percent=evm_percent(sinr.pooled_db),
        sinr_source=sinr.source,
        symbol_count=sinr.symbol_count,
        modulation=modulation,
        sps=sps,
        rolloff=rolloff,
        effective_sigma_mdg_db=whitened.sigma_db,
        cycle_slips=outputs.cycle_slips,
        **vars(replace(rates, capacity_ml_bits=whitened.capacity_bits)),
        **vars(outputs.counted),
    )


def _whitened(aligned: Alignment, band_width: float) -> Whitened:
    """With no taps to show how fast the noise changes over frequency, two widths of subband tell.

    A subband's width blurs the noise, which lowers the spread by an amount that grows as the width squared.
    """
    finest = min(most_subbands(aligned, band_width) // 2, _MOST_SUBBANDS)
    results = []
    for subbands in (max(finest, 1), max(finest // 2, 1)):
        response = measure_response(aligned, band_width, subbands)
        if response is not None:
            results.append(whiten(response, response.noise))
    if len(results) == 2:
        fine, coarse = results
        blur_db = (fine.sigma_db - coarse.sigma_db) / 3
        if blur_db < _MOST_BLUR_DB:
            return Whitened(
                max(fine.sigma_db + blur_db, 0),
                fine.capacity_bits + (fine.capacity_bits - coarse.capacity_bits) / 3,
            )
    needed = max(2 * len(aligned), math.ceil(4 * BINS_PER_MODE * aligned.symbols.shape[1] / band_width))
    raise DumpError(
        f"without taps, --method aided needs at least {needed} symbols that do not repeat on this channel. "
        "Save more symbols, or the taps."
    )
