"""What Octave's `save` writes by default, whatever the file's suffix."""

import math
from collections import deque
from contextlib import ExitStack
from functools import partial
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.text import read_lines
from sdmmon.dumps.containers.variable import Cell, Node, Variable
from sdmmon.dumps.limits import check_limit

_NAME = "# name: "
_PUNCTUATION = str.maketrans("(),", "   ")


def read_octave_text(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The file's variables."""
    lines = deque(read_lines(stream))
    check_limit("variables and cells", sum(line.startswith(_NAME) for line in lines))
    if lines[-1].strip():  # Octave ends each variable with blank lines
        raise EOFError("it ends inside a variable")
    _body(lines)
    tree: dict[str, Node] = {}
    while lines:
        tree.update([_variable(lines, 1)])
    return tree


def _body(lines: deque[str]) -> list[str]:
    """Take the lines up to the next variable."""
    body = []
    while lines and not lines[0].startswith(_NAME):
        body.append(lines.popleft())
    return body


def _variable(lines: deque[str], depth: int) -> tuple[str, Node]:
    check_limit("levels of nesting", depth)
    name, body = lines.popleft().removeprefix(_NAME), _body(lines)
    header = dict(line[2:].split(": ", 1) for line in body if line.startswith("# ") and ": " in line)
    data = [line for line in body if line.strip() and not line.startswith("# ")]
    kind = header["type"].removeprefix("global ")
    if kind.endswith("string"):
        return name, Variable.of(np.array("".join(data[-1:])))
    if "ndims" in header:
        shape, order = tuple(map(int, data.pop(0).split())), "F"
    else:
        shape, order = tuple(int(header[key]) for key in ("rows", "columns") if key in header), "C"
    if kind.endswith("struct"):
        return name, dict(_variable(lines, depth + 1) for _ in range(int(header["length"])))
    if kind == "cell":
        return name, Cell(shape, [_variable(lines, depth + 1)[1] for _ in range(math.prod(shape))])
    if not kind.endswith(("scalar", "matrix")) or any(
        word in kind for word in ("diagonal", "sparse", "perm")
    ):
        return name, Variable.unreadable(f"an Octave {kind}")
    dtype = np.dtype(complex if "complex" in kind else float)
    return name, Variable(shape, dtype, partial(_values, data, dtype, shape, order == "F"))


def _values(data: list[str], dtype: np.dtype[np.generic], shape: tuple[int, ...], by_column: bool) -> Array:
    words = " ".join(data).translate(_PUNCTUATION).replace("NA", "nan").split()
    return np.array(words, float).view(dtype).reshape(shape, order="F" if by_column else "C")
