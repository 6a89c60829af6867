"""How long a filter the aided method fits, and whether the symbols are enough for it."""

import math

from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.measure.whitened_response import NormalEquations, normal_equations, regressor_count

_SYMBOLS_PER_UNKNOWN = 10
_MAX_UNKNOWNS = 4096
_FIRST_UNKNOWNS = 800


def choose_fit(aligned: Alignment, spectrum: Spectrum) -> tuple[list[NormalEquations], int, int]:
    """Sums for each half of the symbols, the order that Akaike's criterion picks, and the order to use.

    The criterion stops where further taps no longer help to predict, but their tail still holds signal.
    """
    modes = aligned.symbols.shape[1]

    def order_for(unknowns: float) -> int:
        return int((unknowns / modes - 1) // 3)

    distinct = min(len(aligned), 2 * len(aligned.reference))
    affordable, longest = order_for(distinct / _SYMBOLS_PER_UNKNOWN), order_for(_MAX_UNKNOWNS)
    # With few symbols the criterion would settle for too little, so the taps set a lower bound.
    memory = min(int(0.7 * spectrum.independent_bins), longest) if spectrum.sigma_mmse_db > 0.3 else 0
    required = needed = memory if spectrum.sigma_mmse_db > 1 else 0
    limit = min(max(memory, min(order_for(_FIRST_UNKNOWNS), 32), 1), affordable, longest)
    while needed <= affordable:
        middle = len(aligned) // 2
        parts = (aligned.part(0, middle), aligned.part(middle, len(aligned)))
        halves = [normal_equations(part, limit) for part in parts]
        least = (halves[0] + halves[1]).best_order()
        wanted = math.ceil(1.7 * least) + (least > 0)
        needed = max(required, math.ceil(1.2 * least))
        if wanted <= limit or (limit == min(affordable, longest) and needed <= limit):
            return halves, least, min(max(wanted, memory), limit)
        if limit == longest:
            raise DumpError(
                f"the channel's memory is longer than the {longest} symbols each way that --method aided "
                f"can fit for {modes} modes. Use --method lut."
            )
        limit = min(max(wanted, 2 * limit), affordable, longest)
    count = _SYMBOLS_PER_UNKNOWN * regressor_count(math.ceil(1.5 * needed), modes)
    raise DumpError(
        f"--method aided needs about {count} symbols for {modes} modes on this channel, and has {distinct} "
        "that do not repeat. Save more symbols, or use --method lut."
    )
