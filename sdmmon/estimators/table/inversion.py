"""The model backwards, (SINR, σ_mmse) → (SNR, σ_mdg), by Newton's method: the paper's Eq. 24."""

from collections.abc import Callable

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.finding import ModelInput
from sdmmon.estimators.table.grid import Table
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, gain_nodes_db
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues, observe_gains, observe_link
from sdmmon.theory.placement import Placement

EDGE_SLACK_DB = 0.15  # the cubic is as good this far past the table's edge as inside it
TOLERANCE_DB = 1e-6
STEP_DB = 1e-5  # for the derivatives
LONGEST_STEP_DB = 4.0  # near the fold a full Newton step overshoots
MOST_STEPS = 60
_TRANSMITTER_MARGIN_DB = 0.01  # by which the transmitter's SNR must exceed the SINR
_LEAST_LINE_NOISE = 1e-9  # keeps its dB value finite
_PROBES = STEP_DB * np.eye(3, 2, -1)  # a link, and a step from it in each of its two values


def invert_table(
    table: Table, measured: ModelInput, placement: Placement, start: LinkValues | None = None
) -> LinkValues | None:
    """Refine between nodes, from `start` or the nearest one. None if the pair is beyond the table's reach.

    If the noise enters elsewhere than the table was built for, the model says what that does to the pair.
    """
    placement = _admitting(placement, measured)

    def model(snr_db: Array, sigma_mdg_db: Array) -> Array:
        pairs = np.array(
            [table.interpolate(*link) for link in zip(snr_db.tolist(), sigma_mdg_db.tolist(), strict=True)]
        )
        if placement == table.placement:
            return pairs
        gains_db, weights = gain_nodes_db(sigma_mdg_db, table.modes)
        gains = from_db(gains_db)
        noises = (each.noise(gains, weights, snr_db) for each in (placement, table.placement))
        actual, tabled = np.stack(
            observe_gains(gains, np.stack(np.broadcast_arrays(*noises)), weights), axis=-1
        )
        return np.asarray(pairs + actual - tabled)

    low = LinkValues(table.snr_db[0] - EDGE_SLACK_DB, max(0.0, table.sigma_mdg_db[0] - EDGE_SLACK_DB))
    high = LinkValues(table.snr_db[-1] + EDGE_SLACK_DB, table.sigma_mdg_db[-1] + EDGE_SLACK_DB)
    if start is None and placement == table.placement:
        start = LinkValues(*table.nearest_node(*measured))
    return _solve(model, measured, placement, [start or _guess(measured, placement), low, high])


def invert_model(modes: float, measured: ModelInput, placement: Placement) -> LinkValues | None:
    """Solve the model itself. None if no link within its range gives the pair."""
    placement = _admitting(placement, measured)

    def model(snr_db: Array, sigma_mdg_db: Array) -> Array:
        return np.stack(observe_link(snr_db, sigma_mdg_db, modes, placement), axis=1)

    low, high = LinkValues(SNR_RANGE_DB[0], 0.0), LinkValues(SNR_RANGE_DB[1], MAX_SIGMA_MDG_DB)
    return _solve(model, measured, placement, [_guess(measured, placement), low, high])


def _admitting(placement: Placement, measured: ModelInput) -> Placement:
    """No link's SINR reaches its transmitter's SNR, so that is raised where a measurement says otherwise."""
    least_db = measured.sinr_db + _TRANSMITTER_MARGIN_DB
    return (
        placement if placement.transmitter_snr_db > least_db else Placement(placement.in_line_share, least_db)
    )


def _guess(measured: ModelInput, placement: Placement) -> LinkValues:
    """MDG costs the line about as many dB as its spread."""
    line_snr_db = _line_snr_db(measured.sinr_db, placement) + measured.sigma_mmse_db
    return LinkValues(float(_total_snr_db(line_snr_db, placement)), measured.sigma_mmse_db)


def _line_snr_db(snr_db: float, placement: Placement) -> float:
    return -float(
        to_db(np.maximum(from_db(-snr_db) - from_db(-placement.transmitter_snr_db), _LEAST_LINE_NOISE))
    )


def _total_snr_db(line_snr_db: Array | float, placement: Placement) -> Array:
    return -to_db(from_db(-line_snr_db) + from_db(-placement.transmitter_snr_db))


def _solve(
    model: Callable[[Array, Array], Array], target: ModelInput, placement: Placement, marks: list[LinkValues]
) -> LinkValues | None:
    """`model` maps SNRs and σ_mdgs to rows of (SINR, σ_mmse). `marks` are the start and the two bounds.

    The unknown is the SNR without the transmitter's noise, in which the model is far straighter.
    """
    link, low, high = np.array([(_line_snr_db(mark.snr_db, placement), mark.sigma_mdg_db) for mark in marks])
    for _ in range(MOST_STEPS):
        link = np.minimum(np.maximum(link, low), high)
        line_snr_db, sigma_mdg_db = (link + _PROBES).T
        snr_db = _total_snr_db(line_snr_db, placement)
        here, *nearby = model(snr_db, sigma_mdg_db)
        miss = target - here
        if np.abs(miss).max() < TOLERANCE_DB:
            return LinkValues(float(snr_db[0]), float(sigma_mdg_db[0]))
        (sinr_by_snr, mmse_by_snr), (sinr_by_mdg, mmse_by_mdg) = ((nearby - here) / STEP_DB).tolist()
        # The determinant is positive but for σ_mdg = 0, where its floor keeps the step finite.
        determinant = max(sinr_by_snr * mmse_by_mdg - sinr_by_mdg * mmse_by_snr, 1e-9)
        step = np.array([[mmse_by_mdg, -sinr_by_mdg], [-mmse_by_snr, sinr_by_snr]]) @ miss / determinant
        link = link + step * min(1.0, LONGEST_STEP_DB / max(np.abs(step).max(), 1e-12))
    return None
