"""Records against a label or field, as a plot's curves.

First comes the law by which σ_mdg accumulates along a link or around a loop, whose fit gives the MDG per
span. `make_sweep` then sorts records into curves, and fits the law to each where the label allows it.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.errors import OutputError, UsageError
from sdmmon.estimators.finding import WRONG_ANSWER_DB
from sdmmon.pipeline.estimate import Estimate
from sdmmon.theory.rates import accumulated_mdg_db, span_mdg_for_db

_STAND_IN_KM = 100.0  # the length that the MDG is given for, where a span's is unknown
_COUNTS = {
    "span": r"((n|num|number_of)_?)?spans|span(_?count)?",
    "loop": r"((n|num|number_of)_?)?(loops?|laps?|(re)?circulations?|round_?trips?)(_?count)?",
}
_DISTANCE = r"(\w*distance|((link|fibre|fiber|total)_?)?length|reach)(_?(?P<unit>k?m))?|km"
_REWEIGHTINGS = 5
_MOST_POSITIONS = 2000  # each pair of which is compared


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
    terms = np.column_stack([spans, np.ones_like(spans)])
    line = _fit_line(terms, xis_squared) if len(spans) > 2 else None
    if line is None or line.values[1] <= line.reaches[1]:  # no MDG at zero distance but what chance explains
        line = _fit_line(terms[:, :1], xis_squared)
    slope, offset = max(float(line.values[0]), 0.0), float(line.values[1:].sum())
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


def counts_in_fit(record: Estimate) -> bool:
    """Not a record that has a warning and no interval, since nothing bounds its error."""
    return record.sigma_mdg_db is not None and (record.status == "ok" or record.sigma_mdg_low_db is not None)


class _LineFit(NamedTuple):
    values: Array  # of each term
    reaches: Array  # of their 95% intervals, from the scatter
    slope_weights: Array  # [position]: the first value is these times the data


def _fit_line(terms: Array, xis_squared: Array) -> _LineFit:
    """Least squares on ξ². A fibre's state moves ξ in proportion to itself, and so ξ² too.

    The weights come from the line, not from the data, which would favour the records that read low. A longer
    path holds the shorter one's spans, so their errors are correlated, as the ratio of their ξ².
    """
    from scipy.special import stdtrit

    expected = xis_squared
    for _ in range(_REWEIGHTINGS):
        weights = 1 / (np.maximum(expected, 0) + WRONG_ANSWER_DB**2)
        solver = np.linalg.pinv(terms * weights[:, None])
        values = solver @ (weights * xis_squared)
        expected = terms @ values
    correlations = np.minimum.outer(weights, weights) / np.maximum.outer(weights, weights)
    left_over = (np.eye(len(terms)) - (terms * weights[:, None]) @ solver) @ correlations
    share = max(float(np.trace(left_over)), 1e-12)
    variance = np.sum((weights * (xis_squared - expected)) ** 2) / share
    freedom = max(share**2 / max(float(np.sum(left_over * left_over.T)), 1e-24), 1)  # after Satterthwaite
    deviations = np.sqrt(variance * ((solver @ correlations) * solver).sum(axis=1))
    return _LineFit(values, stdtrit(freedom, 0.975) * deviations, solver[0] * weights)


def _leaf(label: str) -> str:
    return re.split(r"[./]", label)[-1].lower().replace("-", "_")


# The curves.

MOST_CURVES = 10  # as many as there are colours that can be told apart


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The records of one link that agree in the sweep's other labels, in the order of their positions."""

    name: str  # empty for the only one
    positions: tuple[float, ...] | tuple[str, ...]
    records: tuple[Estimate, ...]
    accumulation: Accumulation | None  # against a distance, or a count of spans or loops


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What `plot` drew against a label."""

    against: str
    curves: tuple[Curve, ...]
    left_out: tuple[Estimate, ...]  # those without an estimate, or without that label
    errors: tuple[str, ...] = ()  # of the dumps that were estimated for it


def make_sweep(records: Iterable[Estimate], against: str, span_km: float | None) -> Sweep:
    """A span's length is `span_km`, or else what the records' other labels tell."""
    records = list(records)
    kept = [each for each in records if _is_drawable(each, against)]
    if not kept:
        raise _nothing_to_draw(records, against)
    are_numbers = all(isinstance(_position(each, against), int | float) for each in kept)
    place = float if are_numbers else _text
    section = section_for(against, span_km or _span_km(kept, against)) if are_numbers else None
    curves = []
    for name, members in _groups(kept, against).items():
        members.sort(key=lambda each: place(_position(each, against)))
        positions: Any = tuple(place(_position(each, against)) for each in members)
        accumulation = section and fit_accumulation(np.array(positions), members, section)
        curves.append(
            Curve(name=name, positions=positions, records=tuple(members), accumulation=accumulation)
        )
    left_out = tuple(each for each in records if not _is_drawable(each, against))
    return Sweep(against=against, curves=tuple(curves), left_out=left_out)


def _position(record: Estimate, against: str) -> Any:
    value = record.labels[against] if against in record.labels else vars(record).get(against)
    is_finite = isinstance(value, int | float) and math.isfinite(value)
    return value if is_finite or isinstance(value, str) else None


def _is_drawable(record: Estimate, against: str) -> bool:
    return _position(record, against) is not None and (record.sigma_mdg_db, record.sinr_db) != (None, None)


def _text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _groups(records: list[Estimate], against: str) -> dict[str, list[Estimate]]:
    """Links stay apart. So do the values of another label, if there are few and each has a curve to show."""

    def split(names: Sequence[str]) -> dict[str, list[Estimate]]:
        groups: dict[str, list[Estimate]] = {}
        for each in records:
            words = [
                (each.link or "unnamed link") if name == "link" else f"{name}={_text(each.labels.get(name))}"
                for name in names
            ]
            groups.setdefault(", ".join(words), []).append(each)
        return groups

    names = ["link"] if against != "link" and len({each.link for each in records}) > 1 else []
    groups = split(names)
    if len(groups) > MOST_CURVES:
        raise UsageError(f"There are {len(groups)} links, too many for one picture. Choose one with --link.")
    for label in records[0].labels:
        finer = split([*names, label])
        are_curves = all(len({_position(each, against) for each in group}) > 1 for group in finer.values())
        if len(groups) < len(finer) <= MOST_CURVES and are_curves:
            names, groups = [*names, label], finer
    return groups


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
    if not any(each.sigma_mdg_db is not None or each.sinr_db is not None for each in records):
        cause = next((f" The first error: {each.error}" for each in records if each.error), "")
        return OutputError(f"There are no estimates to plot. Check the path, and any --link.{cause}")
    known = {name: None for each in records for name, value in each.labels.items() if value is not None}
    found = f"Their labels are {', '.join(known)}." if known else "They have no labels."
    return UsageError(
        f"No record has a value for {against!r}. {found} Check --against, or estimate with --label or "
        "--label-pattern."
    )
