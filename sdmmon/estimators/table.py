"""The look-up table: the forward model on a grid, its files, and its inverse."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from sdmmon.arguments import with_checked_arguments
from sdmmon.arrays import Array, from_db, to_db
from sdmmon.errors import SdmmonError, TableError, UsageError, require_range
from sdmmon.files import atomic_write
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB, check_modes, gain_nodes_db
from sdmmon.theory.mmse import SNR_RANGE_DB, check_link, observe_gains, observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

# The look-up table: the forward model on a grid, and smooth interpolation between its nodes.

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
    upstream_noise_share: float | None = None,
) -> Table:
    """Evaluate the model on a grid. `modes` may be `math.inf`.

    No link is better than its transmitter, so the SNRs end at `transmitter_snr_db`.
    """
    check_modes(modes)
    check_link(snr_range_db, sigma_mdg_range_db)
    placement = Placement.stated(in_line_share, transmitter_snr_db, upstream_noise_share)
    if placement.transmitter_share:
        raise UsageError(
            "A table holds an upstream share of at most 0.5; more is the transmitter's noise. Give "
            "--in-line-share and --transmitter-snr-db, or give the share to estimate, which needs no table."
        )
    if upstream_noise_share is not None:
        in_line_share = placement.in_line_share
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


# Tables as Parquet files, a row per node, and the ones that ship with the package.

FORMAT_VERSION = 2
# A table with all noise at the receiver is still written as version 1, which earlier releases read.
_PLAIN_VERSION = 1
SHIPPED_MODES = (2, 4, 6, 8, 12, 14, 20, math.inf)

_METADATA_KEY = b"sdmmon.lut"
_COLUMNS = ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db")
_PLACEMENT_KEYS = ("in_line_share", "transmitter_snr_db")
_PACKAGE = Path(__file__).parents[1]
_FOLDERS = (_PACKAGE / "luts", _PACKAGE.parent / "luts")  # in a wheel, in a checkout


def table_file_name(modes: float) -> str:
    """The name under which a table for `modes` ships."""
    return f"lut-d{modes:g}.parquet"


@lru_cache(maxsize=16)
def default_table(modes: float) -> Table:
    """The shipped table for `modes`, or else a computed one.

    It is read from a copy of its values in NumPy's format, since loading pyarrow adds a fifth to a start.
    """
    for folder in _FOLDERS:
        if (path := (folder / table_file_name(modes)).with_suffix(".npy")).is_file():
            sinr_db, sigma_mmse_db = np.load(path)
            snr_db, sigma_mdg_db = (
                np.linspace(*span, DEFAULT_POINTS) for span in (DEFAULT_SNRS_DB, DEFAULT_SIGMAS_DB)
            )
            return Table(modes, snr_db, sigma_mdg_db, sinr_db, sigma_mmse_db)
    return build_table(modes)


def ship_tables(folder: str) -> None:
    """Write the tables that come with the package, as Parquet and as the copies for `default_table`."""
    for modes in SHIPPED_MODES:
        table, path = build_table(modes), Path(folder, table_file_name(modes))
        save_table(table, path)
        if modes != math.inf:
            with atomic_write(path.with_suffix(".npy")) as stream:
                np.save(stream, [table.sinr_db, table.sigma_mmse_db])


def save_table(table: Table, path: str | os.PathLike[str]) -> None:
    """Write the table, atomically, with its format version, D and grid in the file's metadata."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    axes = {"snr_db": table.snr_db, "sigma_mdg_db": table.sigma_mdg_db}
    header: dict[str, object] = {
        "format_version": _PLAIN_VERSION,
        "modes": "inf" if table.modes == math.inf else int(table.modes),
        **{name: {"min": axis[0], "max": axis[-1], "points": len(axis)} for name, axis in axes.items()},
    }
    if table.placement != AT_RECEIVER:
        transmitter_snr_db = None if table.transmitter_snr_db == math.inf else table.transmitter_snr_db
        header.update(
            format_version=FORMAT_VERSION,
            in_line_share=table.in_line_share,
            transmitter_snr_db=transmitter_snr_db,
        )
    grids = (*np.meshgrid(*axes.values(), indexing="ij"), table.sinr_db, table.sigma_mmse_db)
    columns = {name: grid.ravel() for name, grid in zip(_COLUMNS, grids, strict=True)}
    with atomic_write(Path(path)) as stream:
        pq.write_table(
            pa.table(columns, metadata={_METADATA_KEY: json.dumps(header)}),
            stream,
            use_dictionary=list(axes),
            write_page_checksum=True,
        )


