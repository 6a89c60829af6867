"""Records against one of their labels or fields, as the curves that a plot shows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdmmon.errors import OutputError, UsageError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.sweeps.accumulation import Accumulation, fit_accumulation, is_distance, section_for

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
