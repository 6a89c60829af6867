"""The outputs' response to the sent symbols, and their noise, against frequency.

The outputs are y = A(f)·x + n, with noise covariance N(f). Both signals go through one long transform, and
in each group of neighbouring bins y is regressed on x and on x times the bin's offset. Without that second
term the slope of A would pass for noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, diagonal, power, to_db
from sdmmon.measure.link.outputs.spectra import STRETCH, Spectra, fast_length, in_groups, late_stretch
from sdmmon.measure.symbols.alignment import Alignment

BINS_PER_MODE = 6  # in a group, at the least: the regression uses up two of them

# A reference that repeats, or whose modes are delayed copies of each other, can leave the regression nearly
# singular. Random symbols in the smallest groups inflate its variance 1.5 times.
_MOST_INFLATION = 4.0
_SHARPENED_VARIANCE = (26**2 + 2) / 24**2 - 1  # what `_at_centres` adds to independent errors


class Headroom(NamedTuple):
    """The SINR that a second MIMO equalizer on the outputs would add: none at the MMSE solution."""

    gain_db: float
    uncertainty_db: float  # one standard deviation


@dataclass(frozen=True, kw_only=True)
class Response:
    """Per group of bins, for x of unit power and each output scaled as an MMSE equalizer leaves it."""

    frequencies: Array  # [group]: the centres, in symbol rates, symmetric about 0
    width: float  # of a group
    gain: Array  # [group, output, sent]: A
    noise: Array  # [group, output, output]: N, averaged over the group
    freedom: float  # the degrees of freedom of each N
    gain_variance: float  # of an element of A, over its output's noise
    unknown_power: Array  # [sent]: what a reference made of decisions lacks of x. N holds it as noise.
    images: Array  # [group, sent]: the power of the transmitters' IQ images, which N holds too
    error: float  # the mean of |y − x|² over the whole band
    bend: float  # the power, per output, of A's curvature within a group, which N holds as noise
    headroom: Headroom
    decided: bool  # the reference was made of decisions

    @property
    def blindness(self) -> float:
        """The noise in a reference made of decisions, over the outputs' own error; 0 for a true reference."""
        return float(np.mean(self.unknown_power / (1 - self.unknown_power))) / self.error

    @cached_property
    def noise_level(self) -> float:
        """The mean of the outputs' own noise."""
        return float(diagonal(self.own_noise).mean())

    @cached_property
    def own_noise(self) -> Array:
        """N without the unknown part of x and the images. Its diagonal is kept above chance's reach."""
        noise = self.noise - self.gain * (self.unknown_power + self.images)[:, None] @ adjoint(self.gain)
        least = np.maximum(diagonal(self.noise) / self.freedom**0.5, 1e-6 * self.error)
        lacking = np.maximum(least - diagonal(noise), 0)
        return np.asarray(noise + lacking[..., None] * np.eye(self.modes))

    @property
    def modes(self) -> int:
        return int(self.gain.shape[-1])


def most_groups(aligned: Alignment, band_width: float) -> int:
    """How many groups the symbols can fill. Those that repeat add no new frequencies."""
    distinct = min(len(aligned), len(aligned.reference))
    return int(distinct * band_width / (BINS_PER_MODE * aligned.symbols.shape[1]))


def measure_response(
    aligned: Alignment, band_width: float, groups: int, *, stretch: Spectra | None = None
) -> Response | None:
    """Over |f| ≤ band_width/2, from all the symbols, or from one `stretch` of them, lengthened as needed.

    There may be fewer `groups` than asked for. None if the reference cannot tell the modes apart.
    """
    groups = min(groups, most_groups(aligned, band_width))
    while groups >= 1:
        if response := _regress(
            _sum_products(_stretches(aligned, groups, stretch), band_width, groups), aligned
        ):
            return response
        groups //= 2
    return None


class _Products(NamedTuple):
    """Sums over each group's bins, of the error e = y − x, of x and of x times the offset from the centre."""

    gram: Array  # [group, 3·mode, 3·mode]
    bins: int  # in each sum
    width: float
    error_power: Array  # [mode]: the mean of |e|² over the whole band


