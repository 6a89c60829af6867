"""A table's columns as variables: each under its name, and those that hold data as one nameless array."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import text_variable
from sdmmon.dumps.containers.tables.long_form import unstacked
from sdmmon.dumps.containers.tables.table import Columns
from sdmmon.dumps.containers.variable import ROW_AXIS, Node, Variable, with_parts_joined
from sdmmon.errors import DumpError

_LONG_RISE = 16  # symbols rise through so many rows in a row once in 16! tables
# The names of columns that say where a row lies, or describe the whole capture.
_NOT_DATA = re.compile(
    r"(?:(?:sample|symbol|sym|tap|row|bin)_?)?(?:index|idx|no|nr|num|number|count|counter)"
    r"|[nkt]|id|row|sample|symbol|tap|bin|sample_in_.*|unnamed.*|_*index_level.*|window|trig.*|(?:.*_)?t?valid"
    r"|(?:time|date|delay|freq|frequency|t|f)(?:_?(?:stamp|time|[mun]?s|ps|[gmt]?hz))?"
    r"|sps|roll_?off|modulation|link|(?:sinr|esnr|mer|q_factor)(?:_db)?|evm_percent|pre_fec_ber|symbol_rate_hz",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"\d:\d\d|\d{4}-\d\d-\d\d")


def table_variables(table: Columns) -> dict[str, Node]:
    """The nameless array joins I with Q where the names pair all its columns, and else keeps their order."""
    table = unstacked(table)
    data = _data_columns(table)
    by_name: dict[str, list[int]] = {}
    for column, name in enumerate(table.names):
        if name:
            by_name.setdefault(name, []).append(column)
    data_names = {table.names[column] for column in data}
    named = {name: _variable(table, columns, name in data_names) for name, columns in by_name.items()}
    if not data:
        return {**named}
    paired = (
        None if "" in data_names else _paired({name: named[name] for name in named if name in data_names})
    )
    return {"": paired or _numbers(table, data), **named}


def _data_columns(table: Columns) -> list[int]:
    values = table.numbers.reshape(-1, *table.numbers.shape[-2:])[0]
    with np.errstate(invalid="ignore"):
        steps = np.diff(values.real, axis=0)
    is_index = (steps > 0).all(axis=0) & (len(values) > _LONG_RISE)
    is_index[:1] |= len(values) > 2 and (steps[:, :1] == 1).all()
    is_complex = values.imag.any(axis=0)
    for column, name in enumerate(table.names):
        if name and not is_complex[column] and _NOT_DATA.fullmatch(name):
            is_index[column] = True
    for column, texts in table.texts.items():
        is_index[column] |= bool(_TIME_OF_DAY.search(str(texts.flat[0]))) or column not in table.faults
    return np.flatnonzero(~is_index | (len(is_index) == 1)).tolist()


def _variable(table: Columns, columns: list[int], is_data: bool) -> Variable:
    """Several columns of one name, such as a filter's two parts, make one variable."""
    if columns[0] in table.texts:
        variable = text_variable(table.texts[columns[0]])
    else:
        variable = _numbers(table, columns)
        if len(columns) == 1:
            variable = replace(variable, shape=variable.shape[:-1])
    if not is_data and len(variable.shape) > 1:
        with suppress(DumpError):  # a setting is repeated on all the rows of its snapshot
            by_snapshot = variable.read().reshape(variable.shape[0], -1)
            if all(len(np.unique(each)) == 1 for each in by_snapshot):
                variable = Variable.of(by_snapshot[:, 0])
    return replace(variable, first_axis=ROW_AXIS)


def _numbers(table: Columns, columns: list[int]) -> Variable:
    """A cell that is no number is an error only where its column is needed."""
    is_complex = np.iscomplexobj(table.numbers) and table.numbers[..., columns].imag.any()

    def read() -> Array:
        if faults := [table.faults[column] for column in columns if column in table.faults]:
            raise DumpError(min(faults).message)
        return (table.numbers if is_complex else table.numbers.real)[..., columns]

    return Variable(
        (*table.numbers.shape[:-1], len(columns)), np.dtype(complex if is_complex else float), read
    )


def _paired(data: dict[str, Variable]) -> Variable | None:
    """Complex columns, if every column is a part and has its partner, or else is a flag."""
    joined = with_parts_joined(data)
    parts = [name for name in data if joined[name].part_of]
    wholes = dict.fromkeys(joined[name].part_of for name in parts)
    others = (data[name] for name in data.keys() - set(parts))
    if not parts or 2 * len(wholes) != len(parts) or not all(map(_is_flag, others)):
        return None
    variables = [joined[str(name)] for name in wholes]
    if len(variables) == 1:
        return variables[0]
    if len({variable.shape for variable in variables}) > 1:
        return None
    shape = (*variables[0].shape, len(variables))
    return Variable(shape, np.dtype(complex), lambda: np.stack([each.read() for each in variables], axis=-1))


def _is_flag(column: Variable) -> bool:
    """Whether it holds one value throughout, or only 0 and 1."""
    with suppress(DumpError):
        values = set(np.unique(column.read()).tolist())
        return len(values) == 1 or values == {0, 1}
    return False
