"""Records against a label or field, as a plot's curves.

First come the laws by which σ_mdg and the delay spread grow along a link or around a loop. `make_sweep` then
sorts records into curves, and fits the laws to each where the label allows it.
"""

import dataclasses
import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.errors import OutputError, UsageError
from sdmmon.estimators.finding import WRONG_ANSWER_DB
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate, Labelled
from sdmmon.theory.rates import accumulated_mdg_db, span_mdg_for_db

_STAND_IN_KM = 100.0  # the length that a law is given for, where a span's is unknown
_COUNTS = {
    "span": r"((n|num|number_of)_?)?spans|span(_?count)?",
    "loop": r"((n|num|number_of)_?)?(loops?|laps?|(re)?circulations?|round_?trips?)(_?count)?",
}
_DISTANCE = r"(\w*distance|((link|fibre|fiber|total)_?)?length|reach)(_?(?P<unit>k?m))?|km"
_REWEIGHTINGS = 5
_MOST_POSITIONS = 2000  # each pair of which is compared
DELAY_FIELDS = ("delay_spread_ps", "delay_spread_symbols")
FITTED_FIELDS = ("sigma_mdg_db", *DELAY_FIELDS)


class Section(NamedTuple):
    """The piece of link that the MDG is given for: its name, and its length in the label's unit."""

    name: str
    length: float


@dataclass(frozen=True, kw_only=True)
class Accumulation:
    """Ho and Kahn's law, σ_mdg = ξ·√(1 + ξ²/12) with ξ² = K·σ_g² + σ_0² over K spans, fitted to records."""

    per: str  # what counts as one span: "span", "loop", "70 km span", or "100 km"
    span_length: float  # in the unit of the label that the fit is against
    span_mdg_db: float  # σ_g
    span_mdg_low_db: float  # the 95% interval
    span_mdg_high_db: float
    back_to_back_mdg_db: float  # σ_0; 0 unless the records show one
    residual_db: float  # the rms distance of the records' σ_mdg from the law

    def sigma_mdg_db(self, position: float) -> float:
        """The law's σ_mdg at this value of the label."""
        xi_squared = position / self.span_length * self.span_mdg_db**2 + self.back_to_back_mdg_db**2
        return accumulated_mdg_db(xi_squared**0.5, 1)


@dataclass(frozen=True, kw_only=True)
class Fit(Labelled):
    """One field's law along one curve of a sweep, as a record. docs/figures.md explains each field."""

    field: str
    against: str
    curve: str | None = None
    link: str | None = None
    modes: int | None = None
    coefficient: float  # σ_g, or the delay spread over √L
    coefficient_low: float  # the 95% interval
    coefficient_high: float
    unit: str  # "dB", or such as "ps/sqrt(km)"
    per: str  # the piece of link that the coefficient is of
    per_length: float  # its length, in the unit of `against`
    back_to_back: float  # in the field's unit, as is the residual
    residual: float
    records: int
    exponent: float | None = None  # of L, were it left free: 0.5 with strong coupling, 1 with none
    labels: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)

    def at(self, position: float) -> float:
        """The law's value of the field, at this value of the label."""
        root = math.sqrt(position / self.per_length * self.coefficient**2 + self.back_to_back**2)
        return root if self.field in DELAY_FIELDS else accumulated_mdg_db(root, 1)


def is_distance(label: str) -> bool:
    """Whether the name is a distance's."""
    return re.fullmatch(_DISTANCE, _leaf(label)) is not None


def section_for(label: str, span_km: float | None) -> Section | None:
    """None unless the label's name says that it counts spans or loops, or is a distance, by default in km."""
    for name, pattern in _COUNTS.items():
        if re.fullmatch(pattern, _leaf(label)):
            return Section(name, 1.0)
    if not (match := re.fullmatch(_DISTANCE, _leaf(label))):
        return None
    name = f"{_STAND_IN_KM:g} km" if span_km is None else f"{span_km:g} km span"
    return Section(name, (span_km or _STAND_IN_KM) * (1000 if match["unit"] == "m" else 1))