def _stretches(aligned: Alignment, groups: int, stretch: Spectra | None) -> Iterator[Spectra]:
    """Of equal length."""
    ample = max(STRETCH, 3 * BINS_PER_MODE * aligned.symbols.shape[1] * groups)
    if stretch is not None:
        yield stretch if ample == STRETCH else Spectra.of(late_stretch(aligned, ample))
        return
    count = -(-len(aligned) // (2 * ample))
    length = fast_length(len(aligned) // count)
    first = (len(aligned) - count * length) * 3 // 4
    for start in range(first, first + count * length, length):
        yield Spectra.of(aligned.part(start, start + length))


def _sum_products(stretches: Iterator[Spectra], band_width: float, groups: int) -> _Products:
    gram, error_powers = np.zeros(1, complex), []
    for spectra in stretches:
        size = max(int(spectra.length * band_width) // groups, 1)
        error, sent = (in_groups(each, groups, size) for each in spectra)
        columns = np.concatenate([error, sent, sent * np.linspace(-1, 1, size, dtype=np.float32)])
        gram = gram + columns.transpose(1, 0, 2) @ columns.conj().transpose(1, 2, 0)
        error_powers.append(spectra.error_power)
    return _Products(gram, size * len(error_powers), size / spectra.length, np.mean(error_powers, axis=0))


def _regress(products: _Products, aligned: Alignment) -> Response | None:
    """Noise w in the reference shrinks the coefficients by 1 + |w|², and hides |w|²/(1 + |w|²) of x."""
    gram, bins, reference_noise = products.gram, products.bins, aligned.reference_noise
    groups, modes = len(gram), gram.shape[1] // 3
    error, regressors, shrinkage = slice(modes), slice(modes, None), 1 + reference_noise
    inverse = np.linalg.inv(gram[:, regressors, regressors] + 1e-7 * bins * np.eye(2 * modes))
    variances = diagonal(inverse)[:, :modes] * shrinkage
    if variances.mean() * bins > _MOST_INFLATION or bins <= 4 * modes:
        return None
    coefficients = gram[:, error, regressors] @ inverse
    unexplained = gram[:, error, error] - coefficients @ gram[:, regressors, error]
    mean_error = float(np.mean(products.error_power - reference_noise))
    return Response(
        frequencies=(np.arange(groups) - (groups - 1) / 2) * products.width,
        width=products.width,
        gain=_at_centres(np.eye(modes) + coefficients[..., :modes]) * shrinkage,
        noise=unexplained / (bins - 2 * modes),
        freedom=bins - 2 * modes,
        gain_variance=float((variances * shrinkage).mean())
        * (1 + _SHARPENED_VARIANCE * max(groups - 2, 0) / groups),
        unknown_power=reference_noise / shrinkage,
        images=np.zeros((groups, modes)),
        error=mean_error,
        bend=_bend(coefficients[..., :modes] * shrinkage),
        headroom=_headroom(products, mean_error),
        decided=bool(reference_noise.any()),
    )


def _at_centres(means: Array) -> Array:
    """A curve at its groups' centres: its means over them, less a 24th of their second difference."""
    centres = means.copy()
    centres[1:-1] -= np.diff(means, 2, axis=0) / 24
    return centres


def _bend(means: Array) -> float:
    """A parabola with the second difference d strays from a group's best line by the mean square d²/720."""
    differences = np.diff(means, 2, axis=0)
    return float(power(differences).sum()) / max(len(differences) * means.shape[1], 1) / 720


def _headroom(products: _Products, mean_error: float) -> Headroom:
    """Regress the error on the outputs. At the MMSE solution the two are orthogonal at every frequency.

    Chance alone explains D of a group's bins, and scatters like a sum of D² unit exponentials per group.
    """
    gram, bins = products.gram, products.bins
    groups, modes = len(gram), gram.shape[1] // 3
    error, sent = slice(modes), slice(modes, 2 * modes)
    cross = gram[:, error, error] + gram[:, sent, error]  # Σ y·eᴴ, with y = e + x
    outputs = cross + gram[:, error, sent] + gram[:, sent, sent] + 1e-7 * bins * np.eye(modes)
    explained = np.vdot(cross, np.linalg.solve(outputs, cross)).real / (groups * modes * bins)
    before = diagonal(gram)[:, :modes].mean() / bins
    after = (before - explained) * bins / (bins - modes)
    # The SINR is 1/e − 1, so it changes by −δe/(e·(1 − e)).
    saved = min(before - after, 0.99 * mean_error)
    scatter = before / (groups**0.5 * (bins - modes))
    return Headroom(
        gain_db=float(to_db(max(1 / (mean_error - saved) - 1, 1e-9) / (1 / mean_error - 1))),
        uncertainty_db=float(DB_PER_NEPER * scatter / (mean_error * (1 - mean_error))),
    )
