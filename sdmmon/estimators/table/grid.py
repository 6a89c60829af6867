"""The look-up table: the forward model on a grid, and smooth interpolation between its nodes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sdmmon.arguments import with_checked_arguments
from sdmmon.arrays import Array
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.gains import check_modes
from sdmmon.theory.mmse import check_link, observe_link
from sdmmon.theory.placement import Placement

MIN_POINTS = 4
MAX_POINTS = 2000
# The paper's grid.
DEFAULT_POINTS = 100
DEFAULT_SNRS_DB = (0, 30)
DEFAULT_SIGMAS_DB = (0, 20)
# The Lagrange weights of the nodes 0 to 3 as polynomials, [power, node].
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))


@dataclass(frozen=True, eq=False)
class Table:
    """SINR and σ_mmse, each [snr, sigma_mdg], over evenly spaced SNRs and σ_mdgs. All in dB."""

    modes: float
    snr_db: Array
    sigma_mdg_db: Array
    sinr_db: Array
    sigma_mmse_db: Array
    in_line_share: float | None = None
    transmitter_snr_db: float | None = None

    @property
    def placement(self) -> Placement:
        """Where the table has the noise enter."""
        return Placement.stated(self.in_line_share, self.transmitter_snr_db)

    def interpolate(self, snr_db: float, sigma_mdg_db: float) -> tuple[float, float]:
        """(SINR, σ_mmse) from the cubic through the nearest 4×4 nodes."""
        sinr_db, sigma_mmse_db = interpolated(self, np.array([[snr_db], [sigma_mdg_db]]))[0, :, 0].tolist()
        return sinr_db, sigma_mmse_db

    def nearest_node(self, sinr_db: float, sigma_mmse_db: float) -> tuple[float, float]:
        """The (SNR, σ_mdg) of the node whose pair is nearest to a measured one."""
        distance = (self.sinr_db - sinr_db) ** 2 + (self.sigma_mmse_db - sigma_mmse_db) ** 2
        row, column = divmod(int(distance.argmin()), len(self.sigma_mdg_db))
        return float(self.snr_db[row]), float(self.sigma_mdg_db[column])


@with_checked_arguments
def build_table(
    modes: float = 6,
    *,
    snr_range_db: tuple[float, float] = DEFAULT_SNRS_DB,
    sigma_mdg_range_db: tuple[float, float] = DEFAULT_SIGMAS_DB,
    snr_points: int = DEFAULT_POINTS,
    sigma_mdg_points: int = DEFAULT_POINTS,
    in_line_share: float | None = None,
    transmitter_snr_db: float | None = None,
) -> Table:
    """Evaluate the model on a grid. `modes` may be `math.inf`.

    No link is better than its transmitter, so the SNRs end at `transmitter_snr_db`.
    """
    check_modes(modes)
    check_link(snr_range_db, sigma_mdg_range_db)
    placement = Placement.stated(in_line_share, transmitter_snr_db)
    lowest_db, highest_db = snr_range_db
    placement.require_possible(lowest_db)
    snr_db = _axis("SNR", (lowest_db, min(highest_db, placement.transmitter_snr_db)), snr_points)
    sigma_mdg_db = _axis("σ_mdg", sigma_mdg_range_db, sigma_mdg_points)
    rows = max(1, 1000 // sigma_mdg_points)  # a few at a time stay in the processor's cache
    parts = [
        observe_link(snr_db[n : n + rows, None], sigma_mdg_db, modes, placement)
        for n in range(0, snr_points, rows)
    ]
    sinr_db, sigma_mmse_db = np.concatenate(parts, axis=1)
    return Table(modes, snr_db, sigma_mdg_db, sinr_db, sigma_mmse_db, in_line_share, transmitter_snr_db)


def _axis(name: str, range_db: tuple[float, float], points: int) -> Array:
    require_range(f"The number of {name} points", points, MIN_POINTS, MAX_POINTS)
    if range_db[1] - range_db[0] < 0.01:
        raise UsageError(f"The {name} range must rise, but goes from {range_db[0]:g} to {range_db[1]:g} dB.")
    return np.linspace(*range_db, points)


def interpolated(table: Table, links: Array) -> Array:
    """For links [(SNR, σ_mdg), n]: [(the pair, its slope by the SNR, and by σ_mdg), (SINR, σ_mmse), n]."""
    rows, row_weights, row_slopes = _cubic(table.snr_db, links[0])
    columns, column_weights, column_slopes = _cubic(table.sigma_mdg_db, links[1])
    width = len(table.sigma_mdg_db)
    indices = (width * np.arange(4)[:, None] + np.arange(4))[..., None] + (width * rows + columns)
    nodes = np.stack([table.sinr_db.take(indices), table.sigma_mmse_db.take(indices)])
    along, sloped = (np.einsum("vrcn,cn->vrn", nodes, each) for each in (column_weights, column_slopes))
    weigh = partial(np.einsum, "vrn,rn->vn")
    return np.array([weigh(along, row_weights), weigh(along, row_slopes), weigh(sloped, row_weights)])


def _cubic(axis: Array, values: Array) -> tuple[Array, Array, Array]:
    """The first of four nodes [n], their weights [node, n], and the weights' derivatives."""
    spacing = axis[1] - axis[0]
    positions = (values - axis[0]) / spacing
    first = np.clip(positions.astype(int) - 1, 0, len(axis) - 4)
    x = positions - first
    powers = np.stack([np.ones_like(x), x, x * x, x * x * x])
    return first, _CUBIC.T @ powers, (_CUBIC[1:].T * [1, 2, 3] / spacing) @ powers[:3]
