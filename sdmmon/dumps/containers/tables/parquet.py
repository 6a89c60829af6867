"""Parquet tables of symbols. Parquet has no complex type: I and Q come as columns, structs, pairs or text."""

from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.tables.columns import table_variable
from sdmmon.dumps.containers.tables.number_spellings import parse_numbers
from sdmmon.dumps.containers.variable import Node
from sdmmon.dumps.limits import check_limit
from sdmmon.errors import DumpError


def read_parquet(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The one table of numbers."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(stream, page_checksum_verification=True)
    metadata = file.metadata
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    values = sum(group.column(index).num_values for group in groups for index in range(group.num_columns))
    check_limit("symbols per mode", metadata.num_rows)
    check_limit("unpacked bytes", max(8 * values, sum(group.total_byte_size for group in groups)))
    table = file.read(use_threads=False).flatten()
    names = [name for name in table.column_names if not name.startswith("__index_level")]
    return table_variable(np.hstack([_numbers(name, table[name].combine_chunks()) for name in names]), names)


def _numbers(name: str, column: Any) -> Array:
    """One column as [row, value]."""
    import pyarrow as pa

    if column.null_count:
        raise DumpError(f"column {name!r} has empty cells. Save only the valid stretch.")
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return np.array(parse_numbers(column.to_pylist()))[:, None]
    values = column.flatten() if pa.types.is_nested(column.type) else column
    if not (pa.types.is_floating(values.type) or pa.types.is_integer(values.type)):
        raise DumpError(f"column {name!r} holds {column.type}. Save only the symbols' columns.")
    return np.asarray(values.to_numpy(zero_copy_only=False), float).reshape(len(column), -1)
