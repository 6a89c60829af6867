"""The paper's table, for someone who has the SINR and σ_mmse already."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arguments import as_number, refuse_unknown
from sdmmon.arrays import Array
from sdmmon.dumps.dump import naming
from sdmmon.errors import TableError, UsageError
from sdmmon.estimators.table import Table, default_table, invert_model, invert_table, load_table
from sdmmon.pipeline.inversion import Inversion, invert_rows, read_rows
from sdmmon.theory.gains import check_modes
from sdmmon.theory.placement import AT_RECEIVER, Placement


class InversionOptions(TypedDict, total=False):
    """As for `estimate`. `method` is "lut" or "iterative"."""

    method: str | None
    lut: Table | str | os.PathLike[str] | None
    in_line_share: float | None
    transmitter_snr_db: float | None
    upstream_noise_share: float | None


def invert(
    sinr_db: ArrayLike, sigma_mmse_db: ArrayLike, modes: float, **options: Unpack[InversionOptions]
) -> tuple[Array, Array]:
    """(SNR, σ_mdg) in dB, the inverse of `forward_model`. Arrays broadcast; `modes` may be `math.inf`.

    Both are NaN for a pair that no link within reach gives. Unless the options say otherwise, all noise
    enters at the receiver.

    >>> [round(float(value), 3) for value in invert(8.613947, 4.813057, modes=6)]
    [15.0, 6.0]
    """
    solve = _solver(modes, options)
    try:
        sinrs_db, sigmas_db = np.broadcast_arrays(*map(_real_numbers, (sinr_db, sigma_mmse_db)))
    except (TypeError, ValueError) as error:
        raise UsageError(
            f"sinr_db and sigma_mmse_db must be numbers whose shapes broadcast ({error})."
        ) from error
    snr_db, sigma_mdg_db = solve(np.array([sinrs_db.ravel(), sigmas_db.ravel()])).reshape(2, *sinrs_db.shape)
    return snr_db, sigma_mdg_db


def invert_records(
    table: str | os.PathLike[str] | bytes | Iterable[Mapping[str, Any]],
    modes: float,
    **options: Unpack[InversionOptions],
) -> Iterator[Inversion]:
    """A record for each row of a CSV, JSON Lines or Parquet table, or for each mapping.

    The pair is in `sinr_db` and `sigma_mmse_db`, and other columns are kept. A bad row gets an error record.
    """
    solve = _solver(modes, options)
    name = os.fspath(table) if isinstance(table, str | os.PathLike) else None
    with naming(name):
        rows = read_rows(table)
    return invert_rows(rows, solve, modes, name)


def _real_numbers(values: ArrayLike) -> Array:
    if np.iscomplexobj(values):
        raise TypeError("one is complex")
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _solver(modes: float, options: InversionOptions) -> Callable[[Array], Array]:
    refuse_unknown(options, InversionOptions.__annotations__)
    modes = as_number("modes", modes)
    check_modes(modes)
    method, lut = options.get("method") or "lut", options.get("lut")
    stated = Placement.if_stated(
        options.get("in_line_share"), options.get("transmitter_snr_db"), options.get("upstream_noise_share")
    )
    placement = stated or AT_RECEIVER
    if method not in ("lut", "iterative"):
        raise UsageError(f"method must be lut or iterative, not {method!r}.")
    if lut is None:
        if method == "lut" and placement == AT_RECEIVER:
            return partial(invert_table, default_table(modes if modes == math.inf else int(modes)))
        return partial(invert_model, modes, placement=placement)
    table = lut if isinstance(lut, Table) else load_table(lut)
    if method != "lut" or (stated and stated != table.placement):
        raise UsageError(
            "A table of your own is used as it was built. Leave out --lut, or the other options."
        )
    if table.modes not in (modes, math.inf):
        raise TableError(f"The table is for {table.modes:g} modes, not {modes:g}. Leave out --lut.")
    return partial(invert_table, table)
