"""The outputs' response to the sent symbols, and their noise, against frequency.

The outputs are y = A(f)·x + n, with noise covariance N(f). Both signals go through one long transform, and
in each subband of neighbouring bins y is regressed on x and on x times the bin's offset. Without that second
term the slope of A would pass for noise.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, diagonal, from_db, power, smooth, to_db
from sdmmon.measure.link.spectra import STRETCH, SymbolSpectra, fast_length, in_subbands, late_stretch
from sdmmon.measure.symbols.alignment import Alignment

BINS_PER_MODE = 6  # in a subband, at the least: the regression uses up two of them

# A reference that repeats, or whose modes are delayed copies of each other, can leave the regression nearly
# singular. Random symbols in the smallest subbands inflate its variance 1.5 times.
_MOST_INFLATION = 4.0
_SHARPENED_VARIANCE = (26**2 + 2) / 24**2 - 1  # what `_at_centres` adds to independent errors


class MmseGain(NamedTuple):
    """The SINR that a second MIMO equalizer on the outputs would add: none at the MMSE solution."""

    gain_db: float
    uncertainty_db: float  # one standard deviation


@dataclass(frozen=True, kw_only=True)
class Response:
    """Per subband of bins, for x of unit power and each output scaled as an MMSE equalizer leaves it."""

    frequencies: Array  # [subband]: the centres, in symbol rates, symmetric about 0
    width: float  # of a subband
    gain: Array  # [subband, output, sent]: A
    noise: Array  # [subband, output, output]: N, averaged over the subband
    freedom: float  # the degrees of freedom of each N
    gain_variance: float  # of an element of A, over its output's noise
    unknown_power: Array  # [sent]: what a reference made of decisions lacks of x. N holds it as noise.
    images: Array  # [subband, sent]: the power of the transmitters' IQ images, which N holds too
    error: float  # the mean of |y − x|² over the whole band
    curvature: float  # the power, per output, of A's curvature within a subband, which N holds as noise
    mmse_gain: MmseGain
    decided: bool  # the reference was made of decisions

    @property
    def blindness(self) -> float:
        """The noise in a reference made of decisions, over the outputs' own error; 0 for a true reference."""
        return float(np.mean(self.unknown_power / (1 - self.unknown_power))) / self.error

    @cached_property
    def noise_level(self) -> float:
        """The mean of the outputs' own noise."""
        return float(diagonal(self.net_noise).mean())

    @cached_property
    def net_noise(self) -> Array:
        """N without the unknown part of x and the images. Its diagonal is kept above chance's reach."""
        noise = self.noise - self.gain * (self.unknown_power + self.images)[:, None] @ adjoint(self.gain)
        least = np.maximum(diagonal(self.noise) / self.freedom**0.5, 1e-6 * self.error)
        lacking = np.maximum(least - diagonal(noise), 0)
        return np.asarray(noise + lacking[..., None] * np.eye(self.modes))

    @property
    def modes(self) -> int:
        return int(self.gain.shape[-1])


def most_subbands(aligned: Alignment, band_width: float) -> int:
    """How many subbands the symbols can fill. Those that repeat add no new frequencies."""
    distinct = min(len(aligned), len(aligned.reference))
    return int(distinct * band_width / (BINS_PER_MODE * aligned.symbols.shape[1]))


def measure_response(
    aligned: Alignment, band_width: float, subbands: int, *, stretch: SymbolSpectra | None = None
) -> Response | None:
    """Over |f| ≤ band_width/2, from all the symbols, or from one `stretch` of them, lengthened as needed.

    There may be fewer `subbands` than asked for. None if the reference cannot tell the modes apart.
    """
    subbands = min(subbands, most_subbands(aligned, band_width))
    while subbands >= 1:
        if response := _regress(
            _sum_products(_stretches(aligned, subbands, stretch), band_width, subbands), aligned
        ):
            return response
        subbands //= 2
    return None


class _Products(NamedTuple):
    """Sums over each subband, of the error e = y − x, of x and of x times the offset from the centre."""

    gram: Array  # [subband, 3·mode, 3·mode]
    bins: int  # in each sum
    width: float
    error_power: Array  # [mode]: the mean of |e|² over the whole band


