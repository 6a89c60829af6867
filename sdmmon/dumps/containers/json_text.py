"""JSON, as a transceiver's API gives it, and JSON Lines with a snapshot on each line."""

import json
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import decode_exactly, text_variable
from sdmmon.dumps.containers.tables.cells import parse_numbers
from sdmmon.dumps.containers.variable import ABSENT, RECORD_AXIS, Cell, Node, Variable, without_ones
from sdmmon.dumps.dump import LIMITS, check_limit
from sdmmon.errors import DumpError

_SPACE = re.compile(r"\s*(?://.*\s*)*")  # with any lines of comment
_MODULE = re.compile(r"^[\w-]+:")  # of a YANG model, as in openconfig-terminal-device:esnr
_LABEL = re.compile(r"[hw]?_?(?:[xyhv]_?[xyhv]|\d_\d|(?<=[hw])\d\d)|[xy]", re.IGNORECASE)
_COMPLEX = re.compile(r"[\d.] ?(?:[ij]|im)\)?$")
_TYPED_VALUE = re.compile(r"(?:decimal|double|float|u?int|string)_?[vV]al")  # gNMI's wrappers
_PORTS = (("output", "input"), ("out", "in"), ("row", "col"), ("row", "column"))


def read_json(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """An object's members. A list of objects is a series, and any other list one nameless array."""
    node = _TreeBuilder().node(parse_json(stream), 0)
    return node if isinstance(node, dict) else {"": node}


def parse_json(stream: BinaryIO) -> Any:
    """The file's value, or a list of them if it has several."""
    check_limit("bytes of JSON", stream.seek(0, 2))
    stream.seek(0)
    text = decode_exactly(stream.read()).strip("\ufeff\x1a \t\r\n")
    decoder = json.JSONDecoder(strict=False, object_hook=_unwrapped)
    values, position = [], _after_space(text, 0)
    try:
        while position < len(text):
            value, end = decoder.raw_decode(text, position)
            values.append(value)
            position = _after_space(text, end)
    except RecursionError:
        raise DumpError(
            f"its nesting is past the limit of {LIMITS['levels of nesting']} levels. Save a flatter dump."
        ) from None
    return values[0] if len(values) == 1 else values


def _unwrapped(members: dict[str, Any]) -> Any:
    """gNMI writes 14.38 as {"digits": 1438, "precision": 2}, and may leave out digits that are 0."""
    if len(members) == 1 and _TYPED_VALUE.fullmatch(key := next(iter(members))):
        value = members[key]
        return _unwrapped({"digits": 0} | value) if isinstance(value, dict) else value
    if len(members) == 2 and "digits" in members and "precision" in members:
        with suppress(ValueError):
            return float(f"{members['digits']}e-{members['precision']}")
    return members


def _after_space(text: str, position: int) -> int:
    return space.end() if (space := _SPACE.match(text, position)) else position


class _TreeBuilder:
    def __init__(self) -> None:
        self._count = 0

    def node(self, value: Any, depth: int, objects: tuple[int, ...] = ()) -> Node:
        """`objects` is the shape of the list of objects whose members the value gathers."""
        self._count += 1
        check_limit("variables", self._count)
        if depth > LIMITS["levels of nesting"]:
            return Variable.past_limit("levels of nesting")
        if isinstance(value, dict):
            if len(value) > LIMITS["items in one variable"]:
                return Variable.past_limit("items in one variable")
            return {_MODULE.sub("", key): self.node(each, depth + 1) for key, each in value.items()}
        items = np.array(value, object)  # as many axes as have rows of equal length
        if items.ndim > LIMITS["levels of nesting"]:
            return Variable.past_limit("levels of nesting")
        kinds = set(map(type, items.flat)) - {type(None)}
        if not kinds:  # null is "not set", as MATLAB's [] is
            return Variable.of(np.empty(0))
        if kinds == {dict}:
            return self._objects(items, depth)
        if kinds == {list} and objects and (padded := _padded(items)):
            return self.node(padded, depth, objects)
        axis, object_axes = RECORD_AXIS if objects else "", len(without_ones(objects))
        if kinds & {list, dict}:
            return self._uneven(items, depth, axis, object_axes)
        return replace(_array(items, kinds), first_axis=axis, object_axes=object_axes)

    def _objects(self, items: Array, depth: int) -> Node:
        """An array of objects is an object of arrays, unless each names the filter or mode that it holds."""
        objects = [each or {} for each in items.flat]
        keys = dict.fromkeys(key for each in objects for key in each)
        if len(keys) * len(objects) > LIMITS["bytes of JSON"] // 8:  # objects that share few of their keys
            return Variable.unreadable("objects that are too unlike each other")
        columns = {key: [each.get(key) for each in objects] for key in keys}
        if labels := _labels(columns):
            return self.node(
                {key: dict(zip(labels, each, strict=True)) for key, each in columns.items()}, depth
            )
        return {
            _MODULE.sub("", key): self.node(_nested(values, items.shape), depth + 1, items.shape)
            for key, values in columns.items()
        }

    def _uneven(self, items: Array, depth: int, axis: str, object_axes: int) -> Node:
        """A null among arrays stands for one of missing values."""
        if items.size > LIMITS["items in one variable"]:
            return Variable.past_limit("items in one variable")
        nodes = [self.node(each, depth + 1) for each in items.ravel(order="F")]
        arrays = [each for each in nodes if isinstance(each, Variable) and each.size and each.is_numeric]
        if arrays:
            missing = Variable.of(np.broadcast_to(ABSENT, arrays[0].shape))
            nodes = [missing if isinstance(each, Variable) and not each.size else each for each in nodes]
        return Cell(items.shape, nodes, axis, object_axes)


def _padded(items: Array) -> Any:
    """Lists of objects at one length, as where a channel is missing from some polls. None for other lists."""
    lists = [each or [] for each in items.flat]
    longest = max(lists, key=len)
    are_objects = all(isinstance(item, dict) for each in lists for item in each)
    if not (longest and are_objects) or len(lists) * len(longest) > LIMITS["variables"]:
        return None
    if _labels({key: [each.get(key) for each in longest] for key in longest[0]}):
        return None
    return _nested([each + [{}] * (len(longest) - len(each)) for each in lists], items.shape)


def _nested(values: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(values, object, len(values)).reshape(shape).tolist()


def _labels(columns: dict[str, list[Any]]) -> list[str] | None:
    """Such as xx, yy, xy, yx, from one member of each object or from its output and input."""
    candidates = [
        [f"{output}_{input_}" for output, input_ in zip(columns[first], columns[second], strict=True)]
        for first, second in _PORTS
        if first in columns and second in columns
    ]
    candidates += [
        values
        for key, values in columns.items()
        if not key.lower().startswith("link")
        and all(isinstance(each, str) and _LABEL.fullmatch(each) for each in values)
    ]
    return next((labels for labels in candidates if 1 < len(labels) == len(set(labels))), None)


def _array(items: Array, kinds: set[type]) -> Variable:
    """JSON has no complex numbers, and YANG writes decimals as text. A single text stays as it is."""

    def texts() -> list[str]:
        listed = ["" if each is None else str(each) for each in items.flat]
        check_limit("bytes of text", 4 * len(listed) * max(map(len, listed)))
        return listed

    def written() -> Array:
        return text_variable(np.array(texts())).read()

    if kinds != {str} or items.ndim:
        with suppress(ValueError, OverflowError):
            values = items.astype(bool if kinds == {bool} else float)
            if values.dtype != bool and (gaps := np.isnan(values)).any():
                values[gaps] = [ABSENT if each is None else np.nan for each in items[gaps]]
            return Variable(
                values.shape, values.dtype, lambda: values, written=written if str in kinds else None
            )
    try:
        listed = texts()
    except DumpError:
        return Variable.past_limit("bytes of text")
    if items.ndim and any(map(_COMPLEX.search, listed)):
        return Variable(
            items.shape, np.dtype(complex), lambda: np.array(parse_numbers(listed)), written=written
        )
    return text_variable(np.array(listed).reshape(items.shape))
