"""A line of like spans held against a limit: how many it may have, or how much MDG in each."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from sdmmon.arrays import bisect, from_db, to_db
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB
from sdmmon.theory.mmse import SNR_RANGE_DB, observe_link
from sdmmon.theory.outage import outage_drop_db
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import has_mapping, pre_fec_ber
from sdmmon.theory.rates import accumulated_mdg_db, span_mdg_for_db

_MOST_SPANS = 10**12


@dataclass(frozen=True)
class Noise:
    """Some that is there at any length, and perhaps an amplifier's behind each span."""

    fixed_snr_db: float
    placement: Placement  # of the fixed noise
    span_snr_db: float | None = None

    def after(self, spans: int) -> tuple[float, Placement]:
        """The SNR, and where all its noise enters.

        The amplifiers stand behind the spans, half a span later than noise added evenly. By the trapezoid
        rule, that is one amplifier's noise at the receiver and the others' spread along the line.
        """
        if self.span_snr_db is None:
            return self.fixed_snr_db, self.placement
        each, transmitter = from_db(-self.span_snr_db), from_db(-self.placement.transmitter_snr_db)
        total = spans * each + from_db(-self.fixed_snr_db)
        in_line_share = float((spans - 1) * each / (total - transmitter))
        return -float(to_db(total)), replace(self.placement, in_line_share=in_line_share)


@dataclass(frozen=True)
class Budget:
    """All of a design but its spans and their MDG."""

    modes: float
    noise: Noise
    outage: float | None
    fixed_delay_symbols: float
    span_delay_symbols: float

    def delay_spread_symbols(self, spans: int) -> float:
        """The whole link's."""
        return math.hypot(self.fixed_delay_symbols, self.span_delay_symbols * math.sqrt(spans))

    def sinr_db(self, span_mdg_db: float, spans: int) -> float:
        """At the outage if there is one, and else the mean."""
        snr_db, placement = self.noise.after(spans)
        sigma_mdg_db = accumulated_mdg_db(span_mdg_db, spans)
        mean_db = float(observe_link(snr_db, sigma_mdg_db, self.modes, placement).sinr_db)
        if self.outage is None:
            return mean_db
        delay = self.delay_spread_symbols(spans)
        return mean_db - outage_drop_db(snr_db, span_mdg_db, spans, self.modes, placement, delay, self.outage)


class Limit(NamedTuple):
    """One of the two."""

    sinr_db: float | None = None
    capacity_loss: float = 0.0

    @classmethod
    def if_stated(
        cls,
        min_sinr_db: float | None,
        fec_limit: float | None,
        max_capacity_loss: float | None,
        modulation: str | None,
    ) -> "Limit | None":
        """From a user's values."""
        if (min_sinr_db, fec_limit, max_capacity_loss).count(None) < 2:
            raise UsageError("Give only one of min_sinr_db, fec_limit and max_capacity_loss.")
        if min_sinr_db is not None:
            require_range("min_sinr_db", min_sinr_db, *SNR_RANGE_DB)
            return cls(min_sinr_db)
        if fec_limit is not None:
            require_range("fec_limit", fec_limit, 1e-15, 0.3)
            if modulation is None or not has_mapping(modulation):
                raise UsageError(
                    "fec_limit needs --modulation, and a format other than 8qam, whose bits are not known. "
                    "Or give min_sinr_db."
                )
            return cls(_sinr_for_ber_db(fec_limit, modulation))
        if max_capacity_loss is not None:
            require_range("max_capacity_loss", max_capacity_loss, 1e-6, 1)
            return cls(capacity_loss=max_capacity_loss)
        return None

    def needed_db(self, snr_db: float) -> float:
        """The least SINR that meets it, on a link with this SNR."""
        if self.sinr_db is not None:
            return self.sinr_db
        sinr = (1 + from_db(snr_db)) ** (1 - self.capacity_loss) - 1
        return float(to_db(sinr)) if sinr > 0 else -math.inf


class Answer(NamedTuple):
    """The figure asked for. If none is found, the one that comes closest, and the note says why."""

    value: float
    note: str | None = None
    is_found: bool = True


def reach_spans(budget: Budget, limit: Limit, span_mdg_db: float) -> Answer:
    """The most spans that meet the limit."""

    def is_modelled(spans: int) -> bool:
        return (
            spans <= _MOST_SPANS
            and accumulated_mdg_db(span_mdg_db, spans) <= MAX_SIGMA_MDG_DB
            and budget.noise.after(spans)[0] >= SNR_RANGE_DB[0]
        )

    def holds(spans: int) -> bool:
        needed_db = limit.needed_db(budget.noise.after(spans)[0])
        return is_modelled(spans) and budget.sinr_db(span_mdg_db, spans) >= needed_db

    if not holds(1):
        snr_db = budget.noise.after(1)[0]
        needed_db = limit.needed_db(snr_db)
        if snr_db <= needed_db:
            return Answer(1, _too_noisy(needed_db, snr_db, 1), is_found=False)
        note = (
            f"Not even one span meets the limit, which needs an SINR of {needed_db:.2f} dB: its MDG of "
            f"{span_mdg_db:g} dB leaves {budget.sinr_db(span_mdg_db, 1):.2f} dB. "
            "Lower the MDG, or ease the limit."
        )
        # At a fixed SNR, a link of no spans is a link, and it meets the limit.
        return Answer(0, note) if budget.noise.span_snr_db is None else Answer(1, note, is_found=False)
    good, bad = 1, 2
    while holds(bad):
        good, bad = bad, 2 * bad
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    if is_modelled(bad):
        return Answer(good)
    note = "No span count within the model's range breaks the limit. Tighten it, or raise the MDG per span."
    return Answer(good, note, is_found=False)


def affordable_mdg_db(budget: Budget, limit: Limit, spans: int) -> Answer:
    """The most MDG per span that meets the limit."""
    from scipy.optimize import brentq

    snr_db = budget.noise.after(spans)[0]
    needed_db = limit.needed_db(snr_db)

    def margin_db(span_mdg_db: float) -> float:
        return budget.sinr_db(span_mdg_db, spans) - needed_db

    if margin_db(0) < 0:
        return Answer(0.0, _too_noisy(needed_db, snr_db, spans), is_found=False)
    most_db = span_mdg_for_db(MAX_SIGMA_MDG_DB, spans) * (1 - 1e-9)  # which rounding must not take past it
    if margin_db(most_db) >= 0:
        note = f"No MDG up to the model's σ_mdg of {MAX_SIGMA_MDG_DB:g} dB breaks the limit. Tighten it."
        return Answer(most_db, note, is_found=False)
    return Answer(brentq(margin_db, 0, most_db, xtol=1e-9 * most_db))


def _too_noisy(needed_db: float, snr_db: float, spans: int) -> str:
    return (
        f"The limit cannot be met even without MDG: it needs an SINR of {needed_db:.2f} dB, and noise alone "
        f"leaves {snr_db:.2f} dB after {spans} span{'s' * (spans > 1)}. Lower the noise, or ease the limit."
    )


@lru_cache(maxsize=256)
def _sinr_for_ber_db(ber: float, modulation: str) -> float:
    return bisect(lambda sinr_db: pre_fec_ber(sinr_db, modulation) - ber, -20, SNR_RANGE_DB[1])