def _stretches(aligned: Alignment, subbands: int, stretch: SymbolSpectra | None) -> Iterator[SymbolSpectra]:
    """Of equal length."""
    ample = max(STRETCH, 3 * BINS_PER_MODE * aligned.symbols.shape[1] * subbands)
    if stretch is not None:
        yield stretch if ample == STRETCH else SymbolSpectra.of(late_stretch(aligned, ample))
        return
    count = -(-len(aligned) // (2 * ample))
    length = fast_length(len(aligned) // count)
    first = (len(aligned) - count * length) * 3 // 4
    for start in range(first, first + count * length, length):
        yield SymbolSpectra.of(aligned.part(start, start + length))


def _sum_products(stretches: Iterator[SymbolSpectra], band_width: float, subbands: int) -> _Products:
    gram, error_powers = np.zeros(1, complex), []
    for spectra in stretches:
        size = max(int(spectra.length * band_width) // subbands, 1)
        error, sent = (in_subbands(each, subbands, size) for each in spectra)
        columns = np.concatenate([error, sent, sent * np.linspace(-1, 1, size, dtype=np.float32)])
        gram = gram + columns.transpose(1, 0, 2) @ columns.conj().transpose(1, 2, 0)
        error_powers.append(spectra.error_power)
    return _Products(gram, size * len(error_powers), size / spectra.length, np.mean(error_powers, axis=0))


def _regress(products: _Products, aligned: Alignment) -> Response | None:
    """Noise w in the reference shrinks the coefficients by 1 + |w|², and hides |w|²/(1 + |w|²) of x."""
    gram, bins, reference_noise = products.gram, products.bins, aligned.reference_noise
    subbands, modes = len(gram), gram.shape[1] // 3
    error, regressors, shrinkage = slice(modes), slice(modes, None), 1 + reference_noise
    inverse = np.linalg.inv(gram[:, regressors, regressors] + 1e-7 * bins * np.eye(2 * modes))
    variances = diagonal(inverse)[:, :modes] * shrinkage
    # Rounding may make the variances of a singular regression negative.
    if np.abs(variances).mean() * bins > _MOST_INFLATION or bins <= 4 * modes:
        return None
    coefficients = gram[:, error, regressors] @ inverse
    unexplained = gram[:, error, error] - coefficients @ gram[:, regressors, error]
    mean_error = float(np.mean(products.error_power - reference_noise))
    return Response(
        frequencies=(np.arange(subbands) - (subbands - 1) / 2) * products.width,
        width=products.width,
        gain=_at_centres(np.eye(modes) + coefficients[..., :modes]) * shrinkage,
        noise=unexplained / (bins - 2 * modes),
        freedom=bins - 2 * modes,
        gain_variance=float((variances * shrinkage).mean())
        * (1 + _SHARPENED_VARIANCE * max(subbands - 2, 0) / subbands),
        unknown_power=reference_noise / shrinkage,
        images=np.zeros((subbands, modes)),
        error=mean_error,
        curvature=_curvature(coefficients[..., :modes] * shrinkage),
        mmse_gain=_mmse_gain(products, mean_error),
        decided=bool(reference_noise.any()),
    )


def _at_centres(means: Array) -> Array:
    """A curve at its subbands' centres: its means over them, less a 24th of their second difference."""
    centres = means.copy()
    centres[1:-1] -= np.diff(means, 2, axis=0) / 24
    return centres


def _curvature(means: Array) -> float:
    """A parabola with the second difference d strays from a subband's best line by the mean square d²/720."""
    differences = np.diff(means, 2, axis=0)
    return float(power(differences).sum()) / max(len(differences) * means.shape[1], 1) / 720


def _mmse_gain(products: _Products, mean_error: float) -> MmseGain:
    """Regress the error on the outputs. At the MMSE solution the two are orthogonal at every frequency.

    Chance alone explains D of a subband's bins, and scatters like a sum of D² unit exponentials per subband.
    """
    gram, bins = products.gram, products.bins
    subbands, modes = len(gram), gram.shape[1] // 3
    error, sent = slice(modes), slice(modes, 2 * modes)
    cross = gram[:, error, error] + gram[:, sent, error]  # Σ y·eᴴ, with y = e + x
    outputs = cross + gram[:, error, sent] + gram[:, sent, sent] + 1e-7 * bins * np.eye(modes)
    explained = np.vdot(cross, np.linalg.solve(outputs, cross)).real / (subbands * modes * bins)
    before = diagonal(gram)[:, :modes].mean() / bins
    after = (before - explained) * bins / (bins - modes)
    # The SINR is 1/e − 1, so it changes by −δe/(e·(1 − e)).
    saved = min(before - after, 0.99 * mean_error)
    scatter = before / (subbands**0.5 * (bins - modes))
    return MmseGain(
        gain_db=float(to_db(max(1 / (mean_error - saved) - 1, 1e-9) / (1 / mean_error - 1))),
        uncertainty_db=float(DB_PER_NEPER * scatter / (mean_error * (1 - mean_error))),
    )


# What a finite number of symbols does to statistics of a measured matrix's eigenvalues.
#
# Let a Hermitian matrix with eigenvalues λ be disturbed by P, whose diagonal has the mean `shift` and whose
# elements have the variance `scatter`, in the basis of its eigenvectors. To second order in P,
#
#     E δ Σ h(λᵢ) = Σ h'(λᵢ)·shiftᵢ + ½ Σᵢⱼ scatterᵢⱼ·(h'(λᵢ) − h'(λⱼ))/(λᵢ − λⱼ).
#
# The second sum is the eigenvalues' repulsion. It stays finite where two of them meet.


class NoisyEigenvalues(NamedTuple):
    """Measured eigenvalues, with the disturbance that they carry."""

    values: Array  # [subband, mode]
    shift: Array  # [subband, mode]
    scatter: Array  # [subband, mode, mode]

    @classmethod
    def of_response(
        cls, gains: Array, noise: Array, gain_variance: float, freedom: float = np.inf
    ) -> "NoisyEigenvalues":
        """For the eigenvalues of H·Hᴴ, where row i of H has errors of variance gain_variance·noiseᵢ.

        If H was whitened with a measured covariance, `freedom` is that covariance's.
        """
        modes, error = gains.shape[1], gain_variance * noise
        crossed = gains[:, :, None] * error[:, None, :]
        return cls(
            values=gains,
            shift=modes * (error + gains / freedom),
            scatter=crossed + crossed.swapaxes(1, 2) + gains[:, :, None] * gains[:, None, :] / freedom,
        )

    def bias(self, slope: Callable[[Array], Array]) -> float:
        """How much too high the mean of h(λ) reads, for h' = `slope`."""
        nearby = self.values * (1 + 1e-6)  # so that i = j gives the second derivative
        slopes = slope(self.values)
        quotients = (slope(nearby)[:, :, None] - slopes[:, None]) / (
            nearby[:, :, None] - self.values[:, None]
        )
        return float(np.mean(slopes * self.shift + (self.scatter * quotients).sum(axis=2) / 2))

    def deviation(self, slope: Callable[[Array], Array]) -> float:
        """The standard deviation of the mean of h(λ)."""
        return float(np.sqrt(np.mean(slope(self.values) ** 2 * diagonal(self.scatter)) / self.values.size))

    def spread_slope(self, values: Array) -> Array:
        """h' for the variance of the dB values."""
        return np.asarray(2 * DB_PER_NEPER * (to_db(values) - to_db(self.values).mean()) / values)

    def unbiased_variance(self) -> float:
        """The variance of the dB values, in dB², without its bias."""
        return max(float(to_db(self.values).var()) - self.bias(self.spread_slope), 0.0)


# The channel with its noise whitened, which the symbols show without the taps.
#
# Behind any invertible linear equalizer, the eigenvalues of Aᴴ·N⁻¹·A are the SNRs of the link's eigenmodes.
# They set its capacity under maximum-likelihood detection.


class Whitened(NamedTuple):
    """Over the flat band."""

    sigma_db: float  # the spread of the modes' SNRs, without the transmitter's droop
    capacity_bits: float  # per symbol and mode


def whiten(response: Response, noise: Array) -> Whitened:
    """`noise` is the response's own N, or a sharper one."""
    snrs = np.linalg.eigvalsh(adjoint(response.gain) @ np.linalg.solve(noise, response.gain))
    snrs = np.maximum(snrs, 1e-9)
    trend = from_db(smooth(to_db(snrs).mean(axis=1)))[:, None]
    even, actual = (
        NoisyEigenvalues.of_response(
            snrs / scale, np.ones_like(snrs) / scale, response.gain_variance, response.freedom
        )
        for scale in (trend, 1.0)
    )
    capacity_nats = float(np.log1p(snrs).mean()) - actual.bias(lambda values: 1 / (1 + values))
    return Whitened(even.unbiased_variance() ** 0.5, max(capacity_nats / float(np.log(2)), 0.0))