def load_table(path: str | os.PathLike[str]) -> Table:
    """Read a table that `save_table` wrote, and hold a sample of its nodes against the model."""
    table = _read(Path(path))
    rows, columns = (slice(None, None, 1 + count // 128) for count in table.sinr_db.shape)
    try:
        check_link(table.snr_db, table.sigma_mdg_db)
        model = observe_link(
            table.snr_db[rows, None], table.sigma_mdg_db[columns], table.modes, table.placement
        )
    except SdmmonError as error:
        raise _damaged(path, str(error)) from error
    stored = (table.sinr_db[rows, columns], table.sigma_mmse_db[rows, columns])
    if not np.allclose(stored, model, rtol=0, atol=1e-3):
        raise _damaged(path, "its values are not the model's")
    return table


def _read(path: Path) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as stream:
            file = pq.ParquetFile(stream, page_checksum_verification=True)
            header = json.loads(file.metadata.metadata[_METADATA_KEY])
            if header["format_version"] not in (_PLAIN_VERSION, FORMAT_VERSION):
                raise TableError(
                    f"{path}: the table has format version {header['format_version']}, and this sdmmon "
                    f"reads up to {FORMAT_VERSION}. Upgrade sdmmon, or make a new one with sdmmon build-lut."
                )
            grids = [header[name] for name in _COLUMNS[:2]]
            shape = tuple(int(grid["points"]) for grid in grids)
            if (
                min(shape) < MIN_POINTS
                or max(shape) > MAX_POINTS
                or math.prod(shape) != file.metadata.num_rows
            ):
                raise ValueError("its rows do not fill its grid")
            data = file.read(columns=list(_COLUMNS), use_threads=False)
        # Arrow's own conversions to NumPy import pandas, which takes longer than all the rest.
        columns = [np.from_dlpack(data[name].combine_chunks()).reshape(shape) for name in _COLUMNS]
        axes = [np.linspace(grid["min"], grid["max"], grid["points"]) for grid in grids]
        if not (np.isfinite(columns).all() and np.allclose(columns[:2], np.meshgrid(*axes, indexing="ij"))):
            raise ValueError("its rows are not finite values on its grid")
        (snr_db, sigma_mdg_db), (sinr_db, sigma_mmse_db) = axes, columns[2:]
        placed = {name: None if header.get(name) is None else float(header[name]) for name in _PLACEMENT_KEYS}
        return Table(float(header["modes"]), snr_db, sigma_mdg_db, sinr_db, sigma_mmse_db, **placed)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise TableError(f"{path}: {error.strerror}. Check the table's path.") from error
    except (KeyError, TypeError) as error:
        raise _damaged(path, "it lacks a table's metadata or columns") from error
    except (OSError, ValueError, BufferError, pa.ArrowException) as error:
        raise _damaged(path, str(error)) from error


def _damaged(path: str | os.PathLike[str], cause: str) -> TableError:
    return TableError(
        f"{path}: damaged, or not an sdmmon table ({cause.rstrip('.')}). Make one with sdmmon build-lut."
    )


# The model backwards, (SINR, σ_mmse) → (SNR, σ_mdg), by Newton's method: the paper's Eq. 24.
#
# Pairs and links are arrays [2, n]. A pair that no link within reach gives has NaN for its link.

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
