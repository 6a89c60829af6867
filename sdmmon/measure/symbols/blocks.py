"""Sums of the outputs against the sent symbols, block by block, for all that looks at them over time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import require_signal

BLOCK = 128  # symbols: short against a drifting phase, and long enough to fit a gain to

_CHUNK = 128 * BLOCK


class BlockSums(NamedTuple):
    """Each is [block, mode]. The last block may be short."""

    cross: Array  # Σ y·x*
    received: Array  # Σ |y|²
    sent: Array  # Σ |x|²

    @property
    def errors(self) -> Array:
        """1 − |ρ|² of each block, with a gain of its own."""
        return np.asarray(1 - power(self.cross) / np.maximum(self.received * self.sent, 1e-300))

    def whole(self) -> "BlockSums":
        """The sums over all blocks, each [mode]."""
        return BlockSums(self.cross.sum(axis=0), self.received.sum(axis=0), self.sent.sum(axis=0))

    def first(self, count: int) -> "BlockSums":
        return BlockSums(self.cross[:count], self.received[:count], self.sent[:count])


def block_sums(aligned: Alignment) -> BlockSums:
    """A chunk at a time, so that the memory does not grow with the capture."""
    in_blocks = len(aligned) // BLOCK * BLOCK
    edges = sorted({*range(0, in_blocks, _CHUNK), in_blocks, len(aligned)})
    sample = aligned.part(len(aligned) // 2, len(aligned) // 2 + 16)
    ordinary = all(1e-9 < np.abs(values).max() < 1e9 for values in (sample.symbols, sample.sent()))
    dtype = None if ordinary else complex  # single precision is faster, but its squares have little range
    sums = []
    for start, stop in pairwise(edges):
        part = aligned.part(start, stop)
        shape = (-1, min(BLOCK, len(part)), part.symbols.shape[1])
        y, x = part.symbols.reshape(shape), part.sent().reshape(shape)
        with np.errstate(all="ignore"):
            sums.append([np.vecdot(a.mT, b.mT, dtype=dtype) for a, b in ((x, y), (y, y), (x, x))])
    cross, received, sent = np.concatenate(sums, axis=1, dtype=complex)
    require_signal(received.real.sum(axis=0), "symbols")
    require_signal(sent.real.sum(axis=0), "reference")
    return BlockSums(cross, received.real, sent.real)
