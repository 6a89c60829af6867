"""The model backwards, (SINR, σ_mmse) → (SNR, σ_mdg), by Newton's method: the paper's Eq. 24.

Pairs and links are arrays [2, n]. A pair that no link within reach gives has NaN for its link.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.table.grid import Table, interpolated
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, gain_nodes_db
from sdmmon.theory.mmse import SNR_RANGE_DB, observe_gains
from sdmmon.theory.placement import Placement

Model = Callable[[Array], Array]  # from links to what `interpolated` gives for them

_CHUNK = 4096  # pairs whose work stays in the processor's cache
_EDGE_SLACK_DB = 0.15  # the cubic is as good this far past the table's edge as inside it
_TOLERANCE_DB = 1e-6
_LONGEST_STEP_DB = 4.0  # near the fold a full Newton step overshoots
_MOST_STEPS = 60
_LEAST_LINE_NOISE = 1e-9  # keeps its dB value finite
# A link, and a step from it in each of its two values. The SNR steps away from the transmitter's.
_STEPS_DB = 1e-5 * np.array([[0, -1, 0], [0, 0, 1]])[..., None]


def invert_table(
    table: Table, pairs: Array, placement: Placement | None = None, near: Array | None = None
) -> Array:
    """Between the table's nodes.

    If the noise enters elsewhere than the table was built for, the model says what that does to the pair.
    """
    tabled = table.placement
    placement = placement or tabled

    def moved(links: Array) -> Array:
        actual, assumed = _modelled(links, table.modes, placement, tabled)
        return np.asarray(interpolated(table, links) + actual - assumed)

    low = table.snr_db[0] - _EDGE_SLACK_DB, max(0.0, table.sigma_mdg_db[0] - _EDGE_SLACK_DB)
    high = table.snr_db[-1] + _EDGE_SLACK_DB, table.sigma_mdg_db[-1] + _EDGE_SLACK_DB
    model = partial(interpolated, table) if placement == tabled else moved
    return _solve(model, pairs, placement, np.array([low, high]).T, near)


def invert_model(modes: float, pairs: Array, placement: Placement, near: Array | None = None) -> Array:
    """From the model itself, over its whole range."""
    bounds = np.array([SNR_RANGE_DB, (0, MAX_SIGMA_MDG_DB)])
    return _solve(lambda links: _modelled(links, modes, placement)[0], pairs, placement, bounds, near)


def _modelled(links: Array, modes: float, *placements: Placement) -> Array:
    """[placement, …]: what `interpolated` would give for a table with each placement."""
    snr_db, sigma_mdg_db = links[:, None] + _STEPS_DB
    gains_db, weights = gain_nodes_db(sigma_mdg_db, modes)
    gains = from_db(gains_db)
    noises = np.stack(np.broadcast_arrays(*(each.noise(gains, weights, snr_db) for each in placements)))
    pairs = np.stack(observe_gains(gains, noises, weights), axis=2)
    pairs[:, 1:] = (pairs[:, 1:] - pairs[:, :1]) / _STEPS_DB.sum(axis=0)[1:, None]
    return pairs


def _solve(model: Model, pairs: Array, placement: Placement, bounds: Array, near: Array | None) -> Array:
    """The unknown is the SNR without the transmitter's noise, in which the model is far straighter."""
    floor = float(from_db(-placement.transmitter_snr_db))

    def with_noise(links: Array, added: float) -> Array:
        if not added:
            return links
        return np.array([-to_db(np.maximum(from_db(-links[0]) + added, _LEAST_LINE_NOISE)), links[1]])

    def by_line(lines: Array) -> Array:
        found = model(links := with_noise(lines, floor))
        found[1] *= from_db(links[0] - lines[0])
        return found

    links, (low, high) = np.full(pairs.shape, np.nan), with_noise(bounds, -floor).T[..., None]
    # No link's SINR is above its SNR, and its σ_mmse stays below twice its σ_mdg. NaN fails these too.
    possible = (abs(pairs[0]) <= 2 * SNR_RANGE_DB[1]) & (pairs[1] >= 0) & (pairs[1] <= 2 * MAX_SIGMA_MDG_DB)
    indices = np.flatnonzero(possible)
    for first in range(0, len(indices), _CHUNK):
        chunk = indices[first : first + _CHUNK]
        start = with_noise((pairs if near is None else near)[:, chunk], -floor)
        if near is None:  # MDG costs the line about as many dB as its spread
            start[0] += start[1]
        links[:, chunk] = with_noise(_newton(by_line, pairs[:, chunk], start, low, high), floor)
    return links


def _newton(model: Model, pairs: Array, start: Array, low: Array, high: Array) -> Array:
    found, remaining = np.full(pairs.shape, np.nan), np.arange(pairs.shape[1])
    links = np.minimum(np.maximum(start, low), high)
    for _ in range(_MOST_STEPS):
        here, by_snr, by_mdg = model(links)
        miss = pairs - here
        is_solved = abs(miss).max(axis=0) < _TOLERANCE_DB
        found[:, remaining[is_solved]] = links[:, is_solved]
        if is_solved.all():
            break
        # The determinant is positive but for σ_mdg = 0, where its floor keeps the step finite.
        determinant = np.maximum(_cross(by_snr, by_mdg), 1e-9)
        step = np.array([_cross(miss, by_mdg), _cross(by_snr, miss)]) / determinant
        step *= _LONGEST_STEP_DB / np.maximum(abs(step).max(axis=0), _LONGEST_STEP_DB)
        moved = np.minimum(np.maximum(links + step, low), high)
        is_held = abs(moved - links).max(axis=0) <= _TOLERANCE_DB / 100  # by a bound
        if not (goes_on := ~(is_solved | is_held)).any():
            break
        links, pairs, remaining = moved[:, goes_on], pairs[:, goes_on], remaining[goes_on]
    return found


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[0] * second[1] - first[1] * second[0])