def fit_accumulation(positions: Array, records: Sequence[Estimate], section: Section) -> Accumulation | None:
    """From the records that `counts_in_fit`. None unless they lie at two or more positions, none negative.

    The interval joins two errors: that of the records' scatter about the law, and the shift if all were off
    the same way, each by its own interval.
    """
    used = np.array([counts_in_fit(record) for record in records], bool)
    spans, places = np.unique(positions[used] / section.length, return_inverse=True)
    if not 2 <= len(spans) <= _MOST_POSITIONS or spans[0] < 0:
        return None
    values = [(each.sigma_mdg_db, each.sigma_mdg_low_db, each.sigma_mdg_high_db) for each in records]
    sigmas_db, *ends_db = np.array(values, float)[used].T

    def mean_xis_squared(values_db: Array) -> Array:
        known_db = np.where(np.isnan(values_db), sigmas_db, values_db)
        return np.bincount(places, [span_mdg_for_db(each, 1) ** 2 for each in known_db]) / np.bincount(places)

    xis_squared, *ends = map(mean_xis_squared, (sigmas_db, *ends_db))
    line = _fit_growth(spans, xis_squared, WRONG_ANSWER_DB**2)
    slope, offset = line.slope, line.offset
    below, above = np.hypot(line.reaches[0], [line.slope_weights @ (end - xis_squared) for end in ends])
    law_db = np.array([accumulated_mdg_db((slope * count + offset) ** 0.5, 1) for count in spans])[places]
    return Accumulation(
        per=section.name,
        span_length=section.length,
        span_mdg_db=slope**0.5,
        span_mdg_low_db=float(max(slope - below, 0) ** 0.5),
        span_mdg_high_db=float((slope + above) ** 0.5),
        back_to_back_mdg_db=offset**0.5,
        residual_db=float(np.sqrt(np.mean((sigmas_db - law_db) ** 2))),
    )


def fit_delay_spread(
    positions: Array, records: Sequence[Estimate], name: str, against: str, section: Section
) -> Fit | None:
    """τ² = κ²·L + τ_0², as strong coupling gives. The interval is that of the records' scatter alone."""
    used = np.array([counts_in_fit(record, name) for record in records], bool)
    spreads = np.array([getattr(record, name) for record in records], float)[used]
    lengths, places = np.unique(positions[used] / section.length, return_inverse=True)
    if not 2 <= len(lengths) <= _MOST_POSITIONS or lengths[0] < 0 or not spreads.any():
        return None
    squares = np.bincount(places, spreads**2) / np.bincount(places)
    line = _fit_growth(lengths, squares, squares[squares > 0].min())
    law = np.sqrt(line.slope * lengths + line.offset)[places]
    grown = lengths * squares > 0
    logs = np.log(lengths[grown]), np.log(squares[grown]) / 2
    return Fit(
        field=name,
        against=against,
        coefficient=line.slope**0.5,
        coefficient_low=float(max(line.slope - line.reaches[0], 0) ** 0.5),
        coefficient_high=float((line.slope + line.reaches[0]) ** 0.5),
        unit=f"{DECLARATIONS[name].unit}/sqrt({section.name})",
        per=section.name,
        per_length=section.length,
        back_to_back=line.offset**0.5,
        residual=float(np.sqrt(np.mean((spreads - law) ** 2))),
        records=len(spreads),
        exponent=float(np.polyfit(*logs, 1)[0]) if grown.sum() > 1 else None,
    )


def counts_in_fit(record: Estimate, name: str = "sigma_mdg_db") -> bool:
    """Not a record that has a warning and no interval, since nothing bounds its error.

    The delay spread comes from the taps, so a missing SINR does not count against it.
    """
    is_sound = record.status == "ok" or record.sigma_mdg_low_db is not None or record.warnings == ("no-sinr",)
    return getattr(record, name) is not None and is_sound


class _LineFit(NamedTuple):
    values: Array  # of each term
    reaches: Array  # of their 95% intervals, from the scatter
    slope_weights: Array  # [position]: the first value is these times the data

    @property
    def slope(self) -> float:
        return max(float(self.values[0]), 0.0)

    @property
    def offset(self) -> float:
        return float(self.values[1:].sum())


def _fit_growth(lengths: Array, squares: Array, floor: float) -> _LineFit:
    """A line through zero, unless the value at zero length is more than chance explains."""
    terms = np.column_stack([lengths, np.ones_like(lengths)])
    if len(lengths) > 2 and (line := _fit_line(terms, squares, floor)).values[1] > line.reaches[1]:
        return line
    return _fit_line(terms[:, :1], squares, floor)


