"""What a method finds, and the whole estimate that users get."""

from dataclasses import dataclass
from datetime import datetime

from sdmmon.estimators.table import Table
from sdmmon.theory.rates import Rates


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """The choice of method, and what some methods need besides the dump."""

    name: str = "lut"
    table: Table | None = None  # None: the default table for the dump's D
    known_snr_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A method's answer; None where it has none."""

    snr_db: float | None = None
    sigma_mdg_db: float | None = None
    snr_low_db: float | None = None
    snr_high_db: float | None = None
    sigma_mdg_low_db: float | None = None
    sigma_mdg_high_db: float | None = None
    mdg_peak_to_peak_db: float | None = None
    mode_gains_db: tuple[float, ...] | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Measured:
    """What was measured on the dump, and the settings that it was measured with."""

    sinr_db: float | None = None
    sinr_per_mode_db: tuple[float, ...] | None = None
    evm_percent: float | None = None
    sigma_mmse_db: float | None = None
    sinr_source: str | None = None
    symbol_count: int | None = None
    independent_bins: float | None = None
    modulation: str | None = None
    sps: float | None = None
    rolloff: float | None = None


@dataclass(frozen=True, kw_only=True)
class Identity:
    """Which snapshot an estimate is of, and how it went."""

    source: str | None = None
    snapshot: int | None = None
    link: str | None = None
    timestamp: datetime | None = None
    method: str
    modes: int | None = None
    status: str  # "ok", "warning" or "error"
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class Estimate(Rates, Measured, Finding, Identity):
    """The result for one snapshot. Its fields are those of the record: see docs/records.md."""
