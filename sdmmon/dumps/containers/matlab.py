"""MAT files of versions 5 to 7.

SciPy's reader unpacks a whole struct before its size can be seen, and can crash the process on damaged
bytes. This one sees every size first, and reads a large array only if it is needed.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Budget, Cell, Node, Variable, join_parts
from sdmmon.dumps.dump import LIMITS, check_limit

# The numbers are those of the format's data types and array classes.
_UINT16, _MATRIX, _COMPRESSED, _UTF16 = 4, 14, 15, 17
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_CLASS_MASK, _COMPLEX_FLAG = 0xFF, 0x800
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_HEADER_LENGTH = 128  # its last two bytes tell the byte order
_TAG_LENGTH = 8  # an element's type and length; elements also start on multiples of it
_PEEK = 4096  # enough of a variable to hold its class, shape and name
_NO_ARRAY = "a MATLAB object, sparse matrix or block of text"

Elements = Iterator[tuple[int, memoryview]]


def read_matlab(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The file's variables."""
    size = stream.seek(0, 2)
    stream.seek(_HEADER_LENGTH - 2)
    parser = _Parser(stream, "<" if stream.read(2) == b"IM" else ">")
    tree: dict[str, Node] = {}
    position = _HEADER_LENGTH
    while position < size:
        stream.seek(position)
        kind, length = struct.unpack(parser.order + "II", stream.read(_TAG_LENGTH))
        position += _TAG_LENGTH
        if kind not in (_MATRIX, _COMPRESSED) or position + length > size:
            raise EOFError("a variable runs past the end")
        name, node = parser.top_level(position, length, kind == _COMPRESSED)
        if name:  # the nameless one is MATLAB's store for its objects
            tree[name] = node
        position += length
    return tree


class _Parser:
    def __init__(self, stream: BinaryIO, order: str) -> None:
        self.stream, self.order = stream, order
        self.budget = Budget()
        self.unpacked = 0

    def top_level(self, start: int, length: int, compressed: bool) -> tuple[str, Node]:
        """A variable's name and value. A plain array stays in the file until it is read."""
        self.stream.seek(start)
        head, size = self.stream.read(min(length, _PEEK)), length
        if compressed:
            head = zlib.decompressobj().decompress(head, _PEEK)
            _, size = struct.unpack_from(self.order + "II", head)
            head = head[_TAG_LENGTH:]
        flags, shape, name = self._header(self._elements(memoryview(head)))

        def parse() -> Node:
            return self._matrix(self._body(start, length, size, compressed), 1)

        def read() -> Array:
            node = parse()
            return node.read() if isinstance(node, Variable) else np.empty(0)

        kind = flags & _CLASS_MASK
        if kind in _CLASSES:
            self.budget.count_one()
            return name, Variable(shape, _dtype(flags), read)
        if kind not in (_CELL, _STRUCT, _CHAR):
            return name, Variable.unreadable(_NO_ARRAY)
        if self.unpacked + size > LIMITS["unpacked bytes"]:
            return name, Variable.past_limit("unpacked bytes")
        return name, parse()

    def _body(self, start: int, length: int, size: int, compressed: bool) -> memoryview:
        """A variable's `size` bytes, from the `length` that it takes in the file."""
        self.unpacked += size
        check_limit("unpacked bytes", self.unpacked)
        self.stream.seek(start)
        stored = self.stream.read(length)
        if not compressed:
            return memoryview(stored)
        inflater = zlib.decompressobj()
        body = inflater.decompress(stored, size + 2 * _TAG_LENGTH)  # with its tag and any padding
        if not inflater.eof:
            raise EOFError("a compressed variable does not end")
        return memoryview(body)[_TAG_LENGTH:]

    def _elements(self, data: memoryview) -> Elements:
        position = 0
        while position < len(data):
            kind, length = struct.unpack_from(self.order + "II", data, position)
            if small_length := kind >> 16:  # up to four bytes fit in the tag itself
                yield kind & 0xFFFF, data[position + 4 : position + 4 + small_length]
                position += _TAG_LENGTH
            else:
                position += _TAG_LENGTH
                yield kind, data[position : position + length]
                padding = -length % _TAG_LENGTH
                position += length + padding

    def _numbers(self, element: tuple[int, memoryview]) -> Array:
        return np.frombuffer(element[1], self.order + _STORED[element[0]])

    def _header(self, elements: Elements) -> tuple[int, tuple[int, ...], str]:
        flags = int(self._numbers(next(elements))[0])
        shape = () if flags & _CLASS_MASK == _OPAQUE else tuple(self._numbers(next(elements)).tolist())
        if not all(isinstance(length, int) and length >= 0 for length in shape):
            raise ValueError("impossible dimensions")
        return flags, shape, bytes(next(elements)[1]).decode("latin-1")

    def _matrix(self, data: memoryview, depth: int) -> Node:
        self.budget.count_one()
        if depth > LIMITS["levels of nesting"]:
            return Variable.past_limit("levels of nesting")
        if not len(data):
            return Variable.of(np.empty((0, 0)))
        elements = self._elements(data)
        flags, shape, _ = self._header(elements)
        kind, count = flags & _CLASS_MASK, math.prod(shape)
        if kind in _CLASSES:
            return Variable(shape, _dtype(flags), partial(self._values, list(elements), flags, shape))
        if kind == _CHAR and count and shape == (1, count):
            return self._text(*next(elements))
        if kind == _CELL:
            return self._cell(shape, count, partial(self._child, elements, depth))
        if kind == _STRUCT:
            return self._struct(elements, shape, depth)
        return Variable.unreadable(_NO_ARRAY)

    def _child(self, elements: Elements, depth: int) -> Node:
        _, data = next(elements)
        return self._matrix(data, depth + 1)

    def _cell(self, shape: tuple[int, ...], nodes: int, next_item: Callable[[], Node]) -> Node:
        return self.budget.cell(nodes, lambda: Cell(shape, [next_item() for _ in range(math.prod(shape))]))

    def _struct(self, elements: Elements, shape: tuple[int, ...], depth: int) -> Node:
        width = int(self._numbers(next(elements))[0]) or 1
        _, packed_names = next(elements)
        padded = [bytes(packed_names[start : start + width]) for start in range(0, len(packed_names), width)]
        fields = [name.partition(b"\0")[0].decode("latin-1") for name in padded]

        def next_struct() -> Node:
            return {field: self._child(elements, depth) for field in fields}

        count = math.prod(shape)
        return next_struct() if count == 1 else self._cell(shape, count * max(len(fields), 1), next_struct)

    def _text(self, stored_type: int, data: memoryview) -> Variable:
        wide = "utf-16-le" if self.order == "<" else "utf-16-be"
        encoding = wide if stored_type in (_UINT16, _UTF16) else "utf-8"
        return Variable.of(np.array(bytes(data).decode(encoding, "replace")))

    def _values(self, parts: list[tuple[int, memoryview]], flags: int, shape: tuple[int, ...]) -> Array:
        # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
        dtype = _CLASSES[flags & _CLASS_MASK]
        real, *imaginary = (self._numbers(part).astype(dtype, copy=False) for part in parts)
        if len(imaginary) != bool(flags & _COMPLEX_FLAG) or any(len(part) != len(real) for part in imaginary):
            raise ValueError("real and imaginary parts do not match")
        return (join_parts(real, imaginary[0]) if imaginary else real).reshape(shape, order="F")


def _dtype(flags: int) -> np.dtype[np.generic]:
    real = np.dtype(_CLASSES[flags & _CLASS_MASK])
    return np.result_type(real, np.complex64) if flags & _COMPLEX_FLAG else real
