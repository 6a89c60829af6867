"""The estimate that users get. Each field is declared here once, in the order that every format shows.

A declaration holds the field's label, its unit and how it pools. A new field goes last, before `labels`.
"""

# ruff: noqa: RUF009 - `_declare` returns a dataclass field

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from datetime import datetime
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple


class Pool(Enum):
    """How the captures' values of a field become one. Those that lack it do not count."""

    FIRST = auto()
    LATEST = auto()
    SHARED = auto()  # the value that all agree on, else null
    SUM = auto()
    MEAN = auto()
    RMS = auto()
    SINR = auto()  # through the mean of the errors, 1/(1 + SINR)
    PER_BIT = auto()  # the mean, weighted by the counted bits
    DERIVED = auto()  # `pooling` works it out anew, from the pooled link and the other fields


class Declaration(NamedTuple):
    """What the terminal, the metrics, the plots and pooling know of a field."""

    label: str
    unit: str
    pool: Pool
    spec: str  # the format of a number
    per_output: bool  # a list in the outputs' order, which may differ between captures

    @property
    def title(self) -> str:
        """For an axis or a metric, as "SNR (dB)"."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def text(self, value: float) -> str:
        """The value with its unit."""
        return f"{value:{self.spec}} {self.unit}".rstrip()


def _declare(
    label: str, unit: str, pool: Pool, spec: str = "z.2f", *, per_output: bool = False, default: Any = None
) -> Any:
    return field(default=default, metadata={"declaration": Declaration(label, unit, pool, spec, per_output)})


class Labelled:
    """A record with the user's own values, which follow the fields in every format. Each is an attribute."""

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            try:
                return vars(self)["labels"][name]
            except KeyError:
                raise AttributeError(f"{type(self).__name__} has no field or label {name!r}") from None


