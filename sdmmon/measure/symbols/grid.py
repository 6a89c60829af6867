"""The square QAM grid that a reference lies on, shaped or not."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.theory.qam import LEVELS_PER_AXIS, odd_levels

_SAMPLE = 4096  # symbols over all modes, but at least 512 of each
_SHAPED_POWER = 0.1  # of the uniform format's power: four standard deviations on the shortest capture
_TOLERANCE = 0.2  # in units of the innermost level, which leaves room for a reference saved with few digits


class Grid(NamedTuple):
    """Multiplied by `scales`, each mode's I and Q are odd integers."""

    modulation: str
    scales: Array  # [mode], complex
    probabilities: Array  # [level], from the lowest, of I and Q alike

    @property
    def levels(self) -> int:
        return LEVELS_PER_AXIS[self.modulation]

    @property
    def amplitudes(self) -> Array:
        return odd_levels(self.levels)

    @property
    def shaped(self) -> bool:
        """Whether the inner points are clearly likelier than the outer ones."""
        uniform_power = (self.levels**2 - 1) / 3
        return bool(abs(self.probabilities @ self.amplitudes**2 / uniform_power - 1) > _SHAPED_POWER)

    def level_of(self, axes: Array) -> Array:
        """The index of the level nearest to each scaled I or Q."""
        return np.asarray(np.clip((axes + self.levels) / 2, 0, self.levels - 1).astype(np.int32))


def find_grid(aligned: Alignment, stated: str | None) -> Grid | None:
    """None for any other format, such as PAM or cross QAM.

    The innermost point is ±1 ± j, which gives the scale and the rotation. Strong shaping may leave out the
    outer levels; the format must then be `stated`.
    """
    sample = aligned.middle(max(_SAMPLE // aligned.symbols.shape[1], 512))
    modes = np.array(sample.sent().T, complex, order="C")
    innermost = np.take_along_axis(modes, power(modes).argmin(axis=1)[:, None], axis=1)
    if not innermost.all():
        return None
    points = modes * ((1 + 1j) / innermost)
    nearest = (2 * np.floor(points.view(float) / 2) + 1).view(complex)
    scales = np.vecdot(modes, nearest) / np.vecdot(modes, modes)
    if np.abs((modes * scales[:, None] - nearest).view(float)).max() > _TOLERANCE:
        return None
    reach = int(np.abs(nearest.real).max())
    if reach != int(np.abs(nearest.imag).max()) or not (nearest == 1 - 1j).any():
        return None
    names = [name for name, levels in LEVELS_PER_AXIS.items() if levels == reach + 1]
    if stated and LEVELS_PER_AXIS[stated] > reach and not names:
        names = [stated]
    if not names:
        return None
    levels = LEVELS_PER_AXIS[names[0]]
    counts = np.bincount(((nearest.view(float).ravel() + levels) / 2).astype(int), minlength=levels)
    return Grid(names[0], scales, (counts + counts[::-1]) / (2 * counts.sum()))
