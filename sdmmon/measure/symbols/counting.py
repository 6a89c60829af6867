"""A reference's format, and the bit errors and information rates that are counted against it.

The format is the grid of square or cross QAM that the reference lies on, shaped or not, or else the star.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment, BlockSums
from sdmmon.theory.qam import CROSS_LEVELS, LEVELS_PER_AXIS, constellation, gray_bits, odd_levels, q_factor_db

_SAMPLE = 4096  # symbols over all modes, but at least 512 of each
_SHAPED_POWER = 0.1  # of the uniform format's power: four standard deviations on the shortest capture
_TOLERANCE = 0.2  # in units of the innermost level, which leaves room for a reference saved with few digits
_LEVELS = LEVELS_PER_AXIS | CROSS_LEVELS


class Grid(NamedTuple):
    """Multiplied by `scales`, each mode's I and Q are odd integers."""

    modulation: str
    scales: Array  # [mode], complex
    probabilities: Array  # [level], from the lowest, of I and Q alike

    @property
    def levels(self) -> int:
        return _LEVELS[self.modulation]

    @property
    def amplitudes(self) -> Array:
        return odd_levels(self.levels)

    @property
    def shaped(self) -> bool:
        """Whether the inner points are clearly likelier than the outer ones."""
        uniform_power = power(constellation(self.modulation)).mean() / 2
        return bool(abs(self.probabilities @ self.amplitudes**2 / uniform_power - 1) > _SHAPED_POWER)

    def level_of(self, axes: Array) -> Array:
        """The index of the level nearest to each scaled I or Q."""
        return np.asarray(np.clip((axes + self.levels) / 2, 0, self.levels - 1).astype(np.int32))


def find_grid(aligned: Alignment, stated: str | None) -> Grid | None:
    """None for any other format, such as PAM, and for modes that differ in theirs.

    The innermost point is ±1 ± j, which gives the scale and the rotation. Strong shaping may leave out the
    outer levels; the format must then be `stated`.
    """
    modes, points = _sample(aligned)
    if not points.any(axis=1).all():
        return None
    nearest = (2 * np.floor(points.view(float) / 2) + 1).view(complex)
    scales = np.vecdot(modes, nearest) / np.vecdot(modes, modes)
    if np.abs((modes * scales[:, None] - nearest).view(float)).max() > _TOLERANCE:
        return None
    reach = int(np.abs(nearest.real).max())
    if reach != int(np.abs(nearest.imag).max()) or not (nearest == 1 - 1j).any():
        return None
    powers = power(nearest).mean(axis=1)
    if np.abs(powers / powers.mean() - 1).max() > 2 * _SHAPED_POWER:
        return None
    names = [name for name, levels in _LEVELS.items() if levels == reach + 1]
    if stated and _LEVELS.get(stated, 0) > reach and not LEVELS_PER_AXIS.keys() & names:
        names = [stated]
    if not names:
        return None
    levels = _LEVELS[names[0]]
    # What fills a cross's corners, or is shaped, may be the middle of a larger square.
    is_cornered = np.minimum(np.abs(nearest.real), np.abs(nearest.imag)).max() > 2 * levels / 3
    if names[0] in CROSS_LEVELS and is_cornered:
        return None
    counts = np.bincount(((nearest.view(float).ravel() + levels) / 2).astype(int), minlength=levels)
    grid = Grid(names[0], scales, (counts + counts[::-1]) / (2 * counts.sum()))
    return None if grid.modulation in CROSS_LEVELS and grid.shaped else grid


def is_star(aligned: Alignment) -> bool:
    """Whether the reference is star 8-QAM."""
    distances = np.abs(_sample(aligned)[1][..., None] - constellation("8qam"))
    return bool(max(distances.min(axis=2).max(), distances.min(axis=1).max()) < _TOLERANCE)


