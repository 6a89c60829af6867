"""MAT files of versions 5 to 7.

SciPy's reader unpacks a whole struct before its size can be seen, and can crash the process on damaged
bytes. This one sees every size first, and reads a large array only if it is needed.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Cell, Node, Variable, join_parts
from sdmmon.dumps.limits import check_limit

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_COMPLEX_FLAG = 0x800
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_PEEK = 4096

Elements = Iterator[tuple[int, memoryview]]


def read_matlab(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """The file's variables."""
    size = stream.seek(0, 2)
    stream.seek(126)
    parser = _Parser(stream, "<" if stream.read(2) == b"IM" else ">")
    tree: dict[str, Node] = {}
    position = 128
    while position < size:
        stream.seek(position)
        kind, length = struct.unpack(parser.order + "II", stream.read(8))
        if kind not in (_MATRIX, _COMPRESSED) or position + 8 + length > size:
            raise EOFError("a variable runs past the end")
        name, node = parser.top_level(position + 8, length, kind == _COMPRESSED)
        if name:  # the nameless one is MATLAB's store for its objects
            tree[name] = node
        position += 8 + length
    return tree


class _Parser:
    def __init__(self, stream: BinaryIO, order: str) -> None:
        self.stream, self.order = stream, order
        self.nodes = self.unpacked = 0

    def top_level(self, start: int, length: int, compressed: bool) -> tuple[str, Node]:
        self.stream.seek(start)
        head, size = self.stream.read(min(length, _PEEK)), length
        if compressed:
            head = zlib.decompressobj().decompress(head, _PEEK)
            head, size = head[8:], struct.unpack(self.order + "II", head[:8])[1]
        flags, shape, name = self._header(self._elements(memoryview(head)))

        def parse() -> Node:
            self.unpacked += size
            check_limit("unpacked bytes", self.unpacked)
            self.stream.seek(start)
            body = memoryview(self.stream.read(length))
            if compressed:
                inflater = zlib.decompressobj()
                body = memoryview(inflater.decompress(body, size + 16))[8:]
                if not inflater.eof:
                    raise EOFError("a compressed variable does not end")
            return self._matrix(body, 1)

        def read() -> Array:
            node = parse()
            return node.read() if isinstance(node, Variable) else np.empty(0)

        if flags & 0xFF in _CLASSES:
            self._count(1)
            return name, Variable(shape, _dtype(flags), read)
        return name, parse()

    def _count(self, nodes: int) -> None:
        self.nodes += nodes
        check_limit("variables and cells", self.nodes)

    def _elements(self, data: memoryview) -> Elements:
        position = 0
        while position < len(data):
            kind, length = struct.unpack_from(self.order + "II", data, position)
            if kind >> 16:  # up to four bytes fit in the tag itself
                yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
                position += 8
            else:
                yield kind, data[position + 8 : position + 8 + length]
                position += 8 + length + -length % 8

    def _numbers(self, element: tuple[int, memoryview]) -> Array:
        return np.frombuffer(element[1], self.order + _STORED[element[0]])

    def _header(self, elements: Elements) -> tuple[int, tuple[int, ...], str]:
        flags = int(self._numbers(next(elements))[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(self._numbers(next(elements)).tolist())
        if not all(isinstance(length, int) and length >= 0 for length in shape):
            raise ValueError("impossible dimensions")
        return flags, shape, bytes(next(elements)[1]).decode("latin-1")

    def _matrix(self, data: memoryview, depth: int) -> Node:
        check_limit("levels of nesting", depth)
        self._count(1)
        if not len(data):
            return Variable.of(np.empty((0, 0)))
        elements = self._elements(data)
        flags, shape, _ = self._header(elements)
        kind, count = flags & 0xFF, math.prod(shape)
        if kind in _CLASSES:
            return Variable(shape, _dtype(flags), partial(self._values, list(elements), flags, shape))
        if kind == _CHAR and count and len(shape) == 2 and shape[0] == 1:
            stored, text = next(elements)
            wide = "utf-16-le" if self.order == "<" else "utf-16-be"
            return Variable.of(
                np.array(bytes(text).decode(wide if stored in (4, 17) else "utf-8", "replace"))
            )
        if kind not in (_CELL, _STRUCT):
            return Variable.unreadable("a MATLAB object, sparse matrix or block of text")
        check_limit("variables and cells", count)
        if kind == _CELL:
            return Cell(shape, [self._matrix(next(elements)[1], depth + 1) for _ in range(count)])
        width, packed = int(self._numbers(next(elements))[0]), bytes(next(elements)[1])
        fields = [
            packed[n : n + width].split(b"\0")[0].decode("latin-1") for n in range(0, len(packed), width or 1)
        ]
        structs: list[Node] = [
            {field: self._matrix(next(elements)[1], depth + 1) for field in fields} for _ in range(count)
        ]
        return structs[0] if count == 1 else Cell(shape, structs)

    def _values(self, parts: list[tuple[int, memoryview]], flags: int, shape: tuple[int, ...]) -> Array:
        # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
        real, *imaginary = (self._numbers(part).astype(_CLASSES[flags & 0xFF], copy=False) for part in parts)
        if len(imaginary) != bool(flags & _COMPLEX_FLAG) or any(len(part) != len(real) for part in imaginary):
            raise ValueError("real and imaginary parts do not match")
        return (join_parts(real, imaginary[0]) if imaginary else real).reshape(shape, order="F")


def _dtype(flags: int) -> np.dtype[np.generic]:
    real = np.dtype(_CLASSES[flags & 0xFF])
    return np.result_type(real, np.complex64) if flags & _COMPLEX_FLAG else real
