"""A link on paper: what the model predicts for it, and how far it reaches."""

import math
from dataclasses import dataclass, replace

from sdmmon.arguments import with_checked_arguments
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, check_modes, mean_gain_db
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, check_link, observe_link
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import modulation_name
from sdmmon.theory.rates import (
    Rates,
    accumulated_mdg_db,
    capacity_loss,
    derive_rates,
    snr_from_gsnr_db,
    span_mdg_for_db,
)


@dataclass(frozen=True, kw_only=True)
class _Design:
    """One link's inputs, and what its receiver would measure."""

    modes: float
    snr_db: float
    sigma_mdg_db: float
    modulation: str | None
    symbol_rate_hz: float | None
    implementation_snr_db: float | None
    span_mdg_db: float | None
    spans: int | None
    span_km: float | None
    length_km: float | None
    max_capacity_loss: float | None
    sinr_db: float
    sigma_mmse_db: float
    equivalent_fibres: float | None
    inverse_margin_db: float


@dataclass(frozen=True, kw_only=True)
class Prediction(Rates, _Design):
    """One link's inputs and what the model makes of them. docs/records.md explains each field."""

    in_line_share: float | None = None
    transmitter_snr_db: float | None = None
    upstream_noise_share: float | None = None


@with_checked_arguments
def predict(
    *,
    modes: float,
    snr_db: float | None = None,
    sigma_mdg_db: float | None = None,
    modulation: str | None = None,
    gsnr_db: float | None = None,
    symbol_rate_hz: float | None = None,
    implementation_snr_db: float | None = None,
    span_mdg_db: float | None = None,
    spans: int | None = None,
    span_km: float | None = None,
    max_capacity_loss: float | None = None,
    in_line_share: float | None = None,
    transmitter_snr_db: float | None = None,
    upstream_noise_share: float | None = None,
) -> Prediction:
    """Predict a strongly coupled link behind an MMSE equalizer.

    Give the noise as `snr_db`, or as `gsnr_db` with `symbol_rate_hz` and perhaps `implementation_snr_db`.
    Give the MDG as `sigma_mdg_db`, or as `span_mdg_db` with `spans`. With `max_capacity_loss` in place of
    `spans`, the result is the longest link that stays within that loss at this SNR.

    `in_line_share` and `transmitter_snr_db` say where that noise enters, and add none to `snr_db`. A GSNR
    leaves the transceiver out, so there the transmitter stands in for a missing `implementation_snr_db`.
    `upstream_noise_share`, as a record gives it, may take the place of those two.

    >>> round(predict(modes=6, snr_db=15, sigma_mdg_db=6).capacity_loss, 4)
    0.3939
    """
    check_modes(modes)
    if symbol_rate_hz is not None:
        require_range("symbol_rate_hz", symbol_rate_hz, 1e6, 1e13)
    if span_km is not None:
        require_range("span_km", span_km, 1e-3, 1e5)
    placement = Placement.stated(in_line_share, transmitter_snr_db, upstream_noise_share)
    snr_db = _snr_db(snr_db, gsnr_db, symbol_rate_hz, implementation_snr_db, placement)
    placement.require_possible(snr_db)
    if sigma_mdg_db is None:
        if span_mdg_db is None or (spans is None) == (max_capacity_loss is None):
            raise UsageError(
                "Give sigma_mdg_db, or span_mdg_db with either a span count or max_capacity_loss."
            )
        require_range("span_mdg_db", span_mdg_db, 0, MAX_SIGMA_MDG_DB)
        if max_capacity_loss is not None:
            spans = _reach_spans(snr_db, span_mdg_db, max_capacity_loss, modes, placement)
        sigma_mdg_db = _sigma_after_db(span_mdg_db, spans or 0)
    elif any(value is not None for value in (span_mdg_db, spans, span_km, max_capacity_loss)):
        raise UsageError("Give sigma_mdg_db or the per-span figures, not both.")

    modulation = None if modulation is None else modulation_name(modulation)
    check_link(snr_db, sigma_mdg_db)
    sinr_db, sigma_mmse_db = map(float, observe_link(snr_db, sigma_mdg_db, modes, placement))
    rates = derive_rates(
        sinr_db,
        LinkValues(snr_db, sigma_mdg_db),
        modes=modes,
        placement=placement,
        modulation=modulation,
        symbol_rate_hz=symbol_rate_hz,
    )
    return Prediction(
        modes=modes if modes == math.inf else int(modes),
        snr_db=float(snr_db),
        sigma_mdg_db=float(sigma_mdg_db),
        modulation=modulation,
        symbol_rate_hz=symbol_rate_hz,
        implementation_snr_db=implementation_snr_db,
        span_mdg_db=span_mdg_db,
        spans=None if spans is None else int(spans),
        span_km=span_km,
        length_km=None if spans is None or span_km is None else spans * span_km,
        max_capacity_loss=max_capacity_loss,
        sinr_db=sinr_db,
        sigma_mmse_db=sigma_mmse_db,
        # A single-mode fibre carries two polarizations.
        equivalent_fibres=None if modes == math.inf else modes / 2 * (1 - capacity_loss(snr_db, sinr_db)),
        inverse_margin_db=snr_db + float(mean_gain_db(sigma_mdg_db, modes)) - 2 * sigma_mdg_db,
        in_line_share=in_line_share,
        transmitter_snr_db=transmitter_snr_db,
        upstream_noise_share=float(placement.shares(snr_db).upstream),
        **vars(rates if gsnr_db is None else replace(rates, gsnr_db=gsnr_db)),
    )


