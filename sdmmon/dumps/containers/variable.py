"""What every container yields: a tree of arrays whose shapes are known before their values are read."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.limits import LIMITS, check_limit
from sdmmon.errors import DamagedFileError, DumpError, SdmmonError

RECORD_AXIS = "record"  # the items of a struct array, or of a list of JSON objects
ROW_AXIS = "row"  # of a table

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


@dataclass(frozen=True)
class Cell:
    """A MATLAB cell array, with its items in column-major order."""

    shape: tuple[int, ...]
    items: list["Node"]
    axis: str = ""


Node = Variable | Cell | dict[str, "Node"]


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
