"""The record of a link over time, and the curves that its picture needs."""

# ruff: noqa: RUF009 - `_declare` returns a dataclass field

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, NamedTuple

from sdmmon.arrays import Array


def _declare(title: str) -> Any:
    """A field that is also a metric."""
    return field(default=None, metadata={"title": title})


@dataclass(frozen=True, kw_only=True)
class Trend:
    """One link's log; None where a value is unknown. docs/records.md explains each field."""

    link: str | None = None
    snapshots: int = _declare("Snapshots in the log")
    first: datetime | None = None
    last: datetime | None = _declare("The last snapshot's time")
    status: str  # "ok", "warning" or "error"
    warnings: tuple[str, ...] = ()
    error: str | None = None

    # The lasting change that matters most, from before it to the log's end.
    change: str | None = None  # "none", "step" or "drift"
    since: datetime | None = _declare("When the change began")
    cause: str | None = None  # "noise", "mdg", "both" or "mode"
    mode: int | None = None  # from 0
    sinr_change_db: float | None = _declare("The SINR's lasting change (dB)")
    snr_change_db: float | None = _declare("The SNR's lasting change (dB)")
    sigma_mdg_change_db: float | None = _declare("The lasting change of σ_mdg (dB)")
    mode_change_db: float | None = _declare("The lasting change of the one mode's SINR (dB)")

    # The levels at the log's end, without the link's wander.
    sinr_db: float | None = _declare("SINR (dB)")
    snr_db: float | None = _declare("SNR (dB)")
    snr_low_db: float | None = _declare("SNR, low end (dB)")
    snr_high_db: float | None = _declare("SNR, high end (dB)")
    sigma_mdg_db: float | None = _declare("σ_mdg (dB)")
    sigma_mdg_low_db: float | None = _declare("σ_mdg, low end (dB)")
    sigma_mdg_high_db: float | None = _declare("σ_mdg, high end (dB)")
    noise_placement: str | None = None  # "measured", "stated", "carried" or "assumed"

    margin_db: float | None = _declare("The SINR above the limit (dB)")
    worst_margin_db: float | None = _declare("The worst snapshot's margin (dB)")
    limit_date: datetime | None = _declare("When the drift would use up the margin")
    outages: int | None = _declare("The times that the link was down")
    dips: int | None = _declare("The times that the SINR fell 1 dB below its usual range, and came back")

    def number(self, name: str) -> Any:
        """A field's value for a threshold or a metric. A change that was not found is 0."""
        is_nil = self.change == "none" or (name == "mode_change_db" and self.change is not None)
        value = getattr(self, name)
        return 0.0 if value is None and is_nil and name.endswith("_change_db") else value


METRICS: dict[str, str] = {each.name: each.metadata["title"] for each in fields(Trend) if each.metadata}


class Trace(NamedTuple):
    """One figure over time, thinned for a picture."""

    times: Array  # datetime64, or the snapshots' numbers if they have no times
    values_db: Array
    fitted_db: Array


class Course(NamedTuple):
    """A link's record, and what it was drawn from."""

    trend: Trend
    sinr: Trace | None = None
    sigma_mmse: Trace | None = None
    limit_db: float | None = None
    outage_times: Array | None = None
