"""Checking HDF5's global heaps, which hold its texts. The library loops for ever in a damaged one.

h5py reads through a Python stream, so each heap is checked just before the library gets it. The layout is
that of the HDF5 File Format Specification, "Global Heap".
"""

import struct
from typing import Any, BinaryIO

_SIGNATURE = b"GCOL\x01"
_HEAP_HEADER = struct.Struct("<8xQ")  # the heap's size, with this header
_OBJECT_HEADER = struct.Struct("<H6xQ")  # the object's index and size
_FREE_SPACE = 0  # the index of the one object whose size counts its header
_ALIGNMENT = 8


class HeapCheckingStream:
    """An HDF5 file for `h5py.File`. Reading a damaged heap raises ValueError."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream: Any = stream
        self.seek, self.tell, self.read = stream.seek, stream.tell, stream.read

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        if bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            end = self.tell()
            self._check_heap(end - count)
            self.seek(end)
        return count

    def _check_heap(self, start: int) -> None:
        """Its objects must follow each other up to its end, and its end must be in the file."""
        [size] = self._unpack(_HEAP_HEADER, start)
        position, end = start + _HEAP_HEADER.size, start + size
        is_sound = position <= end <= self.seek(0, 2)
        while is_sound and position + _OBJECT_HEADER.size <= end:
            index, size = self._unpack(_OBJECT_HEADER, position)
            step = size if index == _FREE_SPACE else _OBJECT_HEADER.size + size + -size % _ALIGNMENT
            position += step
            is_sound = step >= _OBJECT_HEADER.size and position <= end
        if not is_sound:
            raise ValueError("a text in it cannot be read")

    def _unpack(self, header: struct.Struct, position: int) -> tuple[int, ...]:
        self.seek(position)
        return header.unpack(self.read(header.size))