def _fit_line(terms: Array, squares: Array, floor: float) -> _LineFit:
    """Least squares on ξ² or τ². A fibre's state moves each in proportion to itself, down to the `floor`.

    The weights come from the line, not from the data, which would favour the records that read low. A longer
    path holds the shorter one's spans, so their errors are correlated, as the ratio of their squares.
    """
    from scipy.special import stdtrit

    expected = squares
    for _ in range(_REWEIGHTINGS):
        weights = 1 / (np.maximum(expected, 0) + floor)
        solver = np.linalg.pinv(terms * weights[:, None])
        values = solver @ (weights * squares)
        expected = terms @ values
    correlations = np.minimum.outer(weights, weights) / np.maximum.outer(weights, weights)
    left_over = (np.eye(len(terms)) - (terms * weights[:, None]) @ solver) @ correlations
    share = max(float(np.trace(left_over)), 1e-12)
    variance = np.sum((weights * (squares - expected)) ** 2) / share
    freedom = max(share**2 / max(float(np.sum(left_over * left_over.T)), 1e-24), 1)  # after Satterthwaite
    deviations = np.sqrt(variance * ((solver @ correlations) * solver).sum(axis=1))
    return _LineFit(values, stdtrit(freedom, 0.975) * deviations, solver[0] * weights)


def _leaf(label: str) -> str:
    return re.split(r"[./]", label)[-1].lower().replace("-", "_")


# The curves.

MOST_CURVES = 10  # as many as there are colours that can be told apart


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The records of one link and mode count that agree in the other labels, in the order of position."""

    name: str  # empty for the only one
    positions: tuple[float, ...] | tuple[str, ...]
    records: tuple[Estimate, ...]
    accumulation: Accumulation | None  # against a distance, or a count of spans or loops
    fits: tuple[Fit, ...] = ()  # of the fields that are drawn


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What `plot` drew against a label."""

    against: str
    curves: tuple[Curve, ...]
    left_out: tuple[Estimate, ...]  # those without an estimate, or without that label
    errors: tuple[str, ...] = ()  # of the dumps that were estimated for it
    fields: tuple[str, ...] = ()  # empty for SNR, SINR and σ_mdg

    @property
    def fits(self) -> tuple[Fit, ...]:
        """Those of all curves, for `write_records`."""
        return tuple(fit for curve in self.curves for fit in curve.fits)


def make_sweep(
    records: Iterable[Estimate], against: str, span_km: float | None, fields: Sequence[str] = ()
) -> Sweep:
    """A span's length is `span_km`, or else what the records' other labels tell."""
    records = list(records)
    placed = [each for each in records if _position(each, against) is not None]
    if not placed or all(each.status == "error" for each in placed):
        raise _nothing_to_draw(records, against)
    fields = tuple(dict.fromkeys(_available(name, placed) for name in fields))
    kept = [each for each in records if _is_drawable(each, against, fields)]
    if not kept:
        raise _nothing_to_draw(records, against)
    are_numbers = all(isinstance(_position(each, against), int | float) for each in kept)
    place = float if are_numbers else _text
    span_km = span_km or (_span_km(kept, against) if are_numbers else None)
    section = section_for(against, span_km) if are_numbers else None
    curves = []
    labels, groups = _groups(kept, against, fields)
    for name, members in groups.items():
        members.sort(key=lambda each: place(_position(each, against)))
        positions: Any = tuple(place(_position(each, against)) for each in members)
        accumulation = section and fit_accumulation(np.array(positions), members, section)
        curve = Curve(name=name, positions=positions, records=tuple(members), accumulation=accumulation)
        fits = [_fit(curve, each, against, span_km) for each in fields or ["sigma_mdg_db"] if section]
        curves.append(replace(curve, fits=tuple(_named(fit, curve, labels) for fit in fits if fit)))
    left_out = tuple(each for each in records if not _is_drawable(each, against, fields))
    return Sweep(against=against, curves=tuple(curves), left_out=left_out, fields=fields)


def numbers(record: Estimate, name: str) -> tuple[float, ...]:
    """A field's or a label's value, or one per mode. Empty where it is unknown, or no number."""
    value = record.labels[name] if name in record.labels else vars(record).get(name)
    values = value if isinstance(value, tuple) else (value,)
    return values if all(isinstance(each, int | float) for each in values) else ()


def _fit(curve: Curve, name: str, against: str, span_km: float | None) -> Fit | None:
    if name in DELAY_FIELDS and (section := section_for(against, 1)):
        if is_distance(against):
            section = Section("km", section.length)
        elif span_km and section.name == "span":
            section = Section("km", 1 / span_km)
        return fit_delay_spread(np.array(curve.positions), curve.records, name, against, section)
    if name != "sigma_mdg_db" or (law := curve.accumulation) is None:
        return None
    return Fit(
        field=name,
        against=against,
        coefficient=law.span_mdg_db,
        coefficient_low=law.span_mdg_low_db,
        coefficient_high=law.span_mdg_high_db,
        unit="dB",
        per=law.per,
        per_length=law.span_length,
        back_to_back=law.back_to_back_mdg_db,
        residual=law.residual_db,
        records=sum(map(counts_in_fit, curve.records)),
    )


