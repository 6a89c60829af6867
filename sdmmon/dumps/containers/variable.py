"""What every container yields: a tree of arrays whose shapes are known before their values are read.

A `Budget` bounds a reader's walk through a file, so that an oversized cell array is skipped and the rest
still read. `flatten` turns the tree into one flat set of named arrays.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.dump import LIMITS, check_limit
from sdmmon.errors import DamagedFileError, DumpError, SdmmonError

RECORD_AXIS = "record"  # the items of a struct array, or of a list of JSON objects
ROW_AXIS = "row"  # of a table

# A value that was left out, as against one that was reported as NaN. Like R's NA it is a NaN with a payload,
# so it survives stacking and a cast to single precision, and is an ordinary NaN to whatever does not ask.
_ABSENT_BITS = np.uint64(0x7FF8_AB5E_0000_0000)
ABSENT = _ABSENT_BITS.view(np.float64)

_PART_NAMES = {"real": "imag", "re": "im", "r": "i", "i": "q"}


@dataclass(frozen=True)
class Variable:
    """One array. Real and imaginary fields, as in fixed-point dumps and MATLAB v7.3, read as complex."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    reader: Callable[[], Array]
    problem: str | None = None  # why it cannot be read
    first_axis: str = ""  # its name, where the file has one
    part_of: str | None = None  # the complex variable that this is the real or the imaginary part of
    object_axes: int = 0  # how many of its leading axes longer than 1 run over a list of JSON objects
    written: Callable[[], Array] | None = None  # the texts, where the values were read from texts

    @classmethod
    def of(cls, values: Array) -> "Variable":
        """For values that are in memory already."""
        if values.dtype.hasobject:
            return cls.unreadable("Python objects")
        return cls(values.shape, values.dtype, lambda: values)

    @classmethod
    def unreadable(cls, problem: str) -> "Variable":
        """For something that a file may hold, as long as nobody needs it."""
        return cls((), np.dtype(object), lambda: np.empty(0), problem)

    @classmethod
    def past_limit(cls, what: str) -> "Variable":
        """For something too large to look into."""
        return cls.unreadable(f"more than {LIMITS[what]:,} {what}")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or _part_fields(self.dtype) is not None

    @property
    def is_numeric(self) -> bool:
        return self.is_complex or self.dtype.kind in "iuf"

    def read(self) -> Array:
        """The values, unless they are past the limit."""
        check_limit("unpacked bytes", self.size * max(self.dtype.itemsize, 4))
        with damage_guard():
            values = np.asarray(self.reader()).reshape(self.shape)
        fields = _part_fields(values.dtype)
        if fields is None:
            return values
        real, imaginary = fields
        return join_parts(values[real], values[imaginary])

    def as_written(self) -> Array:
        """The same for a name or a label, in which 007 is not 7."""
        return (replace(self, reader=self.written) if self.written else self).read()


@dataclass(frozen=True)
class Cell:
    """A MATLAB cell array, with its items in column-major order."""

    shape: tuple[int, ...]
    items: list["Node"]
    axis: str = ""
    object_axes: int = 0


Node = Variable | Cell | dict[str, "Node"]


def is_absent(values: Array) -> Array:
    """Which real numbers are ABSENT, or which texts are empty."""
    if values.dtype.kind in "SU":
        return np.asarray(np.strings.str_len(values) == 0)
    return np.asarray(np.asarray(values, float).view(np.uint64) == _ABSENT_BITS)


