"""The format of a reference: the grid of square or cross QAM that it lies on, shaped or not, or the star."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.theory.qam import CROSS_LEVELS, LEVELS_PER_AXIS, constellation, odd_levels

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
