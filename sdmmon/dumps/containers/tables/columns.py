"""A table of numbers, from text or Parquet, as one array."""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.flatten import part_pairs
from sdmmon.dumps.containers.variable import Node, Variable, join_parts

_LONG_RISE = 16  # symbols rise through so many rows in a row once in 16! tables


def table_variable(values: Array, names: list[str]) -> dict[str, Node]:
    """Drop a leading index or time column, and join the columns whose names mark them as I and Q."""
    if _starts_with_index(values):
        index_is_named = len(names) >= values.shape[1]
        values, names = values[:, 1:], names[1:] if index_is_named else names
    if np.iscomplexobj(values) and values.imag.any():
        return {"": Variable.of(values)}
    return {"": Variable.of(_paired_by_name(values.real, names[: values.shape[1]]))}


def _starts_with_index(values: Array) -> bool:
    rows, columns = values.shape
    if rows <= 2 or columns <= 1:
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(values[:, 0].real)
    return bool((steps == 1).all() or (rows > _LONG_RISE and (steps > 0).all()))


def _paired_by_name(values: Array, names: list[str]) -> Array:
    """Complex columns if every name has its partner, or else the columns as they are."""
    pairs = [(names.index(real), names.index(imaginary)) for _, real, imaginary in part_pairs(names)]
    if not 2 * len(pairs) == len(set(names)) == values.shape[1]:
        return values
    real_columns, imaginary_columns = np.array(pairs).T
    return join_parts(values[:, real_columns], values[:, imaginary_columns])
