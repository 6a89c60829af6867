"""A link on paper: what the model predicts for it, how far it reaches, and how much MDG it can afford."""

import math
from dataclasses import dataclass, replace

from sdmmon.arguments import with_checked_arguments
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.budget import Answer, Budget, Limit, Noise, affordable_mdg_db, reach_spans
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, check_modes, mean_gain_db
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, check_link, observe_link
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import modulation_name
from sdmmon.theory.rates import Rates, accumulated_mdg_db, capacity_loss, derive_rates, snr_from_gsnr_db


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
    noise_placement: str | None = None
    span_snr_db: float | None = None
    delay_spread_symbols: float | None = None
    delay_spread_ps_per_sqrt_km: float | None = None
    outage: float | None = None
    outage_sinr_db: float | None = None
    outage_capacity_mmse_bits: float | None = None
    outage_capacity_loss: float | None = None
    outage_pre_fec_ber: float | None = None
    min_sinr_db: float | None = None
    fec_limit: float | None = None
    solved_for: str | None = None
    limit_note: str | None = None


class LimitError(UsageError):
    """No link answers the limit. `nearest` is the one that comes closest, without the figure asked for."""

    nearest: Prediction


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
    span_snr_db: float | None = None,
    length_km: float | None = None,
    delay_spread_symbols: float | None = None,
    delay_spread_ps_per_sqrt_km: float | None = None,
    outage: float | None = None,
    min_sinr_db: float | None = None,
    fec_limit: float | None = None,
) -> Prediction:
    """Predict a strongly coupled link behind an MMSE equalizer, as the mean over all random couplings.

    Give the noise as `snr_db`, as `gsnr_db` with `symbol_rate_hz`, or as one amplifier's `span_snr_db`. Only
    the last builds up with the spans. `implementation_snr_db` adds the transceiver's to the last two.
    Give the MDG as `sigma_mdg_db`, or as `span_mdg_db` with `spans`, or with `length_km` and `span_km`.

    `outage` adds the figures that this share of all couplings falls short of; a delay spread improves them.
    With a limit (`min_sinr_db`, `fec_limit` or `max_capacity_loss`), leave out the spans or their MDG to get
    the most that meets it, at the outage if there is one. If there is no such figure, UsageError says why.

    `in_line_share` and `transmitter_snr_db` say where the noise enters, and add none to `snr_db`. The other
    two leave the transceiver out, so there the transmitter stands in for a missing `implementation_snr_db`.
    `upstream_noise_share`, as a record gives it, may take the place of those two.

    >>> round(predict(modes=6, snr_db=15, sigma_mdg_db=6).capacity_loss, 4)
    0.3939
    """
    check_modes(modes)
    for name, value, low, high in (
        ("symbol_rate_hz", symbol_rate_hz, 1e6, 1e13),
        ("span_km", span_km, 1e-3, 1e5),
        ("length_km", length_km, 1e-3, 1e9),
        ("spans", spans, 0 if span_snr_db is None and length_km is None else 1, 1e12),
        ("span_mdg_db", span_mdg_db, 0, MAX_SIGMA_MDG_DB),
        ("span_snr_db", span_snr_db, *SNR_RANGE_DB),
        ("gsnr_db", gsnr_db, *SNR_RANGE_DB),
        ("implementation_snr_db", implementation_snr_db, *SNR_RANGE_DB),
        ("delay_spread_symbols", delay_spread_symbols, 0, 1e6),
        ("delay_spread_ps_per_sqrt_km", delay_spread_ps_per_sqrt_km, 0, 1e4),
        ("outage", outage, 1e-9, 0.5),
    ):
        if value is not None:
            require_range(name, value, low, high)
    modulation = None if modulation is None else modulation_name(modulation)
    limit = Limit.if_stated(min_sinr_db, fec_limit, max_capacity_loss, modulation)
    stated = Placement.if_stated(in_line_share, transmitter_snr_db, upstream_noise_share)
    if span_snr_db is not None and (in_line_share, upstream_noise_share) != (None, None):
        raise UsageError(
            "With span_snr_db the noise enters at each amplifier. "
            "Leave out in_line_share and upstream_noise_share."
        )
    noise = _noise(snr_db, gsnr_db, span_snr_db, symbol_rate_hz, implementation_snr_db, stated or Placement())
    if length_km is not None:
        spans, span_km = _spans_of(length_km, spans, span_km)
    per_root_span = _span_delay(delay_spread_ps_per_sqrt_km, delay_spread_symbols, span_km, symbol_rate_hz)
    budget = Budget(modes, noise, outage, delay_spread_symbols or 0.0, per_root_span)

    solved_for, answer = None, Answer(0)
    if sigma_mdg_db is not None:
        if any(each is not None for each in (span_mdg_db, spans, span_km, span_snr_db, limit, outage)):
            raise UsageError(
                "Give sigma_mdg_db or the per-span figures, not both. "
                "A limit, outage and span_snr_db need the per-span figures, span_mdg_db and a span count."
            )
    elif limit and spans is None and span_mdg_db is not None:
        solved_for, answer = "spans", reach_spans(budget, limit, span_mdg_db)
        spans = int(answer.value)
    elif limit and spans and span_mdg_db is None:
        solved_for, answer = "span_mdg_db", affordable_mdg_db(budget, limit, spans)
        span_mdg_db = answer.value
    elif limit or spans is None or span_mdg_db is None:
        raise UsageError(
            "Give sigma_mdg_db, or two of these three: span_mdg_db, a span count or length, "
            "and a limit (min_sinr_db, fec_limit or max_capacity_loss)."
        )
    if sigma_mdg_db is None:
        sigma_mdg_db = _sigma_after_db(span_mdg_db or 0, spans or 0)

    snr_db, placement = noise.after(spans or 0)
    if span_snr_db is not None and snr_db < SNR_RANGE_DB[0] and not answer.note:
        raise UsageError(
            f"{spans} spans leave an SNR of {snr_db:.1f} dB, below the model's {SNR_RANGE_DB[0]:g} dB. "
            "Take fewer, or raise span_snr_db."
        )
    check_link(snr_db if span_snr_db is None else 0, sigma_mdg_db)
    sinr_db, sigma_mmse_db = map(float, observe_link(snr_db, sigma_mdg_db, modes, placement))

    def rates_at(sinr_db: float | None, link: LinkValues | None = None) -> Rates:
        return derive_rates(
            sinr_db,
            link,
            modes=modes,
            placement=placement,
            modulation=modulation,
            symbol_rate_hz=symbol_rate_hz,
            implementation_snr_db=implementation_snr_db,
        )

    rates = rates_at(sinr_db, LinkValues(snr_db, sigma_mdg_db))
    outage_sinr_db = None if outage is None else budget.sinr_db(span_mdg_db or 0, spans or 0)
    at_outage = rates_at(outage_sinr_db)
    has_delay = (outage, delay_spread_symbols, delay_spread_ps_per_sqrt_km) != (None, None, None)
    prediction = Prediction(
        modes=modes if modes == math.inf else int(modes),
        snr_db=float(snr_db),
        sigma_mdg_db=float(sigma_mdg_db),
        modulation=modulation,
        symbol_rate_hz=symbol_rate_hz,
        implementation_snr_db=implementation_snr_db,
        span_mdg_db=span_mdg_db,
        spans=spans,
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
        noise_placement="spans" if span_snr_db is not None else "stated" if stated else "assumed",
        span_snr_db=span_snr_db,
        delay_spread_symbols=budget.delay_spread_symbols(spans or 0) if has_delay else None,
        delay_spread_ps_per_sqrt_km=delay_spread_ps_per_sqrt_km,
        outage=outage,
        outage_sinr_db=outage_sinr_db,
        outage_capacity_mmse_bits=at_outage.capacity_mmse_bits,
        outage_capacity_loss=None if outage_sinr_db is None else capacity_loss(snr_db, outage_sinr_db),
        outage_pre_fec_ber=at_outage.pre_fec_ber,
        min_sinr_db=min_sinr_db,
        fec_limit=fec_limit,
        solved_for=solved_for,
        limit_note=answer.note,
        **vars(rates if gsnr_db is None else replace(rates, gsnr_db=gsnr_db)),
    )
    if answer.is_found:
        return prediction
    error = LimitError(answer.note)
    error.nearest = (
        replace(prediction, spans=None, length_km=None)
        if solved_for == "spans"
        else replace(prediction, span_mdg_db=None)
    )
    raise error


