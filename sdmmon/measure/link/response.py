"""The outputs' response to the sent symbols, and their noise, against frequency.

The outputs are y = A(f)·x + n, with noise covariance N(f). Both signals go through one long transform, and
in each group of neighbouring bins y is regressed on x and on x times the bin's offset. Without that second
term the slope of A would pass for noise.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, diagonal, power, to_db
from sdmmon.measure.symbols.alignment import Alignment

BINS_PER_MODE = 6  # in a group, at the least: the regression uses up two of them

_SEGMENT = 8192  # symbols in one transform, unless the groups need more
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
        """N without the unknown part of x. What is left of its diagonal is kept above chance's reach."""
        if not self.decided:
            return self.noise
        noise = self.noise - self.gain * self.unknown_power @ adjoint(self.gain)
        lacking = np.maximum(diagonal(self.noise) / self.freedom**0.5 - diagonal(noise), 0)
        return np.asarray(noise + lacking[..., None] * np.eye(self.modes))

    @property
    def modes(self) -> int:
        return int(self.gain.shape[-1])


def most_groups(aligned: Alignment, band_width: float) -> int:
    """How many groups the symbols can fill. Those that repeat add no new frequencies."""
    distinct = min(len(aligned), len(aligned.reference))
    return int(distinct * band_width / (BINS_PER_MODE * aligned.symbols.shape[1]))


def measure_response(
    aligned: Alignment, band_width: float, groups: int, *, thorough: bool = False
) -> Response | None:
    """Over |f| ≤ band_width/2, from one stretch of the symbols or, if `thorough`, from all of them.

    There may be fewer `groups` than asked for. None if the reference cannot tell the modes apart.
    """
    groups = min(groups, most_groups(aligned, band_width))
    while groups >= 1:
        segments = _segments(aligned, groups, thorough)
        if response := _regress(_sum_products(segments, band_width, groups), aligned):
            return response
        groups //= 2
    return None


class _Products(NamedTuple):
    """Sums over each group's bins, of the error e = y − x, of x and of x times the offset from the centre."""

    gram: Array  # [group, 3·mode, 3·mode]
    bins: int  # in each sum
    width: float
    error_power: Array  # [mode]: the mean of |e|² over the whole band


def _segments(aligned: Alignment, groups: int, thorough: bool) -> list[Alignment]:
    """Stretches of equal length. A lone one lies late, where the final taps held, but short of the edge."""
    ample = max(_SEGMENT, 3 * BINS_PER_MODE * aligned.symbols.shape[1] * groups)
    count = -(-len(aligned) // (2 * ample)) if thorough else 1
    length = _fast_length(len(aligned) // count if thorough else min(len(aligned), ample))
    first = (len(aligned) - count * length) * 3 // 4
    return [aligned.part(*ends) for ends in pairwise(range(first, first + count * length + 1, length))]


def _fast_length(count: int) -> int:
    """At most 6% less than `count`, with no prime factor that would slow its transform."""
    unit = 1 << max(count.bit_length() - 5, 0)
    return count // unit * unit


def _sum_products(segments: list[Alignment], band_width: float, groups: int) -> _Products:
    length, modes = segments[0].symbols.shape
    size = max(int(length * band_width) // groups, 1)
    used = groups * size
    offsets = np.linspace(-1, 1, size, dtype=np.float32)
    gram, error_power = np.zeros((groups, 3 * modes, 3 * modes), complex), np.zeros(modes)
    for segment in segments:
        signals = _error_and_sent(segment)
        error_power += np.vecdot(signals[:modes], signals[:modes]).real / (length * len(segments))
        spectra = np.fft.fft(signals, norm="ortho")
        columns = np.empty((3 * modes, used), np.complex64)
        np.concatenate(
            [spectra[:, length - used // 2 :], spectra[:, : used - used // 2]], 1, columns[: 2 * modes]
        )
        grouped = columns.reshape(3 * modes, groups, size)
        np.multiply(grouped[modes : 2 * modes], offsets, grouped[2 * modes :])
        gram += grouped.transpose(1, 0, 2) @ grouped.conj().transpose(1, 2, 0)
    return _Products(gram, size * len(segments), size / length, error_power)


def _error_and_sent(segment: Alignment) -> Array:
    """Rows of y − x, then of x. With the error itself, single precision is enough at any SINR."""
    modes = segment.symbols.shape[1]
    signals = np.empty((2 * modes, len(segment)), np.complex64)
    received, sent = signals[:modes], signals[modes:]
    for rows, values in ((received, segment.symbols), (sent, segment.sent())):
        np.multiply(values.T, 1 / float(np.abs(values[::17]).max() or 1), rows, casting="same_kind")
    wanted_energy = (1 + segment.reference_noise) * len(segment)
    sent *= np.sqrt(wanted_energy / np.vecdot(sent, sent).real).astype(np.float32)[:, None]
    received *= (np.vecdot(received, sent) / np.vecdot(received, received).real)[:, None]
    received -= sent
    return signals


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
        gain_db=float(to_db((1 / (mean_error - saved) - 1) / (1 / mean_error - 1))),
        uncertainty_db=float(DB_PER_NEPER * scatter / (mean_error * (1 - mean_error))),
    )