PerMode = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Estimate(Labelled):
    """The result for one snapshot; None where a value is unknown. docs/records.md explains each field."""

    # Which snapshot it is of, and how it went.
    source: str | None = _declare("Source", "", Pool.FIRST)
    snapshot: int | None = _declare("Snapshot", "", Pool.DERIVED, "d")
    link: str | None = _declare("Link", "", Pool.SHARED)
    timestamp: datetime | None = _declare("Time", "UTC", Pool.LATEST)
    method: str = _declare("Method", "", Pool.SHARED, default=MISSING)
    modes: int | None = _declare("Modes", "", Pool.SHARED, "d")
    status: str = _declare("Status", "", Pool.DERIVED, default=MISSING)  # "ok", "warning" or "error"
    error: str | None = _declare("Error", "", Pool.FIRST)

    # The answer, with its 95% intervals.
    snr_db: float | None = _declare("SNR", "dB", Pool.DERIVED)
    sigma_mdg_db: float | None = _declare("σ_mdg", "dB", Pool.DERIVED)
    snr_low_db: float | None = _declare("SNR, low end", "dB", Pool.DERIVED)
    snr_high_db: float | None = _declare("SNR, high end", "dB", Pool.DERIVED)
    sigma_mdg_low_db: float | None = _declare("σ_mdg, low end", "dB", Pool.DERIVED)
    sigma_mdg_high_db: float | None = _declare("σ_mdg, high end", "dB", Pool.DERIVED)
    mdg_peak_to_peak_db: float | None = _declare("Peak-to-peak MDG", "dB", Pool.MEAN)
    mode_gains_db: PerMode | None = _declare("Mode gains", "dB", Pool.MEAN)
    warnings: tuple[str, ...] = _declare("Warnings", "", Pool.DERIVED, default=())

    # What was measured, and with which settings.
    sinr_db: float | None = _declare("SINR", "dB", Pool.SINR)
    sinr_per_mode_db: PerMode | None = _declare("SINR per mode", "dB", Pool.SINR, per_output=True)
    evm_percent: float | None = _declare("EVM", "%", Pool.DERIVED, ".1f")
    sigma_mmse_db: float | None = _declare("σ_mmse", "dB", Pool.RMS)
    sinr_source: str | None = _declare("Source of the SINR", "", Pool.SHARED)
    symbol_count: int | None = _declare("Symbols per mode", "", Pool.SUM, ",")
    independent_bins: float | None = _declare("Independent bins", "", Pool.MEAN, ".0f")
    modulation: str | None = _declare("Modulation", "", Pool.SHARED)
    sps: float | None = _declare("Samples per symbol", "", Pool.SHARED, "g")
    rolloff: float | None = _declare("Roll-off", "", Pool.SHARED, "g")

    # What follows from those, per symbol and mode.
    effective_snr_loss_db: float | None = _declare("SNR lost to MDG", "dB", Pool.DERIVED)
    capacity_mmse_bits: float | None = _declare("Capacity", "bit", Pool.DERIVED)
    capacity_ml_bits: float | None = _declare("Capacity with ML detection", "bit", Pool.MEAN)
    capacity_loss: float | None = _declare("Capacity loss", "", Pool.DERIVED, ".1%")
    pre_fec_ber: float | None = _declare("Expected BER", "", Pool.DERIVED, ".1e")
    mi_bits: float | None = _declare("Mutual information", "bit", Pool.DERIVED)
    gsnr_db: float | None = _declare("GSNR", "dB", Pool.DERIVED)

    # Where the noise enters.
    noise_placement: str | None = _declare("Noise placement", "", Pool.DERIVED)
    upstream_noise_share: float | None = _declare("Noise from upstream", "", Pool.MEAN, ".0%")
    input_gains_db: PerMode | None = _declare("Input gains", "dB", Pool.MEAN)
    effective_sigma_mdg_db: float | None = _declare("Effective σ_mdg", "dB", Pool.MEAN)

    # Counted on the symbols.
    counted_ber: float | None = _declare("BER", "", Pool.PER_BIT, ".1e")
    counted_bits: int | None = _declare("Counted bits", "", Pool.SUM, ",")
    q_factor_db: float | None = _declare("Q factor", "dB", Pool.DERIVED)
    gmi_bits: float | None = _declare("GMI", "bit", Pool.MEAN, ".3f")
    ngmi: float | None = _declare("NGMI", "", Pool.MEAN, ".3f")

    # The rest, in the order that releases added them.
    delay_spread_symbols: float | None = _declare("Delay spread", "symbols", Pool.MEAN)
    delay_spread_ps: float | None = _declare("Delay spread", "ps", Pool.MEAN, ".1f")
    cycle_slips: int | None = _declare("Cycle slips", "", Pool.SUM, "d")
    implementation_snr_db: float | None = _declare("Implementation SNR", "dB", Pool.SHARED)
    captures: int | None = _declare("Captures", "", Pool.DERIVED, "d")
    independent_captures: float | None = _declare("Independent captures", "", Pool.DERIVED, ".1f")
    launch_gains_db: PerMode | None = _declare("Launch gains", "dB", Pool.MEAN, per_output=True)
    transmitter_skew_symbols: PerMode | None = _declare(
        "Transmitter skew", "symbols", Pool.MEAN, "z.3f", per_output=True
    )
    iq_image_loss_db: float | None = _declare("IQ image loss", "dB", Pool.MEAN)
    answered_by: str | None = _declare("Answered by", "", Pool.DERIVED)  # "table", "fit" or the method
    noise_in_line_share: float | None = _declare("In-line share of the noise", "", Pool.DERIVED)
    noise_transmitter_snr_db: float | None = _declare("Transmitter's SNR", "dB", Pool.DERIVED)
    impulse_duration_symbols: float | None = _declare("Impulse duration", "symbols", Pool.MEAN, ".1f")
    impulse_duration_ps: float | None = _declare("Impulse duration", "ps", Pool.MEAN, ".0f")
    ber_per_mode: PerMode | None = _declare("BER per mode", "", Pool.PER_BIT, ".1e", per_output=True)
    gmi_per_mode_bits: PerMode | None = _declare("GMI per mode", "bit", Pool.MEAN, ".3f", per_output=True)

    labels: Mapping[str, Any] = field(default_factory=dict, hash=False)


# A field that is not declared stops the import here.
DECLARATIONS: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(Estimate) if each.name != "labels"
}


def measured_share(estimate: Estimate) -> float | None:
    """The upstream share to state for the link's other dumps. A fit without an interval gives none."""
    is_measured = estimate.noise_placement == "measured" and estimate.snr_low_db is not None
    return estimate.upstream_noise_share if is_measured else None
