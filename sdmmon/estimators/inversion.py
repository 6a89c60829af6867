"""The model backwards, (SINR, σ_mmse) → (SNR, σ_mdg), by Newton's method: the paper's Eq. 24."""

from collections.abc import Callable

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.estimators.finding import ModelInput
from sdmmon.estimators.table import Table
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, gain_nodes_db
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, observe_gains, observe_link
from sdmmon.theory.placement import Placement

_EDGE_SLACK_DB = 0.15  # the cubic is as good this far past the table's edge as inside it
_TOLERANCE_DB = 1e-6
_STEP_DB = 1e-5
_LONGEST_STEP_DB = 4.0
_MOST_STEPS = 60
_PROBES = _STEP_DB * np.eye(3, 2, -1)  # a link, and a step from it in each of its two values


def invert_table(table: Table, measured: ModelInput, placement: Placement) -> LinkValues | None:
    """Start at the nearest node and refine between nodes. None if the pair is beyond the table's reach.

    If the noise enters elsewhere than the table was built for, the model says what that does to the pair.
    """

    def model(links: Array) -> Array:
        pairs = np.array([table.interpolate(*link) for link in links.tolist()])
        if placement == table.placement:
            return pairs
        snr_db, sigma_mdg_db = links.T
        gains_db, weights = gain_nodes_db(sigma_mdg_db, table.modes)
        gains = from_db(gains_db)
        noise = np.stack(
            np.broadcast_arrays(
                *(each.noise(gains, weights, snr_db) for each in (placement, table.placement))
            )
        )
        actual, tabled = np.stack(observe_gains(gains, noise, weights), axis=-1)
        return np.asarray(pairs + actual - tabled)

    low = LinkValues(table.snr_db[0] - _EDGE_SLACK_DB, max(0.0, table.sigma_mdg_db[0] - _EDGE_SLACK_DB))
    high = LinkValues(table.snr_db[-1] + _EDGE_SLACK_DB, table.sigma_mdg_db[-1] + _EDGE_SLACK_DB)
    return _solve(model, measured, LinkValues(*table.nearest_node(*measured)), low, high)


def invert_model(modes: float, measured: ModelInput, placement: Placement) -> LinkValues | None:
    """Solve the model itself. None if no link within its range gives the pair."""
    low, high = LinkValues(SNR_RANGE_DB[0], 0.0), LinkValues(SNR_RANGE_DB[1], MAX_SIGMA_MDG_DB)
    start = LinkValues(measured.sinr_db + measured.sigma_mmse_db, measured.sigma_mmse_db)
    return _solve(lambda links: _observe(links, modes, placement), measured, start, low, high)


def _observe(links: Array, modes: float, placement: Placement) -> Array:
    snr_db, sigma_mdg_db = links.T
    return np.stack(observe_link(snr_db, sigma_mdg_db, modes, placement), axis=1)


def _solve(
    model: Callable[[Array], Array], target: ModelInput, start: LinkValues, low: LinkValues, high: LinkValues
) -> LinkValues | None:
    """`model` maps rows of (SNR, σ_mdg) to rows of (SINR, σ_mmse)."""
    link = np.array(start)
    for _ in range(_MOST_STEPS):
        link = np.minimum(np.maximum(link, low), high)
        here, *nearby = model(link + _PROBES)
        miss = target - here
        if np.abs(miss).max() < _TOLERANCE_DB:
            return LinkValues(*link.tolist())
        (sinr_by_snr, mmse_by_snr), (sinr_by_mdg, mmse_by_mdg) = ((nearby - here) / _STEP_DB).tolist()
        # The determinant is positive but for σ_mdg = 0, where its floor keeps the step finite.
        determinant = max(sinr_by_snr * mmse_by_mdg - sinr_by_mdg * mmse_by_snr, 1e-9)
        step = np.array([[mmse_by_mdg, -sinr_by_mdg], [-mmse_by_snr, sinr_by_snr]]) @ miss / determinant
        link = link + step * min(1.0, _LONGEST_STEP_DB / max(np.abs(step).max(), 1e-12))
    return None
