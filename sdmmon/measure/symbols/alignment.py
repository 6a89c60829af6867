"""Aligning each output with the stretch of the reference that it carries, and summing them block by block."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, next_power_of_two, power
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.sinr import MIN_SYMBOLS, require_signal, unit_power
from sdmmon.measure.taps.spectrum import same_source_error

_PROBE = 1024  # symbols, which find an output down to an SINR of about −9 dB
_CHUNK = 4096  # symbols of the reference that one transform searches
_RUN = 256  # symbols that are summed coherently, so that the phase may drift between runs
# In |ρ|², of which the sources of one output have 1 between them.
_MAJORITY = 0.5  # no other source can have more
_GOOD_ENOUGH = 0.25  # to end the search early; chance and crosstalk stay far below
_CHANCE = 25  # over the probe's length: chance gives about 1/n per trial, and there are up to e²⁰ trials
_LEAST_CORRELATION, _MOST_ASKED = 0.1, 0.8
FEWEST_KNOWN = 32  # symbols: the fewest in which chance stays below what is asked at most
_LONGEST_PROBE = 16_384  # where few symbols are known
_STILL_MATCHING = 0.6  # of the squared correlation nearby


@dataclass(frozen=True)
class Alignment:
    """Output i at time t carries reference[(t + offsets[i]) % period, columns[i]], perhaps conjugated."""

    symbols: Array
    reference: Array
    columns: Array
    offsets: Array
    conjugated: Array
    reference_noise: Array  # [mode]: if the reference is x plus noise, that noise's power over x's
    start: int = 0  # of `symbols`, among those that were saved

    @classmethod
    def direct(cls, symbols: Array, reference: Array, reference_noise: Array | None = None) -> "Alignment":
        """For a reference that is aligned as it stands."""
        modes = symbols.shape[1]
        noise = np.zeros(modes) if reference_noise is None else reference_noise
        return cls(symbols, reference, np.arange(modes), np.zeros(modes, int), np.zeros(modes, bool), noise)

    def __len__(self) -> int:
        return len(self.symbols)

    def part(self, start: int, stop: int) -> "Alignment":
        """The same alignment over fewer symbols."""
        return replace(
            self, symbols=self.symbols[start:stop], offsets=self.offsets + start, start=self.start + start
        )

    def middle(self, count: int) -> "Alignment":
        """Up to `count` symbols from the middle, where start-up and filter edges are least likely."""
        start = max(0, (len(self) - count) // 2)
        return self.part(start, start + count)

    def output(self, mode: int) -> "Alignment":
        """The same alignment for one output alone."""
        one = slice(mode, mode + 1)
        return Alignment(
            symbols=self.symbols[:, one],
            reference=self.reference,
            columns=self.columns[one],
            offsets=self.offsets[one],
            conjugated=self.conjugated[one],
            reference_noise=self.reference_noise[one],
        )

    def sent(self) -> Array:
        """The sent symbols, in the shape of `symbols`. Take a `part` first to keep memory low."""
        start, count = int(self.offsets[0]), len(self)
        in_order = self.columns.tolist() == list(range(self.reference.shape[1]))
        if in_order and set(self.offsets.tolist()) == {start} and 0 <= start <= len(self.reference) - count:
            sent = self.reference[start : start + count]
        else:
            rows = (np.arange(count)[:, None] + self.offsets) % len(self.reference)
            sent = self.reference[rows, self.columns]
        return np.where(self.conjugated, sent.conj(), sent) if self.conjugated.any() else sent

    def squared_correlation(self) -> Array:
        """|ρ|² of each output with its known symbols. Each run has its own phase, so a slip does little."""
        sent, known = _unit_where_known(self.sent())
        runs = np.add.reduceat(unit_power(self.symbols) * sent.conj(), np.arange(0, len(self), _RUN))
        return np.asarray((np.abs(runs).sum(axis=0) / np.maximum(known, 1)) ** 2 * (known >= FEWEST_KNOWN))


def has_holes(reference: Array) -> bool:
    """Whether any symbol is zero, and so not known. Real values compare far faster, so they come first."""
    return bool((reference.ravel("K").view(reference.real.dtype) == 0).any() and not reference.all())


def _unit_where_known(sent: Array) -> tuple[Array, Array]:
    """[symbol, mode] with unit power over the symbols that are not zero, and their number [mode]."""
    if not has_holes(sent):
        return unit_power(sent, "reference"), np.full(sent.shape[1], len(sent))
    known = np.count_nonzero(sent, axis=0)
    return unit_power(sent + (known == 0), "reference") * np.sqrt(known / len(sent)), known


def align(symbols: Array, reference: Array, span_symbols: float, *, holes: bool = False) -> Alignment:
    """Undo a permutation, a delay per mode and conjugation, and repeat a shorter pattern."""
    found = _find(symbols, reference, span_symbols, holes)
    if isinstance(found, Alignment):
        return found
    # Symbols that spin still match in their steps from one to the next.
    spinning = _find(_steps(symbols), _steps(reference), span_symbols, holes)
    if isinstance(spinning, Alignment):
        start = spinning.start
        return replace(spinning, symbols=symbols[start : start + len(spinning)], reference=reference)
    unmatched = ", ".join(map(str, min(found, spinning, key=len)[:8]))
    raise DumpError(
        f"the reference does not match output {unmatched} (from 0) in any order, at any delay. "
        "Give the pattern that was sent, or leave the reference out for a blind SINR."
    )


def _steps(values: Array) -> Array:
    unit = unit_power(values).astype(np.complex64)
    return np.asarray(unit * np.roll(unit, 1, axis=0).conj())


def _probes(length: int, reference: Array, holes: bool) -> list[tuple[int, int]]:
    """The start and the length of each stretch of the outputs to try. Holes call for more and longer."""
    counts, firsts = [_PROBE], []
    if holes:
        counts.append(_LONGEST_PROBE)
        firsts.append(int((reference != 0).argmax(axis=0).max()))
    probes = (
        (min(start, length - count), count)
        for count in (min(each, length) for each in counts)
        for start in ((length - count) // 2, 0, length, *firsts)
    )
    return list(dict.fromkeys(probes))


def _needed(count: Array | int) -> Array:
    """The |ρ|² over so many symbols that is no chance."""
    return np.asarray(np.clip(_CHANCE / count, _LEAST_CORRELATION, _MOST_ASKED))


def _find(symbols: Array, reference: Array, span_symbols: float, holes: bool) -> Alignment | Array:
    """The alignment, or else the outputs that match nothing."""
    unmatched = np.arange(symbols.shape[1])
    for start, count in _probes(len(symbols), reference, holes):
        if symbols.shape == reference.shape:
            direct = Alignment.direct(symbols, reference)
            if (direct.part(start, start + count).squared_correlation() > _MAJORITY).all():
                return direct
        found, squared_correlation = _search(symbols, reference, start, count)
        missed = np.flatnonzero(squared_correlation < _needed(min(count, len(reference))))
        if not missed.size:
            if not holes:  # the modes may share their pilots
                _check_one_source_each(found, span_symbols)
            return _matching_part(found, start + count // 2)
        unmatched = min(unmatched, missed, key=len)
    return unmatched


def _search(symbols: Array, reference: Array, start: int, count: int) -> tuple[Alignment, Array]:
    """Correlate a probe of each output with the whole reference, nearest delays first."""
    size = max(_CHUNK, next_power_of_two(2 * count))
    probes = np.fft.fft(unit_power(symbols[start : start + count]).T.astype(np.complex64), size).conj()
    modes, period, hop = len(probes), len(reference), size - count + 1
    best = np.zeros(modes)
    found = Alignment.direct(symbols, reference)
    for first in range(start - hop // 2, start - hop // 2 + period, hop):
        chunk = _unit_where_known(reference[np.arange(first, first + size) % period])[0].T
        known = _known_at_each_lag(chunk, count)
        sources = np.fft.fft(np.stack([chunk, chunk.conj()]).astype(np.complex64))
        for mode in np.flatnonzero(best < _GOOD_ENOUGH):
            squared_correlation = power(np.fft.ifft(sources * probes[mode])[..., :hop]) / known**2
            if np.ndim(known):
                squared_correlation *= squared_correlation >= _needed(known)
            conjugated, column, lag = peak = np.unravel_index(
                squared_correlation.argmax(), squared_correlation.shape
            )
            if squared_correlation[peak] > best[mode]:
                best[mode], found.columns[mode], found.conjugated[mode] = (
                    squared_correlation[peak],
                    column,
                    conjugated,
                )
                found.offsets[mode] = first + lag - start
        if best.min() >= _GOOD_ENOUGH:
            break
    return found, best


def _known_at_each_lag(chunk: Array, count: int) -> Array:
    """[column, lag] under a probe of `count` symbols, or just that count. Too few are infinite: no match."""
    if chunk.all():
        return np.array(count)
    totals = np.cumsum(np.pad(chunk != 0, ((0, 0), (1, 0))), axis=1)
    known = totals[:, count:] - totals[:, :-count]
    return np.where(known < FEWEST_KNOWN, np.inf, known)


def _check_one_source_each(found: Alignment, span_symbols: float) -> None:
    """Delayed copies of one pattern are distinct sources only if the equalizer cannot bridge the delay."""
    period = len(found.reference)
    for first, second in combinations(range(len(found.columns)), 2):
        delay = (found.offsets[first] - found.offsets[second]) % period
        if found.columns[first] == found.columns[second] and min(delay, period - delay) <= span_symbols / 2:
            raise same_source_error(first, second)


def _matching_part(found: Alignment, anchor: int) -> Alignment:
    """Keep to the one pass through the reference around `anchor`, unless the pattern proves to repeat."""
    period = len(found.reference)
    positions = (anchor + found.offsets) % period
    start = max(0, anchor - int(positions.min()))
    stop = min(len(found), anchor + period - int(positions.max()))
    if stop - start < MIN_SYMBOLS:
        return found
    nearby = found.part(start, min(stop, start + _CHUNK)).squared_correlation()
    squared_correlation = np.where(nearby > 0, nearby, 1)  # where nothing is known nearby

    def goes_on(beyond: Alignment) -> bool:
        return len(beyond) >= MIN_SYMBOLS and bool(
            (beyond.squared_correlation() > _STILL_MATCHING * squared_correlation).all()
        )

    return found.part(
        0 if goes_on(found.part(max(0, start - _CHUNK), start)) else start,
        len(found) if goes_on(found.part(stop, stop + _CHUNK)) else stop,
    )


# The one pass over all symbols. The SINR, the slips and the phase's drift all follow from these sums.

BLOCK = 128  # symbols: short against a drifting phase, and long enough to fit a gain to

_SUMMED_AT_ONCE = 49_152  # symbols over all modes, which stay in the processor's cache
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
    rows = max(_SUMMED_AT_ONCE // (BLOCK * aligned.symbols.shape[1]), 1) * BLOCK
    chunks = []
    with np.errstate(all="ignore"):
        for start in range(0, len(aligned), rows):
            part = aligned.part(start, start + rows)
            received, sent = _in_blocks(part.symbols, dtype), _in_blocks(part.sent(), dtype)
            chunks.append((_energies(received), _energies(sent), np.vecdot(sent.mT, received.mT)))
    # Each mode's blocks lie together in memory, where NumPy sums them far faster.
    received, sent, cross = (np.asfortranarray(np.concatenate(sums)) for sums in zip(*chunks, strict=True))
    sums = BlockSums(cross.astype(complex), received.astype(float), sent.astype(float))
    require_signal(sums.received.sum(axis=0), "symbols")
    require_signal(sums.sent.sum(axis=0), "reference")
    return sums


def _in_blocks(values: Array, dtype: type) -> Array:
    """[block, symbol, mode], with the last block filled up with zeros."""
    if missing := -len(values) % BLOCK:
        values = np.concatenate([values, np.zeros_like(values, shape=(missing, values.shape[1]))])
    return np.ascontiguousarray(values, dtype).reshape(-1, BLOCK, values.shape[1])


def _energies(blocks: Array) -> Array:
    """Σ|·|² [block, mode], along whole rows of memory. A dot product for each mode takes twice as long."""
    lanes = blocks.view(blocks.real.dtype).reshape(len(blocks), BLOCK // _LANES, -1)
    return np.asarray(np.einsum("bsl,bsl->bl", lanes, lanes) @ _adder(blocks.shape[2]))


@lru_cache(maxsize=4)
def _adder(modes: int) -> Array:
    """The matrix that adds up each mode's I and Q over the lanes."""
    return np.tile(np.eye(modes, dtype=np.float32).repeat(2, axis=0), (_LANES, 1))
