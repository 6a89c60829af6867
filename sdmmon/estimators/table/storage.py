"""Tables as Parquet files, a row per node, and the ones that ship with the package."""

import json
import math
import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from sdmmon.errors import SdmmonError, TableError
from sdmmon.estimators.table.grid import (
    DEFAULT_POINTS,
    DEFAULT_SIGMAS_DB,
    DEFAULT_SNRS_DB,
    MAX_POINTS,
    MIN_POINTS,
    Table,
    build_table,
)
from sdmmon.files import atomic_write
from sdmmon.theory.mmse import check_link, observe_link
from sdmmon.theory.placement import AT_RECEIVER

FORMAT_VERSION = 2
# A table with all noise at the receiver is still written as version 1, which earlier releases read.
_PLAIN_VERSION = 1
SHIPPED_MODES = (2, 4, 6, 8, 12, 14, 20, math.inf)

_METADATA_KEY = b"sdmmon.lut"
_COLUMNS = ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db")
_PLACEMENT_KEYS = ("in_line_share", "transmitter_snr_db")
_PACKAGE = Path(__file__).parents[2]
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
