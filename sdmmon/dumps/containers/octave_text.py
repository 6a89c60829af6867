"""What Octave's `save` writes by default, whatever the file's suffix."""

import math
from collections import deque
from contextlib import ExitStack
from functools import partial
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import read_lines
from sdmmon.dumps.containers.variable import Cell, Node, Variable

_NAME = "# name: "
_PUNCTUATION = str.maketrans("(),", "   ")


def read_octave_text(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The file's variables."""
    lines = deque(read_lines(stream))
    if lines[-1].strip():  # Octave ends each variable with blank lines
        raise EOFError("it ends inside a variable")
    _body(lines)
    tree: dict[str, Node] = {}
    while lines:
        name, node = _variable(lines)
        tree[name] = node
    return tree


def _body(lines: deque[str]) -> list[str]:
    """Take the lines up to the next variable."""
    body = []
    while lines and not lines[0].startswith(_NAME):
        body.append(lines.popleft())
    return body


def _variable(lines: deque[str]) -> tuple[str, Node]:
    """Take one variable, with any fields or items that it has."""
    name, body = lines.popleft().removeprefix(_NAME), _body(lines)
    header = dict(line[2:].split(": ", 1) for line in body if line.startswith("# ") and ": " in line)
    data = [line for line in body if line.strip() and not line.startswith("# ")]
    kind = header["type"].removeprefix("global ")
    if kind.endswith("string"):
        return name, Variable.of(np.array("".join(data[-1:])))
    by_column = "ndims" in header
    if by_column:
        shape = tuple(map(int, data.pop(0).split()))
    else:
        shape = tuple(int(header[key]) for key in ("rows", "columns") if key in header)
    if kind.endswith("struct"):
        return name, dict(_variable(lines) for _ in range(int(header["length"])))
    if kind == "cell":
        return name, Cell(shape, [_variable(lines)[1] for _ in range(math.prod(shape))])
    is_compact = any(word in kind for word in ("diagonal", "sparse", "perm"))
    if is_compact or not kind.endswith(("scalar", "matrix")):
        return name, Variable.unreadable(f"an Octave {kind}")
    dtype = np.dtype(complex if "complex" in kind else float)
    return name, Variable(shape, dtype, partial(_values, data, dtype, shape, by_column))


def _values(data: list[str], dtype: np.dtype[np.generic], shape: tuple[int, ...], by_column: bool) -> Array:
    words = " ".join(data).translate(_PUNCTUATION).replace("NA", "nan").split()
    return np.array(words, float).view(dtype).reshape(shape, order="F" if by_column else "C")
