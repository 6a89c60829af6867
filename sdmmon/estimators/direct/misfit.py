"""How well a choice of branches agrees with what it was not fitted to, as a χ²."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, power, smooth_basis
from sdmmon.estimators.direct.own_gains import BAND, OwnGains, line_error
from sdmmon.estimators.direct.weighing import TREND_NEPERS
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.eigenvalues import BINS_PER_DEGREE
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.theory.placement import Placement

# How well the true choice meets each test behind an adapted equalizer, as standard deviations.
_MODE_ERROR_SHARE = 0.02  # of an output's error; the roll-off adds half its width to that
_ROUGHNESS_DB = 0.12


class Misfit(NamedTuple):
    """Each method takes one choice, or several along a leading axis."""

    spectrum: Spectrum
    sinr: Sinr
    placement: Placement

    def total(self, gains: OwnGains) -> Array:
        return np.asarray(self.of_taps(gains) + self.of_outputs(gains))

    def of_taps(self, gains: OwnGains) -> Array:
        """The level's, and that of a gap around the fold, which many modes beyond it seldom leave."""
        distances, count = gains.branches.distances, gains.branches.lower.sum(axis=-1).mean(axis=-1)
        gap = distances.min(axis=BAND) / (distances.max(axis=BAND) + 1)
        return np.asarray(self.of_level(gains) - 2 * count * np.log1p(-gap))

    def of_level(self, gains: OwnGains) -> Array:
        """The bins' mean dB gain is flat but for a transceiver's trend, if all modes are sent."""
        spectrum, branches, level = self.spectrum, gains.branches, gains.level
        if not spectrum.band.is_square:
            return np.zeros(level.shape[:-1])
        # A bin's mean is blurred by branches that are open, and by tap noise, which the fold magnifies.
        heights = 1 - branches.roots**2 + 1e-9
        tap_variance = 2 * (spectrum.tap_noise or [0])[0] * heights.mean(axis=BAND, keepdims=True) / heights
        blur = tap_variance / (branches.roots**2 + np.sqrt(tap_variance) + 1e-9)
        blur += 4 * branches.lower * (1 - branches.lower) * branches.distances**2
        tolerance = (_ROUGHNESS_DB / DB_PER_NEPER) ** 2 + blur.mean(axis=BAND) / blur.shape[-1]
        roughness = (level - gains.trend).var(axis=-1) / tolerance * spectrum.independent_bins
        basis = smooth_basis(level.shape[-1], BINS_PER_DEGREE)
        return np.asarray(
            roughness + (level @ basis / len(basis)) ** 2 @ TREND_NEPERS[: basis.shape[1]] ** -2
        )

    def of_outputs(self, gains: OwnGains) -> Array:
        """Each output's SINR, where that is known, against its share of each mode's error."""
        errors = gains.branches.errors
        if self.sinr.per_mode_db is None:
            return np.zeros(errors.shape[:-2])
        expected = np.tensordot(errors, power(self.spectrum.directions), (BAND, (0, 2))) / errors.shape[-2]
        found = line_error(1 / (1 + from_db(self.sinr.per_mode_db)), self.placement)
        tolerance = _MODE_ERROR_SHARE + self.spectrum.band.rolloff / 2
        return np.asarray(np.sum(np.log(expected / found) ** 2, axis=-1) / tolerance**2)
