"""From a container's tree to one flat set of named arrays."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import RECORD_AXIS, Cell, Node, Variable, join_parts, stack
from sdmmon.dumps.limits import LIMITS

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
        return stack(variables, cell.shape, cell.axis)
    if len(structs) == len(items) and all(struct.keys() == structs[0].keys() for struct in structs):
        return {key: Cell(cell.shape, [struct[key] for struct in structs], RECORD_AXIS) for key in structs[0]}
    return None