def _snr_db(
    snr_db: float | None,
    gsnr_db: float | None,
    symbol_rate_hz: float | None,
    implementation_snr_db: float | None,
    placement: Placement,
) -> float:
    if snr_db is not None:
        if gsnr_db is not None or implementation_snr_db is not None:
            raise UsageError("Give snr_db, or gsnr_db and implementation_snr_db, not both.")
        return snr_db
    if gsnr_db is None or symbol_rate_hz is None:
        raise UsageError("Give snr_db, or gsnr_db with symbol_rate_hz.")
    require_range("gsnr_db", gsnr_db, *SNR_RANGE_DB)
    if implementation_snr_db is not None:
        require_range("implementation_snr_db", implementation_snr_db, *SNR_RANGE_DB)
        if implementation_snr_db > placement.transmitter_snr_db:
            raise UsageError(
                "implementation_snr_db includes the transmitter, so it cannot exceed transmitter_snr_db."
            )
    transceiver_snr_db = (
        placement.transmitter_snr_db if implementation_snr_db is None else implementation_snr_db
    )
    return snr_from_gsnr_db(gsnr_db, symbol_rate_hz, transceiver_snr_db)


def _sigma_after_db(span_mdg_db: float, spans: int) -> float:
    require_range("spans", spans, 0, 1e12)
    if spans != int(spans):
        raise UsageError(f"spans must be a whole number, not {spans:g}.")
    sigma_mdg_db = accumulated_mdg_db(span_mdg_db, spans)
    if sigma_mdg_db > MAX_SIGMA_MDG_DB:
        raise UsageError(
            f"{spans:g} spans of {span_mdg_db:g} dB add up to a σ_mdg of {sigma_mdg_db:.0f} dB, "
            f"past the model's {MAX_SIGMA_MDG_DB:g} dB. Lower one of them."
        )
    return sigma_mdg_db


def _reach_spans(
    snr_db: float, span_mdg_db: float, max_capacity_loss: float, modes: float, placement: Placement
) -> int:
    """The most spans whose accumulated MDG costs no more than `max_capacity_loss`."""
    from scipy.optimize import brentq

    def excess(sigma_mdg_db: float) -> float:
        sinr_db = float(observe_link(snr_db, sigma_mdg_db, modes, placement).sinr_db)
        return capacity_loss(snr_db, sinr_db) - max_capacity_loss

    check_link(snr_db, 0)
    require_range("max_capacity_loss", max_capacity_loss, 1e-6, 1)
    if span_mdg_db < 1e-4 or excess(MAX_SIGMA_MDG_DB) <= 0:
        raise UsageError(
            f"No span count within the model's range loses {max_capacity_loss:g} of the capacity. "
            "Lower max_capacity_loss, or raise span_mdg_db."
        )
    sigma_mdg_db = brentq(excess, 0, MAX_SIGMA_MDG_DB)
    return math.floor((span_mdg_for_db(sigma_mdg_db, 1) / span_mdg_db) ** 2)