def _named(fit: Fit, curve: Curve, labels: Sequence[str]) -> Fit:
    """With what tells its curve from the others."""
    first = curve.records[0]
    own = {name: first.labels.get(name) for name in labels if name not in vars(fit)}
    return replace(fit, curve=curve.name or None, link=first.link, modes=first.modes, labels=own)


def _available(name: str, records: list[Estimate]) -> str:
    """The name, if any record has a number under it. Without a symbol rate, symbols stand in for ps."""
    in_symbols = [name.replace("_ps", "_symbols")] if name in DECLARATIONS else []
    for candidate in (name, *in_symbols):
        if any(numbers(each, candidate) for each in records):
            return candidate
    known = [
        each for each in (*DECLARATIONS, *records[0].labels) if any(numbers(one, each) for one in records)
    ]
    close = [] if name in DECLARATIONS else difflib.get_close_matches(name, known, n=1)
    remedy = f"Did you mean {close[0]}?" if close else f"They have {', '.join(known)}."
    raise UsageError(f"No record has a number for {name!r}. Check --fields. {remedy}")


def _position(record: Estimate, against: str) -> Any:
    value = record.labels[against] if against in record.labels else vars(record).get(against)
    is_finite = isinstance(value, int | float) and math.isfinite(value)
    return value if is_finite or isinstance(value, str) else None


def _is_drawable(record: Estimate, against: str, fields: Sequence[str]) -> bool:
    has_value = any(numbers(record, name) for name in fields or ("sigma_mdg_db", "sinr_db"))
    return _position(record, against) is not None and record.status != "error" and has_value


def _text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _groups(
    records: list[Estimate], against: str, fields: Sequence[str]
) -> tuple[list[str], dict[str, list[Estimate]]]:
    """The labels that tell the curves apart, and each curve's records by its name.

    Links and mode counts stay apart. So do a label's values, if there are few and each has a curve to show.
    """
    apart = [
        name
        for name in ("link", "modes")
        if name != against and len({getattr(each, name) for each in records}) > 1
    ]

    def split(labels: Sequence[str]) -> dict[str, list[Estimate]]:
        groups: dict[str, list[Estimate]] = {}
        for each in sorted(records, key=lambda each: each.modes or 0):
            own = {"link": each.link or "unnamed link", "modes": f"{each.modes or 'unknown'} modes"}
            words = [own[name] for name in apart] + [
                f"{name}={_text(each.labels.get(name))}" for name in labels
            ]
            groups.setdefault(", ".join(words), []).append(each)
        return groups

    labels: list[str] = []
    groups = split(labels)
    if len(groups) > MOST_CURVES:
        raise UsageError(
            f"There are {len(groups)} links or mode counts, too many for one picture. Choose one with "
            "--link, or name fewer files."
        )
    for label in (name for name in records[0].labels if name not in fields):
        finer = split([*labels, label])
        are_curves = all(len({_position(each, against) for each in group}) > 1 for group in finer.values())
        if len(groups) < len(finer) <= MOST_CURVES and are_curves:
            labels, groups = [*labels, label], finer
    return labels, groups


def _span_km(records: list[Estimate], against: str) -> float | None:
    """From a label `span_km`, or from `spans` beside a distance in km, if all records agree."""
    if not is_distance(against) or against.lower().endswith("_m"):
        return None
    lengths = set()
    for each in records:
        length, spans = each.labels.get("span_km"), each.labels.get("spans")
        if isinstance(length, int | float):
            lengths.add(float(length))
        elif isinstance(spans, int | float) and spans > 0:
            lengths.add(round(_position(each, against) / spans, 6))
    return min(lengths) if len(lengths) == 1 and 0 < min(lengths) < math.inf else None


def _nothing_to_draw(records: list[Estimate], against: str) -> Exception:
    if not any(numbers(each, name) for each in records for name in ("sigma_mdg_db", "sinr_db")):
        cause = next((f" The first error: {each.error}" for each in records if each.error), "")
        return OutputError(f"There are no estimates to plot. Check the path, and any --link.{cause}")
    if against in ("delay", "coupling"):
        return UsageError(f"Records hold no response, so --against {against} needs the dumps themselves.")
    known = {name: None for each in records for name, value in each.labels.items() if value is not None}
    found = f"Their labels are {', '.join(known)}." if known else "They have no labels."
    return UsageError(
        f"No record has a value for {against!r}. {found} Check --against, or estimate with --label or "
        "--label-pattern."
    )