def join_parts(real: Array, imaginary: Array) -> Array:
    """Complex values from their two parts."""
    values = np.empty(real.shape, np.result_type(real.dtype, imaginary.dtype, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def stack(variables: list[Variable], outer: tuple[int, ...], first_axis: str = "") -> Variable | None:
    """One array from like ones in column-major order, without axes of length 1. None if they differ."""
    shapes = {without_ones(variable.shape) for variable in variables}
    kinds = {variable.is_numeric for variable in variables}
    if len(shapes) != 1 or len(kinds) != 1 or any(variable.problem for variable in variables):
        return None
    inner = shapes.pop()

    def read() -> Array:
        values = np.stack([variable.read().reshape(inner) for variable in variables])
        row_major_order = np.arange(len(variables)).reshape(outer, order="F").ravel()
        return values[row_major_order]

    dtype = np.dtype(complex) if any(variable.is_complex for variable in variables) else variables[0].dtype
    return Variable(without_ones(outer) + inner, dtype, read, first_axis=first_axis)


def without_ones(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape without its axes of length 1."""
    return tuple(length for length in shape if length != 1)


@contextmanager
def damage_guard() -> Iterator[None]:
    """Parsers fail on corrupt bytes in every conceivable way; to the user they all mean one thing."""
    try:
        yield
    except SdmmonError:
        raise
    except MemoryError as error:
        raise DumpError("it does not fit in memory. Save fewer symbols.") from error
    except Exception as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:120]
        raise DamagedFileError(
            f"the file is damaged or cut short ({cause}). Save or copy it again."
        ) from error


def _part_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = dtype.names or ()
    if len(names) == 2 and all(dtype[name].kind in "iuf" for name in names):
        for real, imaginary in (names, names[::-1]):
            if _PART_NAMES.get(real.lower()) == imaginary.lower():
                return real, imaginary
    return None


class _Overspent(Exception):
    """The cell array that is being walked has too many items."""


class Budget:
    """Counts a file's variables, and apart from them the items of each outermost cell array."""

    def __init__(self) -> None:
        self._variables = 0
        self._items: int | None = None  # None outside any cell array

    def count_one(self) -> None:
        """Note one more node of the tree."""
        if self._items is None:
            self._variables += 1
            check_limit("variables", self._variables)
            return
        self._items += 1
        if self._items > LIMITS["items in one variable"]:
            raise _Overspent

    def cell(self, items: int, walk: Callable[[], Node]) -> Node:
        """The result of `walk` through a cell array that declares so many items, if it stays in the limit."""
        if items > LIMITS["items in one variable"]:
            return Variable.past_limit("items in one variable")
        if self._items is not None:
            return walk()
        self._items = 0
        try:
            return walk()
        except _Overspent:
            return Variable.past_limit("items in one variable")
        finally:
            self._items = None


_IMAGINARY = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",), "i": ("q",)}
_REAL = re.compile("(?=(real|re|r|i))", re.IGNORECASE | re.ASCII)
_SEPARATORS = "._- "


def flatten(tree: dict[str, Node]) -> dict[str, Variable]:
    """Name struct fields with dots, stack cells of like arrays, and join `x_re` with `x_im` as `x`."""
    return with_parts_joined(dict(_walk("", tree, 0)))


def with_parts_joined(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Beside each pair of variables that are named as real and imaginary parts, the complex one."""
    joined = dict(variables)
    for name, real_name, imaginary_name in _part_pairs(list(variables)):
        real, imaginary = joined[real_name], joined[imaginary_name]
        alike = real.shape == imaginary.shape and all(part.dtype.kind in "iuf" for part in (real, imaginary))
        # Beside `taps_re` and `taps_im`, a single number named `taps` is their count.
        name_is_free = name not in joined or joined[name].size <= 1 < real.size
        if alike and name_is_free:
            dtype = np.result_type(real.dtype, np.complex64)
            joined[name] = replace(real, dtype=dtype, reader=partial(_read_parts, real, imaginary))
            joined[real_name], joined[imaginary_name] = (
                replace(each, part_of=name) for each in (real, imaginary)
            )
    return joined


def _part_pairs(names: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """(joint name, real name, imaginary name) for names that differ only by real/imag, re/im, r/i or I/Q."""
    by_lower = {name.lower(): name for name in names}
    for name in names:
        for match in _REAL.finditer(name):
            before, after = name[: match.start()], name[match.end(1) :]
            for imaginary in _IMAGINARY[match[1].lower()]:
                if partner := by_lower.get((before + imaginary + after).lower()):
                    yield _joint_name(before, after), name, partner


def _joint_name(before: str, after: str) -> str:
    """Without the separator that set the part off: `conv.weight` for `conv_r.weight`."""
    if before.endswith(".") and not after.startswith("."):
        after = after.lstrip(_SEPARATORS)
    elif after[:1] in _SEPARATORS:
        before = before.rstrip(_SEPARATORS)
    return (before + after).strip(_SEPARATORS) or "complex"


def _read_parts(real: Variable, imaginary: Variable) -> Array:
    return join_parts(real.read(), imaginary.read())


def _walk(name: str, node: Node, depth: int) -> Iterator[tuple[str, Variable]]:
    if isinstance(node, Variable) and node.dtype.names and not node.is_complex:
        node = _fields(node)
    if isinstance(node, Variable):
        yield name, node
    elif depth > LIMITS["levels of nesting"]:
        yield name, Variable.past_limit("levels of nesting")
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _walk(f"{name}.{key}" if name else key, child, depth + 1)
    elif (merged := _merge(node)) is not None:
        yield from _walk(name, merged, depth + 1)
    else:
        for index, item in enumerate(node.items, 1):
            yield from _walk(f"{name}{{{index}}}", item, depth + 1)


def _fields(records: Variable) -> dict[str, Node]:
    """NumPy's records and HDF5's compounds are tables, whose fields are their columns."""
    read = cache(records.read)

    def field(name: str) -> Variable:
        dtype = records.dtype[name]
        if dtype.hasobject:
            return Variable.unreadable("a field of no fixed size")
        return Variable(records.shape + dtype.shape, dtype.base, lambda: read()[name], first_axis=RECORD_AXIS)

    return {name: field(name) for name in records.dtype.names or ()}


def _merge(cell: Cell) -> Node | None:
    """A cell of like arrays is one array; a cell of like structs is a struct of cells."""
    items = [(_merge(item) if isinstance(item, Cell) else item) for item in cell.items]
    if len(items) == 1:
        return items[0]
    variables = [item for item in items if isinstance(item, Variable)]
    structs = [item for item in items if isinstance(item, dict)]
    if len(variables) == len(items):
        stacked = stack(_with_gaps_filled(variables) if cell.axis else variables, cell.shape, cell.axis)
        return stacked and replace(stacked, object_axes=cell.object_axes)
    if len(structs) == len(items) and all(struct.keys() == structs[0].keys() for struct in structs):
        return {key: Cell(cell.shape, [struct[key] for struct in structs], RECORD_AXIS) for key in structs[0]}
    return None


def _with_gaps_filled(fields: list[Variable]) -> list[Variable]:
    """Among the single values of a struct array's field, MATLAB's [] is one that is absent."""
    stated = [each for each in fields if each.size]
    if not stated or any(each.size > 1 for each in stated):
        return fields
    gap = Variable.of(np.asarray(ABSENT if stated[0].is_numeric else ""))
    return [each if each.size else gap for each in fields]
