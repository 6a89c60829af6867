"""The model backwards for many pairs at once: Newton's method on arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sdmmon.arrays import Array
from sdmmon.estimators.table.grid import Table
from sdmmon.estimators.table.inversion import (
    EDGE_SLACK_DB,
    LONGEST_STEP_DB,
    MOST_STEPS,
    STEP_DB,
    TOLERANCE_DB,
)
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB
from sdmmon.theory.mmse import SNR_RANGE_DB, observe_link
from sdmmon.theory.placement import Placement

# From links [2, n] to their pairs [2, n], and the pairs' derivatives by the SNR and by σ_mdg.
Model = Callable[[Array], tuple[Array, Array, Array]]

_CHUNK = 4096  # pairs whose work stays in the processor's cache
# The Lagrange weights of the nodes 0 to 3 as polynomials, [power, node].
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))


def invert_pairs(table: Table, sinr_db: Array, sigma_mmse_db: Array) -> Array:
    """(SNR, σ_mdg) [2, pair] from the table, between its nodes. NaN for a pair beyond its reach."""
    highest_db = min(table.snr_db[-1] + EDGE_SLACK_DB, table.placement.transmitter_snr_db)
    low = table.snr_db[0] - EDGE_SLACK_DB, max(0.0, table.sigma_mdg_db[0] - EDGE_SLACK_DB)
    high = highest_db, table.sigma_mdg_db[-1] + EDGE_SLACK_DB
    return _solve(partial(_interpolated, table), np.stack([sinr_db, sigma_mmse_db]), np.array([low, high]))


def iterate_pairs(modes: float, placement: Placement, sinr_db: Array, sigma_mmse_db: Array) -> Array:
    """The same from the model itself, over its whole range."""

    def model(links: Array) -> tuple[Array, Array, Array]:
        steps = STEP_DB * np.array([[0, -1, 0], [0, 0, 1]])  # the SNR steps away from the transmitter's
        snr_db, sigma_mdg_db = links[:, None] + steps[..., None]
        here, lower, wider = np.stack(observe_link(snr_db, sigma_mdg_db, modes, placement), axis=1)
        return here, (here - lower) / STEP_DB, (wider - here) / STEP_DB

    high = min(SNR_RANGE_DB[1], placement.transmitter_snr_db), MAX_SIGMA_MDG_DB
    return _solve(model, np.stack([sinr_db, sigma_mmse_db]), np.array([(SNR_RANGE_DB[0], 0), high]))


def _solve(model: Model, pairs: Array, bounds: Array) -> Array:
    links = np.full(pairs.shape, np.nan)
    # No link's SINR is above its SNR, and its σ_mmse stays below twice its σ_mdg. NaN fails these too.
    possible = (
        (np.abs(pairs[0]) <= 2 * SNR_RANGE_DB[1]) & (pairs[1] >= 0) & (pairs[1] <= 2 * MAX_SIGMA_MDG_DB)
    )
    indices = np.flatnonzero(possible)
    for start in range(0, len(indices), _CHUNK):
        chunk = indices[start : start + _CHUNK]
        links[:, chunk] = _newton(model, pairs[:, chunk], *bounds[..., None])
    return links


def _newton(model: Model, pairs: Array, low: Array, high: Array) -> Array:
    found, remaining = np.full(pairs.shape, np.nan), np.arange(pairs.shape[1])
    links = np.clip([pairs.sum(axis=0), pairs[1]], low, high)  # MDG costs about as many dB as its spread
    for _ in range(MOST_STEPS):
        here, by_snr, by_mdg = model(links)
        miss = pairs - here
        is_solved = np.abs(miss).max(axis=0) < TOLERANCE_DB
        found[:, remaining[is_solved]] = links[:, is_solved]
        # The determinant is positive but for σ_mdg = 0, where its floor keeps the step finite.
        step = np.stack([_cross(miss, by_mdg), _cross(by_snr, miss)]) / np.maximum(
            _cross(by_snr, by_mdg), 1e-9
        )
        step *= LONGEST_STEP_DB / np.maximum(np.abs(step).max(axis=0), LONGEST_STEP_DB)
        moved = np.clip(links + step, low, high)
        goes_on = ~is_solved & (
            np.abs(moved - links).max(axis=0) > TOLERANCE_DB / 100
        )  # else a bound holds it
        if not goes_on.any():
            break
        links, pairs, remaining = moved[:, goes_on], pairs[:, goes_on], remaining[goes_on]
    return found


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[0] * second[1] - first[1] * second[0])


def _interpolated(table: Table, links: Array) -> tuple[Array, Array, Array]:
    """The cubic through the nearest 4×4 nodes, as in `Table.interpolate`, and its slopes."""
    rows, row_weights, row_slopes = _cubic(table.snr_db, links[0])
    columns, column_weights, column_slopes = _cubic(table.sigma_mdg_db, links[1])
    width = len(table.sigma_mdg_db)
    indices = (width * np.arange(4)[:, None] + np.arange(4))[..., None] + (width * rows + columns)
    nodes = np.stack([table.sinr_db.take(indices), table.sigma_mmse_db.take(indices)])
    along, sloped = (np.einsum("vrcn,cn->vrn", nodes, each) for each in (column_weights, column_slopes))
    weigh = partial(np.einsum, "vrn,rn->vn")
    return weigh(along, row_weights), weigh(along, row_slopes), weigh(sloped, row_weights)


def _cubic(axis: Array, values: Array) -> tuple[Array, Array, Array]:
    """The first of four nodes [n], their weights [node, n], and the weights' derivatives."""
    spacing = axis[1] - axis[0]
    positions = (values - axis[0]) / spacing
    first = np.clip(positions.astype(int) - 1, 0, len(axis) - 4)
    x = positions - first
    powers = np.stack([np.ones_like(x), x, x * x, x * x * x])
    return first, _CUBIC.T @ powers, (_CUBIC[1:].T * [1, 2, 3] / spacing) @ powers[:3]
