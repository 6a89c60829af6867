"""The estimate that users get. Its fields are declared here, in the order that every format shows them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from sdmmon.measure.symbols.counting import Counted
from sdmmon.theory.rates import Rates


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
class Answer:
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
class NoiseSources:
    """Where the noise enters."""

    noise_placement: str | None = None  # "measured", "stated" or "assumed"
    upstream_noise_share: float | None = None
    input_gains_db: tuple[float, ...] | None = None
    effective_sigma_mdg_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Details:
    """What else the dump shows."""

    delay_spread_symbols: float | None = None
    delay_spread_ps: float | None = None
    cycle_slips: int | None = None
    implementation_snr_db: float | None = None
    captures: int | None = None  # of a pooled estimate
    independent_captures: float | None = None


@dataclass(frozen=True, kw_only=True)
class Transmitter:
    """What the fit shows of it. Lists are in the outputs' order."""

    launch_gains_db: tuple[float, ...] | None = None
    transmitter_skew_symbols: tuple[float, ...] | None = None
    iq_image_loss_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """The user's own values, which follow the fields in every format. Each is an attribute too."""

    labels: Mapping[str, Any] = field(default_factory=dict, hash=False)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            try:
                return vars(self)["labels"][name]
            except KeyError:
                raise AttributeError(f"{type(self).__name__} has no field or label {name!r}") from None


@dataclass(frozen=True, kw_only=True)
class Estimate(Labelled, Transmitter, Details, Counted, NoiseSources, Rates, Measured, Answer, Identity):
    """The result for one snapshot. Its fields are those of the record: see docs/records.md."""
