"""Solving the forward model backwards: (SINR, σ_mmse) → (SNR, σ_mdg), by Newton's method."""

from collections.abc import Callable

from sdmmon.estimators.table import Table
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB
from sdmmon.theory.mmse import SNR_RANGE_DB, forward_model

Pair = tuple[float, float]

_EDGE_SLACK_DB = 0.15  # the cubic is as good this far past the table's edge as inside it
_TOLERANCE_DB = 1e-7
_STEP_DB = 1e-5
_LONGEST_STEP_DB = 4.0


def invert_table(table: Table, sinr_db: float, sigma_mmse_db: float) -> Pair | None:
    """Start at the nearest node and refine between nodes. None if the pair is beyond the table's reach."""
    low, high = (
        (float(table.snr_db[end]) + slack, max(0.0, float(table.sigma_mdg_db[end]) + slack))
        for end, slack in ((0, -_EDGE_SLACK_DB), (-1, _EDGE_SLACK_DB))
    )
    start = table.nearest_node(sinr_db, sigma_mmse_db)
    return _solve(table.interpolate, (sinr_db, sigma_mmse_db), start, low, high)


def invert_model(modes: float, sinr_db: float, sigma_mmse_db: float) -> Pair | None:
    """Solve the model itself. None if no link within its range gives the pair."""

    def model(snr_db: float, sigma_mdg_db: float) -> Pair:
        sinr, sigma = forward_model(snr_db, sigma_mdg_db, modes)
        return float(sinr), float(sigma)

    low = (SNR_RANGE_DB[0], 0.0)
    high = (SNR_RANGE_DB[1] - 2 * _STEP_DB, MAX_SIGMA_MDG_DB - 2 * _STEP_DB)
    start = (sinr_db + sigma_mmse_db, sigma_mmse_db)
    return _solve(model, (sinr_db, sigma_mmse_db), start, low, high)


def _solve(
    model: Callable[[float, float], Pair], target: Pair, start: Pair, low: Pair, high: Pair
) -> Pair | None:
    snr, sigma = start
    for _ in range(60):
        snr, sigma = min(max(snr, low[0]), high[0]), min(max(sigma, low[1]), high[1])
        here = model(snr, sigma)
        miss = (target[0] - here[0], target[1] - here[1])
        if max(map(abs, miss)) < _TOLERANCE_DB:
            return snr, sigma
        a, c = ((new - old) / _STEP_DB for new, old in zip(model(snr + _STEP_DB, sigma), here, strict=True))
        b, d = ((new - old) / _STEP_DB for new, old in zip(model(snr, sigma + _STEP_DB), here, strict=True))
        determinant = max(a * d - b * c, 1e-9)
        step = ((d * miss[0] - b * miss[1]) / determinant, (a * miss[1] - c * miss[0]) / determinant)
        damping = min(1.0, _LONGEST_STEP_DB / max(*map(abs, step), 1e-12))
        snr, sigma = snr + damping * step[0], sigma + damping * step[1]
    return None
