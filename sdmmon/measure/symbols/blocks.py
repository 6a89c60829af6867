"""Sums of the outputs against the sent symbols, block by block, for all that looks at them over time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import require_signal

BLOCK = 128  # symbols: short against a drifting phase, and long enough to fit a gain to

_CHUNK = 49_152  # symbols over all modes, which stay in the processor's cache
_LANES = 8  # symbols that are summed side by side, since NumPy is slow over an axis as short as the modes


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
    sample = aligned.middle(16)
    ordinary = all(1e-9 < np.abs(values).max() < 1e9 for values in (sample.symbols, sample.sent()))
    # Single precision is faster, but its squares have little range.
    dtype = np.complex64 if ordinary and sample.symbols.dtype == np.complex64 else np.complex128
    rows = max(_CHUNK // (BLOCK * aligned.symbols.shape[1]), 1) * BLOCK
    chunks = []
    with np.errstate(all="ignore"):
        for start in range(0, len(aligned), rows):
            part = aligned.part(start, start + rows)
            received, sent = _in_blocks(part.symbols, dtype), _in_blocks(part.sent(), dtype)
            chunks.append((_cross_sums(received, sent), _energies(received), _energies(sent)))
    cross, received, sent = (np.concatenate(sums) for sums in zip(*chunks, strict=True))
    sums = BlockSums(cross.astype(complex), received.astype(float), sent.astype(float))
    require_signal(sums.received.sum(axis=0), "symbols")
    require_signal(sums.sent.sum(axis=0), "reference")
    return sums


# These three work on real numbers along whole rows of memory. Complex dot products over each mode's strided
# column are simpler, and take twice as long.
def _in_blocks(values: Array, dtype: type) -> Array:
    """[block, symbol, mode × (I, Q)], with the last block filled up with zeros."""
    if missing := -len(values) % BLOCK:
        values = np.concatenate([values, np.zeros_like(values, shape=(missing, values.shape[1]))])
    blocks: Array = np.ascontiguousarray(values, dtype).reshape(-1, BLOCK, values.shape[1])
    return blocks.view(blocks.real.dtype)


def _cross_sums(received: Array, sent: Array) -> Array:
    # [block, mode × (I, Q), mode]
    products = (received.mT @ sent).view(np.result_type(received, np.complex64))
    from_i, from_q = (np.diagonal(products[:, part::2], axis1=1, axis2=2) for part in (0, 1))
    return np.asarray(from_i.conj() + 1j * from_q.conj())


def _energies(blocks: Array) -> Array:
    lanes = blocks.reshape(len(blocks), BLOCK // _LANES, -1)
    sums = np.einsum("bsl,bsl->bl", lanes, lanes)
    return np.asarray(sums @ _adder(blocks.shape[2] // 2))


@lru_cache(maxsize=4)
def _adder(modes: int) -> Array:
    """The matrix that adds up each mode's I and Q over the lanes."""
    return np.tile(np.eye(modes, dtype=np.float32).repeat(2, axis=0), (_LANES, 1))
