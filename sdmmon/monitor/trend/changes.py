"""Lasting changes in one figure over time, by one model:

    value = level + Σ size·shape(t − onset) + daily cycle + wander + scatter

A shape is a step, a ramp that may level off, or a bent ramp. The scatter is independent from snapshot to
snapshot, and the wander is an Ornstein-Uhlenbeck process, whose strength and memory the log itself tells. A
change counts if it makes the log far likelier than wander alone does. Times are in days.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array

# The power of the time since the onset. MDG adds in squares, so a fault that grows evenly bends σ from a
# parabola into a line.
STEP, RAMP, BEND = 0, 1, 1.5
LASTING = 4  # snapshots on either side of a change; fewer are single bad ones

# The evidence that a change needs. benchmarks.trend measures the false alarms that these leave.
_NEW_NATS = 8.0
_KNOWN_NATS = 3.0  # where its onset is known already, and chance has no choice
_MOST_CHANGES = 4
_DRIFT_CELLS = 8  # fewer do not tell a drift from a step
_CELLS = 96  # runs of snapshots whose means are fitted; a bound on the time
_MEMORIES = np.geomspace(1 / 400, 1 / 6, 5)  # of the wander, in lengths of the log
_STRENGTHS = np.array([0.03, 0.3, 3, 100])  # its variance over the scatter's
_RESOLUTION_DB = 0.005  # of a log, so that equal values still have a scatter
_USUAL_DEVIATIONS = 3
_BEYOND_DB = 1.0
_BLOCKS, _WINDOW = 200, 25  # so the usual level is the median over an eighth of the log


class Change(NamedTuple):
    onset: float
    power: float
    duration: float = math.inf  # after which a ramp levels off

    def shape(self, days: Array | float) -> Array:
        return _shapes(np.minimum(np.asarray(days) - self.onset, self.duration), self.power)


def _shapes(since: Array, power: float) -> Array:
    return np.asarray(np.maximum(since, 0) ** power if power else 1.0 * (since >= 0))


class Curve(NamedTuple):
    """A fitted figure, without its daily cycle."""

    level: float
    sizes: dict[Change, float]
    end_deviation: float  # the standard deviation of its value at the log's end

    def at(self, days: Array | float) -> Array:
        changed = (size * change.shape(days) for change, size in self.sizes.items())
        return np.asarray(sum(changed, self.level + np.zeros_like(days)))


class Series:
    """One figure's snapshots, in the order of their times. Those that are NaN are left out."""

    def __init__(self, days: Array, values: Array) -> None:
        is_known = np.isfinite(values)
        self.days, self.values = (days, values) if is_known.all() else (days[is_known], values[is_known])
        count = len(self.days)
        # The last cells are the shortest, so that a fresh change shows in a long log.
        recent = count - LASTING * 2 ** np.arange(max(np.log2(count / _CELLS / LASTING), 0), dtype=int)
        self._starts = np.union1d(np.arange(_CELLS) * count // _CELLS, recent)
        self._counts = np.diff(self._starts, append=count)
        self._means = self._cell_means(self.values)
        self._constants = [np.ones(len(self._starts))]
        if self.days[-1] - self.days[0] >= 2:
            phases = (2 * np.pi * (self.days % 1)).astype(np.float32)
            cycle = (self._cell_means(wave(n * phases)) for n in (1, 2) for wave in (np.cos, np.sin))
            # A cycle that the snapshots' times do not show cannot mislead either.
            self._constants += [each for each in cycle if each.std() > 0.1]

    @classmethod
    def of(cls, days: Array, values: Array) -> "Series | None":
        """None with too few snapshots to show a change."""
        return cls(days, values) if np.isfinite(values).sum() >= 2 * LASTING else None

    def changes(self, powers: Sequence[float], least: float) -> dict[Change, float]:
        """Those of these shapes and of at least this size that the log bears out, with their evidence."""
        found: dict[Change, float] = {}
        for _ in range(_MOST_CHANGES):
            change = self._best_change([*found], powers, least)
            if change is None or (nats := self._evidence(change, [*found])) < _NEW_NATS:
                break
            found[change] = nats
            # Each earlier one was the best without this one, as a ramp is for two steps.
            for earlier in [*found][:-1]:
                nats = found.pop(earlier)
                if better := self._best_change([*found], powers, least):
                    nats = self._evidence(better, [*found])
                    found |= {better: nats} if nats >= _KNOWN_NATS else {}
        return found

    def adopting(self, own: list[Change], others: Sequence[Change]) -> list[Change]:
        """Its own changes, and those of the link's other figures that it shows too."""
        for change in others:
            if change not in own and self.shows(change) and self._evidence(change, own) >= _KNOWN_NATS:
                own = [*own, change]
        return own

    def shows(self, change: Change) -> bool:
        """Whether there are enough snapshots on both sides of its onset."""
        return bool(LASTING <= np.searchsorted(self.days, change.onset) <= len(self.days) - LASTING)

    def curve(self, changes: Sequence[Change]) -> Curve:
        """By least squares."""
        weights = np.sqrt(self._counts)
        design = self._design(changes) * weights[:, None]
        solver = np.linalg.pinv(design)
        fitted = solver @ (self._means * weights)
        residual = self._means * weights - design @ fitted
        at_end = np.zeros(len(fitted))
        at_end[: 1 + len(changes)] = [*(float(change.shape(self.days[-1])) for change in changes), 1.0]
        variance = residual @ residual / max(len(residual) - len(fitted), 1)
        lag_1 = np.clip(residual[1:] @ residual[:-1] / (residual @ residual + 1e-12), 0, 0.9)
        deviation = np.linalg.norm(at_end @ solver) * np.sqrt(variance * (1 + lag_1) / (1 - lag_1))
        sizes = dict(zip(changes, fitted.tolist(), strict=False))
        return Curve(float(fitted[len(changes)]), sizes, float(deviation))

    def _best_change(self, others: Sequence[Change], powers: Sequence[float], least: float) -> Change | None:
        """The one that explains most beside the `others`, if it has moved by `least` at the end."""
        starts = self._starts[(self._starts >= LASTING) & (self._starts <= len(self.days) - LASTING)]
        onsets, weights, times = self.days[starts], np.sqrt(self._counts), self._cell_means(self.days)
        basis = np.linalg.qr(self._design(others) * weights[:, None])[0]
        left = self._means * weights
        left -= basis @ (basis.T @ left)

        def best(shapes: Array) -> tuple[int, float, float]:
            """Its index, the squares that it explains, and its size at the end."""
            new = shapes * weights
            new -= new @ basis @ basis.T
            overlaps = new @ left
            sizes = overlaps / (np.vecdot(new, new) + 1e-9 * shapes[:, -1] ** 2 + 1e-30)
            index = int((sizes * overlaps).argmax())
            return index, float(sizes[index] * overlaps[index]), float(sizes[index] * shapes[index, -1])

        if not len(onsets):
            return None
        since = times - onsets[:, None]
        is_long = (since > 0).sum(axis=1, keepdims=True) >= _DRIFT_CELLS
        index, explained, size = best(
            np.vstack([_shapes(since, power) * (is_long | (power == STEP)) for power in powers])
        )
        # What would not do even without wander is not worth the likelihood's time.
        if abs(size) < least or explained <= -np.expm1(-2 * _NEW_NATS / len(left)) * (left @ left):
            return None
        change = Change(float(onsets[index % len(onsets)]), powers[index // len(onsets)])

        # A ramp that levels off has one unknown more, and must halve what the others leave.
        first, last = np.nonzero(np.subtract.outer(*[np.arange(0, len(onsets), 2)] * 2) <= -_DRIFT_CELLS)
        if len(first):
            durations = onsets[2 * last] - onsets[2 * first]
            index, levelled, _ = best(np.clip(since[2 * first], 0, durations[:, None]))
            if 2 * (left @ left - levelled) < left @ left - explained:
                return Change(float(onsets[2 * first[index]]), RAMP, float(durations[index]))
        return change if change.power else self._to_the_snapshot(change, others)

    def _evidence(self, change: Change, others: Sequence[Change]) -> float:
        """In nats: the log-likelihood ratio for this change, each side averaged over all kinds of wander."""
        columns = np.column_stack(
            [self._design(others), self._cell_means(change.shape(self.days)), self._means]
        )
        roots = np.linalg.cholesky(self._covariances())
        # The last column of R holds what the design explains of the values, and then what it leaves.
        left = np.asarray(np.linalg.qr(np.linalg.solve(roots, columns), "r"))[:, -2:, -1] ** 2
        squares = np.cumsum(left[:, ::-1], axis=1) + len(columns) * _RESOLUTION_DB**2 / (1 + _STRENGTHS[-1])
        log_roots = np.log(np.diagonal(roots, axis1=1, axis2=2)).mean(axis=1, keepdims=True)
        freedom = max(len(columns) - columns.shape[1] + 1, 0)
        with_it, without = np.logaddexp.reduce(-freedom * (np.log(squares) / 2 + log_roots))
        # A log has many short stretches for chance to pick from, and few long ones.
        before = np.searchsorted(self.days, change.onset) / len(self.days)
        return float(with_it - without + np.log(4 * before * (1 - before)))

    def _to_the_snapshot(self, step: Change, others: Sequence[Change]) -> Change:
        curve = self.curve([*others, step])
        size = curve.sizes[step]
        raised = self.values - curve.at(self.days) + size * step.shape(self.days)
        costs = np.cumsum(size * (raised - size / 2))[LASTING - 1 : -LASTING]
        return Change(float(self.days[LASTING + costs.argmin()]), STEP)

    def _cell_means(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self._starts, axis=-1) / self._counts)

    def _design(self, changes: Sequence[Change]) -> Array:
        return np.column_stack(
            [*(self._cell_means(each.shape(self.days)) for each in changes), *self._constants]
        )

    def _covariances(self) -> Array:
        """[wander, cell, cell], for a scatter of 1. A cell averages the wander over its time."""
        firsts, lasts = self.days[self._starts], self.days[self._starts + self._counts - 1]
        memories = _MEMORIES[:, None] * (lasts[-1] - firsts[0])
        lengths = np.maximum((lasts - firsts) / memories, 1e-4)
        edges = -np.expm1(-lengths) / lengths
        gaps = np.maximum(firsts[:, None] - lasts, 0)
        wander = edges[:, None] * edges[..., None] * np.exp(-(gaps + gaps.T) / memories[..., None])
        cells = np.arange(len(firsts))
        wander[:, cells, cells] = 2 * (1 - edges) / lengths
        wander = np.concatenate([strength * wander for strength in _STRENGTHS])
        return np.asarray(wander + np.diag(1 / self._counts))


def _gaps_to_usual(values: Array) -> Array:
    """From a running median. Beside a step, from the level on whichever side is nearer."""
    size = -(-len(values) // _BLOCKS)
    blocks = np.median(values[len(values) % size :].reshape(-1, size), axis=1)
    reach = min(max(len(blocks) * _WINDOW // _BLOCKS // 2, LASTING - 1), len(blocks) // 2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(blocks, reach, "reflect"), 2 * reach + 1)
    levels = np.pad(np.repeat(np.sort(windows)[:, reach], size), (size + len(values) % size, size), "edge")
    sides = levels[: -2 * size], levels[2 * size :]
    return np.asarray(values - np.clip(values, np.minimum(*sides), np.maximum(*sides)))


def excursions(values: Array) -> tuple[Array, int]:
    """Which snapshots lie in a passing trip of 1 dB or more beyond the usual range, and how many go down.

    A trip lasts until the values are back in that range. One at the log's end counts only while it is
    brief, or no longer than trips that have recurred.
    """
    is_known, passing = np.isfinite(values), np.zeros(len(values), bool)
    if is_known.sum() < 2 * LASTING:
        return passing, 0
    gaps = _gaps_to_usual(values[is_known])
    # Each gives the standard deviation of a normal law. The SINR of few modes has a longer tail, which the
    # second follows, but not as far as frequent dips would take it.
    by_median, by_tail = np.quantile(np.abs(gaps), [0.5, 0.9]) / [0.674, 1.645]
    reach = _USUAL_DEVIATIONS * min(by_tail, 2 * by_median) + _RESOLUTION_DB
    sides = np.sign(gaps) * (np.abs(gaps) > reach)
    starts = np.flatnonzero(np.diff(sides, prepend=2))
    lengths = np.diff(starts, append=len(gaps))
    is_trip = np.maximum.reduceat(np.abs(gaps), starts) >= reach + _BEYOND_DB
    dips = int((is_trip & (sides[starts] < 0))[:-1].sum())
    earlier = lengths[:-1][is_trip[:-1] & (sides[starts[:-1]] == sides[-1])]
    is_trip[-1] &= lengths[-1] < LASTING or (len(earlier) > 1 and lengths[-1] <= earlier.max())
    passing[is_known] = np.repeat(is_trip, lengths)
    return passing, dips