def _noise(
    snr_db: float | None,
    gsnr_db: float | None,
    span_snr_db: float | None,
    symbol_rate_hz: float | None,
    implementation_snr_db: float | None,
    placement: Placement,
) -> Noise:
    if span_snr_db is not None and (snr_db, gsnr_db) != (None, None):
        raise UsageError("Give span_snr_db, or the whole link's snr_db or gsnr_db, not both.")
    if snr_db is not None and (gsnr_db, implementation_snr_db) != (None, None):
        raise UsageError("Give snr_db, or gsnr_db and implementation_snr_db, not both.")
    transceiver_snr_db = (
        placement.transmitter_snr_db if implementation_snr_db is None else implementation_snr_db
    )
    if transceiver_snr_db > placement.transmitter_snr_db:
        raise UsageError(
            "implementation_snr_db includes the transmitter, so it cannot exceed transmitter_snr_db."
        )
    if span_snr_db is not None:
        return Noise(transceiver_snr_db, placement, span_snr_db)
    if snr_db is None:
        if gsnr_db is None or symbol_rate_hz is None:
            raise UsageError("Give snr_db, or span_snr_db, or gsnr_db with symbol_rate_hz.")
        snr_db = snr_from_gsnr_db(gsnr_db, symbol_rate_hz, transceiver_snr_db)
    placement.require_possible(snr_db)
    check_link(snr_db, 0)
    return Noise(snr_db, placement)


