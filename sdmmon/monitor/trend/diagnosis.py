"""From one link's log to its record: the change that matters most, its cause, and the margin that is left.

Changes are sought in three figures that no option can move: σ_mmse, the SINR without the part that follows
σ_mmse, and one mode's SINR against the others'. Only their levels go through the model.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array
from sdmmon.errors import LinkDownError
from sdmmon.monitor.trend.changes import BEND, LASTING, RAMP, STEP, Change, Curve, Series, excursions
from sdmmon.monitor.trend.levels import Levels, LinkModel
from sdmmon.monitor.trend.logs import Log
from sdmmon.pipeline.trend import Course, Trace, Trend
from sdmmon.theory.placement import Placement

_DAY_S = 86_400
_UNTIMED_DAYS = 1e-9  # between snapshots without times, so that no daily cycle is fitted
_DIP_DB = 1.0
_RECENT = 16  # snapshots, of which most must have a warning for the link to have it
_ESTABLISHED = 5  # standard deviations of a drift, before it is extrapolated
_HORIZON = 10  # times as long as it has lasted
_DRAWN = 400  # points in a picture
_NO_SINR = "no snapshot gives an SINR. See why with sdmmon estimate; a BER or a Q needs --modulation."


class Criteria(NamedTuple):
    """What the user asks of every link."""

    min_change_db: float
    limit_db: Callable[[str], float | None]  # the least SINR, by the log's modulation
    placement: Placement | None


class _Figures:
    """The three fitted figures of one link."""

    def __init__(self, days: Array, log: Log, least_db: float) -> None:
        self.days, self.end = days, float(days[-1])
        is_passing, self.dips = excursions(log.sinr_db)
        self.is_unsettled = bool(is_passing[-2:].all()) and self.dips < 2
        is_passing |= excursions(log.sigma_mmse_db)[0]
        sinr_db, sigma_db = (
            np.where(is_passing, np.nan, each.astype(float)) for each in (log.sinr_db, log.sigma_mmse_db)
        )
        has_taps = np.isfinite(sigma_db)
        # MDG costs the SINR in proportion to σ², at most 1 neper per neper². The wander tells how much.
        squares = np.interp(days, days[has_taps], sigma_db[has_taps] ** 2) if has_taps.any() else 0 * days
        steps = np.diff([squares[has_taps], sinr_db[has_taps]])
        self.slope = float(np.clip(-steps[0] @ steps[1] / (steps[0] @ steps[0] + 1), 0, 1 / DB_PER_NEPER))
        self._modes_db, self._lift_db = log.sinr_per_mode_db, self.slope * squares + 0 * sinr_db

        self.noise, self.mdg = Series(days, sinr_db + self._lift_db), Series.of(days, sigma_db)
        self.mode = Series.of(days, _odd_mode_db(self._modes_db) + 0 * sinr_db)
        # One mode moves the pooled SINR by its share alone, and yet that often dates its change best.
        sought = (
            (self.noise, [STEP, RAMP], least_db / max(self._modes_db.shape[1], 1)),
            (self.mdg, [STEP, RAMP, BEND], least_db),
            (self.mode, [STEP, RAMP], least_db),
        )
        own = {series: series.changes(powers, least) for series, powers, least in sought if series}
        self.evidence = {change: nats for found in own.values() for change, nats in found.items()}
        self.of_mdg = own.get(self.mdg, {}) if self.mdg else {}
        ranked = sorted(self.evidence, key=self.evidence.__getitem__, reverse=True)
        self.changes = {series: series.adopting([*found], ranked) for series, found in own.items()}

        self._noise = self.noise.curve(self.changes[self.noise])
        mdg_changes = self.changes[self.mdg] if self.mdg else []
        self._squares = Series(days, squares + 0 * sinr_db).curve(mdg_changes)
        self.sigma = self.mdg.curve(mdg_changes) if self.mdg else None

    def sinr_db(self, days: Array | float) -> Array:
        return self._noise.at(days) - self.slope * self._squares.at(days)

    @property
    def has_current_taps(self) -> bool:
        """Whether the taps go on past every change."""
        return self.mdg is None or all(self.mdg.days[-1] >= change.onset for change in self.evidence)

    @property
    def sinr_deviation_db(self) -> float:
        """At the log's end."""
        return float(np.hypot(self._noise.end_deviation, self.slope * self._squares.end_deviation))

    def levels(self, change: Change | None = None) -> Levels:
        """At the log's end, or else the medians of the fitted ones ahead of a change."""
        days = self._before(change) if change else np.array([self.end])
        rms_db = np.sqrt(np.maximum(self._squares.at(days), 0))
        sigma_db = np.maximum(self.sigma.at(days), 0) if self.sigma else rms_db
        sinr_db, sigma_db, rms_db = np.median([self.sinr_db(days), sigma_db, rms_db], axis=1).tolist()
        return Levels(sinr_db, sigma_db, rms_db, int(np.searchsorted(self.days, days[-1], "right")))

    def _before(self, change: Change) -> Array:
        """Times that stand for all those ahead of the change, so that a passing dip has few of them."""
        count = max(int(np.searchsorted(self.days, change.onset)), 1)
        return self.days[: count : -(-count // _DRAWN)]

    def lone_mode(self, change: Change) -> tuple[int, float] | None:
        """The mode that has changed at least twice as much as any other, and by how much."""
        if self.mode is None or not self.changes[self.mode]:
            return None
        curves = [
            Series(self.days, each + self._lift_db).curve(self.changes[self.mode])
            for each in self._modes_db.T
        ]
        moves_db = np.array([self._move(curve, change) for curve in curves])
        *_, second, first = np.argsort(np.abs(moves_db))
        return (
            (int(first), float(moves_db[first])) if abs(moves_db[first]) > 2 * abs(moves_db[second]) else None
        )

    def is_dip(self, change: Change) -> bool:
        """Whether it is a fall by a step, that has since been made up."""
        before_db = self.levels(change).sinr_db
        return bool(self.sinr_db(change.onset) + _DIP_DB <= before_db < self.sinr_db(self.end) + _DIP_DB / 2)

    def _move(self, curve: Curve, change: Change) -> float:
        return float(curve.at(self.end) - np.median(curve.at(self._before(change))))


def _odd_mode_db(modes_db: Array) -> Array:
    """Against the others, the SINR of the mode whose running sum strays furthest."""
    modes = modes_db.shape[1]
    if modes < 2:
        return np.full(len(modes_db), np.nan)
    mean_db = modes_db.mean(axis=1)

    def stray(mode_db: Array) -> float:
        gaps_db = (mode_db - mean_db)[np.isfinite(mean_db)].astype(float)
        return float(np.abs(np.cumsum(gaps_db - gaps_db.mean())).max())

    return np.asarray((max(modes_db.T, key=stray) - mean_db) / (1 - 1 / modes), float)


def diagnose(log: Log, untimed: int, criteria: Criteria) -> Course:
    """The log must be in the order of its times. So many `untimed` snapshots had none."""
    clock, is_down, is_up = _Clock(log.seconds), log.is_down, np.isfinite(log.sinr_db) & ~log.is_down
    outage_days = clock.days[is_down & ~np.append(False, is_down[:-1])]
    trend = Trend(
        link=log.link[0],
        snapshots=len(log),
        first=clock.date(clock.days[0]),
        last=clock.date(clock.days[-1]),
        status="error",
        outages=len(outage_days),
    )
    if not is_up.any():
        cause = "it was down throughout. Check the link." if is_down.all() else _NO_SINR
        return Course(replace(trend, warnings=(LinkDownError.CODE,) if is_down[-1] else (), error=cause))

    days, up = clock.days[is_up], log.rows(is_up)
    needed_db = criteria.limit_db(next((each for each in up.modulation[::-1] if each), ""))
    limit_db = None if needed_db is None or math.isnan(needed_db) else needed_db
    figures = _Figures(days, up, criteria.min_change_db / 2) if len(days) >= 2 * LASTING else None
    model = LinkModel.of(up, criteria.placement) if figures is None or figures.has_current_taps else None
    fields = _fitted(figures, model, clock, criteria, limit_db) if figures else _of_few(up, model)
    sinr_db = fields["sinr_db"]
    if limit_db is not None:
        fields |= {
            "margin_db": sinr_db - limit_db,
            "worst_margin_db": float(min(up.sinr_db.min(), sinr_db) - limit_db),
        }
    warnings = {
        **_log_warnings(log, is_up, untimed),
        "past-limit": limit_db is not None and sinr_db < limit_db,
        "no-modulation": limit_db is None and needed_db is not None,
        "too-few-snapshots": figures is None,
        "latest-differ": figures is not None and figures.is_unsettled,
    }
    codes = tuple(code for code, is_raised in warnings.items() if is_raised)
    times = clock.times(days)
    return Course(
        replace(trend, status="warning" if codes else "ok", warnings=codes, **fields),
        _trace(times, up.sinr_db, figures.sinr_db(days) if figures else np.full(len(days), sinr_db)),
        _trace(times, up.sigma_mmse_db, figures.sigma.at(days)) if figures and figures.sigma else None,
        limit_db,
        clock.times(outage_days),
    )


def _of_few(log: Log, model: LinkModel | None) -> dict[str, Any]:
    """The levels of a log that is too short for a change."""
    sigma_db = float(np.nanmedian(log.sigma_mmse_db)) if model else math.nan
    now = Levels(float(np.median(log.sinr_db[1 - LASTING :])), sigma_db, sigma_db, len(log))
    return {"sinr_db": now.sinr_db, **(model.level_fields(now, None, np.zeros(2), None) if model else {})}


def _fitted(
    figures: _Figures, model: LinkModel | None, clock: "_Clock", criteria: Criteria, limit_db: float | None
) -> dict[str, Any]:
    """The levels at the log's end, and the change that led to them."""
    now, before = figures.levels(), None
    dips = figures.dips + sum(map(figures.is_dip, figures.changes[figures.noise]))
    fields: dict[str, Any] = {"sinr_db": now.sinr_db, "dips": dips, "change": "none"}
    if found := _main_change(figures, model, criteria.min_change_db):
        change, sizes = found
        before, limit_day = figures.levels(change), _limit_day(figures, change, limit_db)
        fields |= sizes | {
            "change": "drift" if change.power else "step",
            "since": clock.date(change.onset),
            "limit_date": None if limit_day is None else clock.date(limit_day),
        }
    if model and (before is None or "cause" in fields):
        deviations_db = np.array(
            [figures.sinr_deviation_db, figures.sigma.end_deviation if figures.sigma else 0]
        )
        fields |= model.level_fields(now, before, deviations_db, fields.get("cause"))
    return fields


def _log_warnings(log: Log, is_up: Array, untimed: int) -> dict[str, object]:
    """What is amiss with the snapshots themselves, and the warnings that most of the latest ones have."""
    is_used, recent = log.is_down | is_up, log.warnings[is_up][-_RECENT:]
    counts = Counter(code for codes in recent for code in codes)
    return {
        LinkDownError.CODE: log.is_down[is_used][-1],
        "time-unreadable": untimed > 0,
        "times-repeated": 4 * np.sum(np.diff(log.seconds) == 0) > len(log),
        "snapshots-unused": 2 * is_used.sum() < len(log) or not is_used[-LASTING:].any(),
        **{code: True for code, count in counts.items() if 2 * count > len(recent)},
    }


def _trace(times: Array, values_db: Array, fitted_db: Array) -> Trace:
    """Of each stretch the snapshot furthest from the fit, so that no dip is thinned away."""
    size = -(-len(times) // _DRAWN)
    gaps_db = np.nan_to_num(np.abs(values_db - fitted_db), nan=-1)[len(times) % size :].reshape(-1, size)
    rows = len(times) % size + size * np.arange(len(gaps_db)) + gaps_db.argmax(axis=1)
    return Trace(times[rows], values_db[rows], fitted_db[rows])


class _Clock:
    """Days since the first snapshot."""

    def __init__(self, seconds: Array) -> None:
        self._start = float(seconds[0])
        self.is_known = bool(np.isfinite(self._start))
        self.days = (
            (seconds - self._start) / _DAY_S if self.is_known else _UNTIMED_DAYS * np.arange(len(seconds))
        )

    def date(self, days: float) -> datetime | None:
        if not self.is_known:
            return None
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(self._start + days * _DAY_S, 3))

    def times(self, days: Array) -> Array:
        return (
            (self._start + days * _DAY_S).astype("datetime64[s]") if self.is_known else days / _UNTIMED_DAYS
        )


def _main_change(
    figures: _Figures, model: LinkModel | None, least_db: float
) -> tuple[Change, dict[str, Any]] | None:
    """Of the large enough: one for the worse first, then MDG as σ_mmse dates it, then the clearest."""
    found = []
    for change, nats in figures.evidence.items():
        fields = _sizes(figures, model, change, least_db)
        largest_db = largest_change_db(Trend(status="ok", **fields))
        if abs(largest_db) >= least_db:
            found.append(
                (
                    largest_db < 0,
                    fields.get("cause") == "mdg" and change in figures.of_mdg,
                    nats,
                    change,
                    fields,
                )
            )
    return max(found, key=lambda each: each[:3])[3:] if found else None


def largest_change_db(trend: Trend) -> float:
    """In the SINR, σ_mdg or one mode's SINR; negative for the worse."""
    return max(
        trend.sinr_change_db or 0, -(trend.sigma_mdg_change_db or 0), trend.mode_change_db or 0, key=abs
    )


def _sizes(figures: _Figures, model: LinkModel | None, change: Change, least_db: float) -> dict[str, Any]:
    """From before the change to the log's end, with the cause."""
    before, now = figures.levels(change), figures.levels()
    fields: dict[str, Any] = {"sinr_change_db": now.sinr_db - before.sinr_db}
    if model and figures.mdg and figures.mdg.shows(change) and (moved := model.move(before, now)):
        # A figure is a cause if it has moved far enough, or else further than the other.
        snr_db, sigma_db = abs(moved.certain_snr_db), abs(moved.sigma_mdg_db)
        is_noise, is_mdg = snr_db >= min(least_db, sigma_db), sigma_db >= least_db or sigma_db > snr_db
        fields |= {
            "cause": "noise" if not is_mdg else "both" if is_noise else "mdg",
            "snr_change_db": moved.certain_snr_db if is_mdg and not is_noise else moved.snr_db,
            "sigma_mdg_change_db": moved.sigma_mdg_db,
        }
    lone = figures.lone_mode(change)
    if lone and abs(lone[1]) >= least_db and abs(fields.get("sigma_mdg_change_db", 0)) < least_db:
        fields |= {"cause": "mode", "mode": lone[0], "mode_change_db": lone[1]}
    return fields


def _limit_day(figures: _Figures, change: Change, limit_db: float | None) -> float | None:
    """When an established drift reaches the limit, or did."""
    fall_db = figures.levels(change).sinr_db - figures.levels().sinr_db
    if limit_db is None or change.power == STEP or fall_db < _ESTABLISHED * figures.sinr_deviation_db:
        return None
    days = np.linspace(change.onset, figures.end + _HORIZON * (figures.end - change.onset), 4000)
    course_db = figures.sinr_db(days)
    return float(days[np.argmax(course_db < limit_db)]) if course_db[-1] < limit_db < course_db[0] else None
