"""The MDG per span, from how σ_mdg accumulates along a link or around a loop."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.estimators.finding import WRONG_ANSWER_DB
from sdmmon.pipeline.estimate import Estimate
from sdmmon.theory.budget import accumulated_mdg_db, span_mdg_for_db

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


class _Line(NamedTuple):
    values: Array  # of each term
    reaches: Array  # of their 95% intervals, from the scatter
    slope_weights: Array  # [position]: the first value is these times the data


def _fit_line(terms: Array, xis_squared: Array) -> _Line:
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
    return _Line(values, stdtrit(freedom, 0.975) * deviations, solver[0] * weights)


def _leaf(label: str) -> str:
    return re.split(r"[./]", label)[-1].lower().replace("-", "_")
