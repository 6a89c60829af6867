"""Bit errors and information rates, counted on the symbols against their reference.

The bits are those of Gray-mapped square QAM, and I and Q are taken apart. The generalized mutual
information is H(X) − Σᵢ H(Bᵢ|Y) for a receiver that takes each output's noise as Gaussian, and
NGMI = 1 − (H(X) − GMI)/m for m bits per symbol.
"""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.blocks import BlockSums
from sdmmon.measure.symbols.grid import Grid, find_grid
from sdmmon.theory.qam import gray_bits, q_factor_db

_GRID_SAMPLE = 8192  # symbols over all modes
_RATE_SAMPLE = 131_072  # symbols over all modes, which give the GMI to 0.003 bit
_CHUNK = 32_768  # symbols over all modes, which stay in the processor's cache
_CELLS_PER_UNIT = 16  # of the histogram, whose levels lie two units apart
_MARGIN = 4  # units that it reaches past the outer levels


@dataclass(frozen=True, kw_only=True)
class Counted:
    """None without a reference of a known format."""

    counted_ber: float | None = None
    counted_bits: int | None = None
    q_factor_db: float | None = None  # None where no bit was wrong
    gmi_bits: float | None = None
    ngmi: float | None = None


def count_rates(aligned: Alignment, sums: BlockSums, stated: str | None) -> Counted:
    """The errors are counted on all symbols, and the rates on stretches that are spread over them."""
    modes = aligned.symbols.shape[1]
    grid = find_grid(aligned.middle(max(_GRID_SAMPLE // modes, 512)).sent(), stated)
    if grid is None:
        return Counted()
    whole = sums.whole()
    gains = grid.scales * whole.sent / whole.cross  # these leave each output unbiased
    errors, histogram = _tally(aligned, grid, gains)
    bits_per_symbol = 2 * gray_bits(grid.levels).shape[1]
    bits = bits_per_symbol * aligned.symbols.size
    noise = whole.errors / (1 - whole.errors) * (grid.probabilities @ grid.amplitudes**2)
    loss = 2 * _equivocation_bits(histogram, grid, noise)
    used = grid.probabilities[grid.probabilities > 0]
    return Counted(
        counted_ber=errors / bits,
        counted_bits=bits,
        q_factor_db=q_factor_db(errors / bits),
        gmi_bits=max(float(-2 * used @ np.log2(used)) - loss, 0.0),
        ngmi=max(1 - loss / bits_per_symbol, 0.0),
    )


def _tally(aligned: Alignment, grid: Grid, gains: Array) -> tuple[int, Array]:
    """The wrong bits, and counts [mode, sent level, cell] of the received I and Q."""
    modes, labels = len(gains), gray_bits(grid.levels)
    wrong_bits = (labels[:, None] != labels).sum(axis=2)
    rows = max(_CHUNK // modes, 1)
    starts = range(0, len(aligned), rows)
    sampled = starts[:: -(-aligned.symbols.size // _RATE_SAMPLE)]
    # Whole arrays of factors, since NumPy is five times as slow to broadcast over so short an axis.
    factors, scales = (np.tile(values.astype(np.complex64), (rows, 1)) for values in (gains, grid.scales))
    reach = grid.levels + _MARGIN
    cells = 2 * reach * _CELLS_PER_UNIT
    first_rows = np.tile(np.repeat(np.arange(modes) * grid.levels, 2), rows)
    errors, histogram = 0, np.zeros(modes * grid.levels * cells, int)
    for start in starts:
        part = aligned.part(start, start + rows)
        received = _axes(part.symbols, factors[: len(part)])
        sent = _axes(part.sent(), scales[: len(part)])
        strayed = np.flatnonzero(np.abs(received - sent) > 0.9)  # the boundaries lie at 1
        errors += int(wrong_bits[grid.level_of(received[strayed]), grid.level_of(sent[strayed])].sum())
        if start in sampled:
            cell = np.clip((received + reach) * _CELLS_PER_UNIT, 0, cells - 1).astype(int)
            cell += (first_rows[: len(sent)] + grid.level_of(sent)) * cells
            histogram += np.bincount(cell, minlength=len(histogram))
    return errors, histogram.reshape(modes, grid.levels, cells)


def _axes(values: Array, factors: Array) -> Array:
    """The I and Q of values·factors, end to end."""
    product = np.multiply(values, factors, order="C")
    return np.asarray(product.view(product.real.dtype).ravel())


def _equivocation_bits(histogram: Array, grid: Grid, noise: Array) -> float:
    """Σᵢ H(Bᵢ|Y) on one axis, for noise [mode] of this variance."""
    labels = gray_bits(grid.levels)
    centres = (np.arange(histogram.shape[2]) + 0.5) / _CELLS_PER_UNIT - (grid.levels + _MARGIN)
    exponents = -((centres - grid.amplitudes[:, None]) ** 2) / (2 * noise[:, None, None])
    posterior = grid.probabilities[:, None] * np.exp(
        np.maximum(exponents - exponents.max(axis=1)[:, None], -200)
    )
    posterior /= posterior.sum(axis=1, keepdims=True)
    agrees = (labels[:, None] == labels).transpose(2, 0, 1)  # [bit, sent level, level]
    surprise = -np.log2(np.maximum(agrees[:, None] @ posterior, 1e-100)).sum(axis=0)
    return float((histogram * surprise).sum() / histogram.sum())
