"""A table of numbers, from text or Parquet, as one array."""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.flatten import part_pairs
from sdmmon.dumps.containers.variable import Node, Variable, join_parts


def table_variable(values: Array, names: list[str]) -> dict[str, Node]:
    """Drop a leading index or time column, and join the columns whose names mark them as I and Q."""
    if len(values) > 2 and values.shape[1] > 1:
        with np.errstate(invalid="ignore"):
            steps = np.diff(values[:, 0].real)
        if (steps > 0).all() and (len(values) > 16 or (steps == 1).all()):
            # The index may have a name, or none.
            values, names = values[:, 1:], names[len(names) >= values.shape[1] :]
    if np.iscomplexobj(values) and values.imag.any():
        return {"": Variable.of(values)}
    values, names = values.real, names[: values.shape[1]]
    pairs = [(names.index(real), names.index(imaginary)) for _, real, imaginary in part_pairs(names)]
    if 2 * len(pairs) == len(set(names)) == values.shape[1]:
        real_columns, imaginary_columns = np.array(pairs).T
        values = join_parts(values[:, real_columns], values[:, imaginary_columns])
    return {"": Variable.of(values)}
