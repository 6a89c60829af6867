"""A reference with holes: a zero is a symbol that is not known, as in padding, or between pilots.

`Known` picks out the symbols that have a reference, for all that is measured symbol by symbol. The response
needs an unbroken series. For that, long gaps are cut out, and the other holes are filled with decisions.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, from_db, power
from sdmmon.measure.symbols.alignment import BLOCK, Alignment
from sdmmon.measure.symbols.sinr import Sinr, middle, pool_db, sinr_from_error_db, unit_power

_POINTS = 4096  # known symbols that stand for the constellation
_DECIDED_AT_ONCE = 1024
_FARTHEST = 9  # times the noise's power, which Gaussian noise exceeds once in 8,000 symbols


class Known(NamedTuple):
    """Outputs beside what was sent, each [symbol, mode], with 0 where that is not known."""

    symbols: Array
    sent: Array

    @property
    def hole_share(self) -> float:
        """In the mode that has the most."""
        return float((self.sent == 0).mean(axis=0).max())

    def places(self) -> Array:
        """The rows [symbol, mode] of each mode's known symbols, thinned to as many as any mode has."""
        rows = [np.flatnonzero(column) for column in self.sent.T]
        count = min(map(len, rows))
        return np.stack([each[np.arange(count) * len(each) // max(count, 1)] for each in rows], axis=1)

    def packed(self) -> Alignment:
        """Those symbols end to end."""
        places = self.places()
        return Alignment.direct(*(np.take_along_axis(each, places, axis=0) for each in self))

    def turned_like(self, corrected: Alignment) -> "Known":
        """Each symbol takes the turn that the nearest of the packed ones has got in `corrected`."""
        symbols = self.symbols.copy()
        for column, rows, wanted in zip(symbols.T, self.places().T, corrected.symbols.T, strict=True):
            turns = np.exp(1j * np.angle(wanted * column[rows].conj()))
            column *= turns[np.searchsorted((rows[1:] + rows[:-1]) / 2, np.arange(len(column)))]
        return self._replace(symbols=symbols)

    def without_gaps(self) -> "Known":
        """Without the rows in which any mode has holes at either end, or a block of them on end."""
        is_kept = np.ones(len(self.sent), bool)
        for column in self.sent.T:
            edges = np.r_[-1, np.flatnonzero(column), len(column)]
            for gap in {0, len(edges) - 2, *np.flatnonzero(np.diff(edges) > BLOCK).tolist()}:
                is_kept[edges[gap] + 1 : edges[gap + 1]] = False
        return Known(self.symbols[is_kept], self.sent[is_kept])

    def for_all_symbols(self, sinr: Sinr) -> Sinr:
        """From the packed symbols' SINR. They have the others' noise, but pilots may have another power."""
        ratios = power(self.packed().symbols.astype(complex)).mean(axis=0)
        ratios /= power(self.symbols.astype(complex)).mean(axis=0)
        errors = np.minimum(ratios / (1 + from_db(np.array(sinr.per_mode_db))), 0.999)
        return sinr._replace(
            pooled_db=pool_db(errors), per_mode_db=tuple(sinr_from_error_db(errors).tolist())
        )

    def with_nearest_points(self) -> Alignment:
        """For few holes, and any constellation. A symbol far from every point stands for itself."""
        filled = self.sent.astype(complex)
        for sent, received in zip(filled.T, self.symbols.T.astype(complex), strict=True):
            is_known = sent != 0
            unbiased = received / _gain(received, sent)
            points = np.unique(middle(sent[is_known], _POINTS))
            farthest = _FARTHEST * power(unbiased - sent)[is_known].mean()
            holes = np.flatnonzero(~is_known)
            for rows in np.array_split(holes, len(holes) // _DECIDED_AT_ONCE + 1):
                distances = power(unbiased[rows, None] - points)
                is_near = distances.min(axis=1) < farthest
                sent[rows] = np.where(is_near, points[distances.argmin(axis=1)], unbiased[rows])
        return Alignment.direct(self.symbols, filled)

    def with_soft_decisions(self, decided: Alignment, sinr: Sinr) -> Alignment:
        """From what `measure_blind` gives for these symbols. Only the holes keep the decisions' noise."""
        sent, received = middle(self.sent, len(decided)).astype(complex), unit_power(decided.symbols)
        # Both are brought to the phase of the outputs, and to an x of unit power.
        signal = 1 / (1 + from_db(-np.array(sinr.per_mode_db)))
        sent *= np.array([*map(_gain, received.T, sent.T)]) / np.sqrt(signal)
        soft = unit_power(decided.sent()) * np.sqrt(1 + decided.reference_noise)
        noise = decided.reference_noise * (sent == 0).mean(axis=0)
        return Alignment.direct(decided.symbols, np.where(sent == 0, soft, sent), noise)


def _gain(received: Array, sent: Array) -> complex:
    return complex(np.vdot(sent, received) / np.vdot(sent, sent))


def in_order_of(filled: Alignment, found: Alignment) -> Alignment:
    """The same, with the columns and the relative delays that were `found`: pooling and delays read them."""
    if sorted(found.columns.tolist()) != filled.columns.tolist():
        return filled
    period = len(found.reference)
    offsets = (found.offsets - found.offsets[0] + period // 2) % period - period // 2
    reference = np.empty_like(filled.reference)
    for sent, column, offset in zip(filled.reference.T, found.columns, offsets, strict=True):
        reference[:, column] = np.roll(sent, offset)
    return replace(filled, reference=reference, columns=found.columns, offsets=offsets)