def _spans_of(length_km: float, spans: int | None, span_km: float | None) -> tuple[int, float]:
    """Their count and length. A last, shorter span counts as a whole one."""
    if spans is not None and span_km is None:
        return spans, length_km / spans
    if spans is None and span_km is not None:
        return max(1, math.ceil(round(length_km / span_km, 9))), span_km
    raise UsageError("With length_km, give either span_km or a span count.")


def _span_delay(
    ps_per_sqrt_km: float | None, symbols: float | None, span_km: float | None, symbol_rate_hz: float | None
) -> float:
    """One span's delay spread in symbols, if the fibre's coefficient is given."""
    if ps_per_sqrt_km is None:
        return 0.0
    if symbols is not None:
        raise UsageError("Give delay_spread_symbols or delay_spread_ps_per_sqrt_km, not both.")
    if span_km is None or symbol_rate_hz is None:
        raise UsageError(
            "delay_spread_ps_per_sqrt_km needs span_km and symbol_rate_hz, to count it in symbols."
        )
    return ps_per_sqrt_km * 1e-12 * math.sqrt(span_km) * symbol_rate_hz


def _sigma_after_db(span_mdg_db: float, spans: int) -> float:
    sigma_mdg_db = accumulated_mdg_db(span_mdg_db, spans)
    if sigma_mdg_db > MAX_SIGMA_MDG_DB:
        raise UsageError(
            f"{spans:g} spans of {span_mdg_db:g} dB add up to a σ_mdg of {sigma_mdg_db:.0f} dB, "
            f"past the model's {MAX_SIGMA_MDG_DB:g} dB. Lower one of them."
        )
    return sigma_mdg_db
