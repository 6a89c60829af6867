"""Parquet tables. Parquet has no complex type: I and Q come as columns, structs, pairs or text."""

from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.tables.columns import table_variables
from sdmmon.dumps.containers.tables.number_spellings import parse_numbers
from sdmmon.dumps.containers.tables.table import Columns, Fault, column_name
from sdmmon.dumps.containers.variable import Node
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DumpError


def read_parquet(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The one table."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(stream, page_checksum_verification=True)
    metadata = file.metadata
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    values = sum(group.column(index).num_values for group in groups for index in range(group.num_columns))
    check_limit("symbols per mode", metadata.num_rows)
    check_limit("unpacked bytes", max(8 * values, sum(group.total_byte_size for group in groups)))
    if not metadata.num_rows:
        raise DumpError("its table has no rows. Save it again.")
    table = file.read(use_threads=False).flatten()
    names: list[str] = []
    blocks, texts, faults = [], {}, {}
    for heading, column in zip(table.column_names, table.columns, strict=True):
        try:
            block = _numbers(heading, column.combine_chunks())
        except DumpError as error:
            block, faults[len(names)] = np.full((len(column), 1), np.nan), Fault(0, str(error))
            if (values := _texts(column)) is not None:
                texts[len(names)] = values
        names += [column_name(heading)] * block.shape[1]
        blocks.append(block)
    if not any(char.isalpha() for name in names for char in name):  # such as pandas' 0, 1, 2
        names = [""] * len(names)
    return table_variables(Columns(names, np.hstack(blocks), texts, faults))


def _numbers(name: str, column: Any) -> Array:
    """One column as [row, value]."""
    import pyarrow as pa

    if column.null_count:
        raise DumpError(f"column {name!r} has empty cells. Save only the valid stretch.")
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return np.array(parse_numbers(column.to_pylist()))[:, None]
    is_nested = pa.types.is_nested(column.type)
    values = column.flatten() if is_nested and hasattr(column.type, "value_type") else column
    if not (pa.types.is_floating(values.type) or pa.types.is_integer(values.type)):
        raise DumpError(
            f"column {name!r} holds {column.type}. Leave it out, or name the others with a key option."
        )
    if is_nested and len(column.value_lengths().unique()) > 1:
        raise DumpError(f"column {name!r} holds lists of different lengths. Cut them to one.")
    return np.asarray(values.to_numpy(zero_copy_only=False), float).reshape(len(column), -1)


def _texts(column: Any) -> Array | None:
    """A column of times or labels."""
    import pyarrow as pa

    if pa.types.is_timestamp(column.type):
        return np.asarray(column.to_numpy())
    is_plain = not (pa.types.is_nested(column.type) or pa.types.is_floating(column.type) or column.null_count)
    return np.array([str(each) for each in column.to_pylist()]) if is_plain else None