def _sample(aligned: Alignment) -> tuple[Array, Array]:
    """Sent symbols [mode, symbol] as they are, and with the innermost at 1 + j; or all 0, if that is 0."""
    sample = aligned.middle(max(_SAMPLE // aligned.symbols.shape[1], 512))
    modes = np.array(sample.sent().T, complex, order="C")
    innermost = np.take_along_axis(modes, power(modes).argmin(axis=1)[:, None], axis=1)
    return modes, modes * np.divide(1 + 1j, innermost, out=np.zeros_like(innermost), where=innermost != 0)


# Bit errors and information rates, counted on the symbols against their reference.
#
# The bits are those of `theory.qam`. A square's I and Q are taken apart. The generalized mutual information
# is H(X) − Σᵢ H(Bᵢ|Y) for a receiver that takes each output's noise as Gaussian, and NGMI = 1 − (H(X) −
# GMI)/m for m bits per symbol.

_CHUNK = 16_384  # symbols over all modes, which stay in the processor's cache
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
    ber_per_mode: tuple[float, ...] | None = None
    gmi_per_mode_bits: tuple[float, ...] | None = None

    @classmethod
    def of(cls, wrong: Array, bits: int, losses: Array, entropy: float, width: int) -> "Counted":
        """From each mode's wrong bits and its Σᵢ H(Bᵢ|Y). `bits` were counted in all, `width` in a symbol."""
        ber, loss = int(wrong.sum()) / bits, float(losses.mean())
        return cls(
            counted_ber=ber,
            counted_bits=bits,
            q_factor_db=q_factor_db(ber),
            gmi_bits=max(entropy - loss, 0.0),
            ngmi=max(1 - loss / width, 0.0),
            ber_per_mode=tuple((wrong * len(wrong) / bits).tolist()),
            gmi_per_mode_bits=tuple(np.maximum(entropy - losses, 0.0).tolist()),
        )


def count_rates(aligned: Alignment, sums: BlockSums, grid: Grid, most_symbols: int) -> Counted:
    """On about `most_symbols` of each mode, in stretches that are spread over the capture, or on all."""
    whole = sums.whole()
    gains = grid.scales * whole.sent / whole.cross  # these leave each output unbiased
    if grid.modulation in CROSS_LEVELS:
        return _count_cross(aligned, grid, gains, whole.errors / (1 - whole.errors), most_symbols)
    histogram = _tally(aligned, grid, gains, most_symbols)

    sent_levels = histogram.sum(axis=(0, 2))  # far more of them than the grid was found on
    grid = grid._replace(probabilities=(sent_levels + sent_levels[::-1]) / (2 * sent_levels.sum()))

    labels = gray_bits(grid.levels)
    decided = grid.level_of(_cell_centres(grid))
    wrong_bits = (labels[:, None] != labels[decided]).sum(axis=2)  # [sent level, cell]
    bits = int(histogram.sum()) * labels.shape[1]
    wrong = (histogram * wrong_bits).sum(axis=(1, 2))

    noise = whole.errors / (1 - whole.errors) * (grid.probabilities @ grid.amplitudes**2)
    losses = 2 * _equivocation_bits(histogram, grid, noise)
    used = grid.probabilities[grid.probabilities > 0]
    return Counted.of(wrong, bits, losses, 2 * float(-used @ np.log2(used)), 2 * labels.shape[1])


def _count_cross(aligned: Alignment, grid: Grid, gains: Array, noise: Array, most_symbols: int) -> Counted:
    """Symbol by symbol. `noise` [mode] is relative to the signal."""
    points = constellation(grid.modulation)
    width = len(points).bit_length() - 1
    labels = (np.arange(len(points))[:, None] >> np.arange(width)) & 1
    sides = np.hstack([1 - labels, labels]).astype(np.float32)
    axes, energies = np.stack([points.real, points.imag]).astype(np.float32), power(points).astype(np.float32)
    label_at = np.zeros((grid.levels, grid.levels), int)
    label_at[tuple(grid.level_of(axes))] = np.arange(len(points))
    modes = len(gains)
    count, wrong, surprise = 0, np.zeros(modes, int), np.zeros(modes)
    for part in _parts(aligned, most_symbols):
        sent = label_at[tuple(grid.level_of(_axes(part.sent(), grid.scales).reshape(-1, 2).T))]
        scores = 2 * _axes(part.symbols, gains).reshape(-1, 2).astype(np.float32) @ axes - energies
        decided = scores.argmax(axis=1)
        scores -= np.take_along_axis(scores, decided[:, None], axis=1)
        scores /= np.tile(noise * energies.mean(), len(part))[:, None]
        zeros, ones = np.split(np.exp(np.maximum(scores, -60)) @ sides, 2, axis=1)
        likelihoods = np.where(labels[sent], ones, zeros) / (zeros + ones)
        surprise -= np.log2(likelihoods).reshape(-1, modes, width).sum(axis=(0, 2), dtype=float)
        wrong += np.bitwise_count(sent ^ decided).reshape(-1, modes).sum(axis=0, dtype=int)
        count += len(part)
    return Counted.of(wrong, count * modes * width, surprise / count, width, width)


def _parts(aligned: Alignment, most_symbols: int) -> Iterator[Alignment]:
    rows = _rows(aligned, most_symbols)
    starts = range(0, len(aligned), rows)[:: -(-len(aligned) // most_symbols)]
    return (aligned.part(start, start + rows) for start in starts)


def _rows(aligned: Alignment, most_symbols: int) -> int:
    return int(min(max(_CHUNK // aligned.symbols.shape[1], 1), most_symbols, len(aligned)))


def _cell_centres(grid: Grid) -> Array:
    """Of the histogram. The decision boundaries lie on its cells' edges, so it counts errors exactly."""
    reach = grid.levels + _MARGIN
    return np.asarray((np.arange(2 * reach * _CELLS_PER_UNIT) + 0.5) / _CELLS_PER_UNIT - reach)


def _tally(aligned: Alignment, grid: Grid, gains: Array, most_symbols: int) -> Array:
    """Counts [mode, sent level, cell] of the received I and Q."""
    modes, cells = len(gains), len(_cell_centres(grid))
    rows = _rows(aligned, most_symbols)
    # Whole arrays of factors, since NumPy is five times as slow to broadcast over so short an axis.
    factors = np.tile((gains * _CELLS_PER_UNIT).astype(np.complex64), (rows, 1))
    scales = np.tile(grid.scales.astype(np.complex64), (rows, 1))
    first_rows = np.tile(np.repeat(np.arange(modes, dtype=np.int32) * grid.levels, 2), rows)
    histogram = np.zeros(modes * grid.levels * cells, int)
    for part in _parts(aligned, most_symbols):
        received, sent = _axes(part.symbols, factors[: len(part)]), _axes(part.sent(), scales[: len(part)])
        cell = np.clip(received + cells // 2, 0, cells - 1).astype(np.int32)
        cell += (first_rows[: len(sent)] + grid.level_of(sent)) * cells
        histogram += np.bincount(cell, minlength=len(histogram))
    return histogram.reshape(modes, grid.levels, cells)


def _axes(values: Array, factors: Array) -> Array:
    """The I and Q of values·factors, end to end."""
    product = np.multiply(values, factors, order="C")
    return np.asarray(product.view(product.real.dtype).ravel())


def _equivocation_bits(histogram: Array, grid: Grid, noise: Array) -> Array:
    """Each mode's Σᵢ H(Bᵢ|Y) on one axis, for noise [mode] of this variance."""
    labels = gray_bits(grid.levels)
    exponents = -((_cell_centres(grid) - grid.amplitudes[:, None]) ** 2) / (2 * noise[:, None, None])
    posterior = grid.probabilities[:, None] * np.exp(
        np.maximum(exponents - exponents.max(axis=1)[:, None], -200)
    )
    posterior /= posterior.sum(axis=1, keepdims=True)
    agrees = (labels[:, None] == labels).transpose(2, 0, 1)  # [bit, sent level, level]
    surprise = -np.log2(np.maximum(agrees[:, None] @ posterior, 1e-100)).sum(axis=0)
    return np.asarray((histogram * surprise).sum(axis=(1, 2)) / histogram.sum(axis=(1, 2)))
