"""The eigenvalues of W⁻¹W⁻ᴴ over the flat band, and all else that the taps tell on their own.

`describe_eigenvalues` gives σ_mmse and the other statistics. `measure_spectra` gives a whole `TapSpectrum`,
from one eigendecomposition per bin.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import (
    DB_PER_NEPER,
    Array,
    adjoint,
    diagonal,
    fft_size,
    from_db,
    power,
    smooth,
    to_db,
    total_power,
    zero_padded,
)
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.taps.band import Band, flat_bands
from sdmmon.measure.taps.delays import delay_spreads_symbols, impulse_durations_symbols
from sdmmon.measure.taps.fading import Edges, Floor, Leak, edge_power, noise_leak, tap_noise

# Algebra on stacks of matrices [..., row, column], in closed form for two rows.
#
# LAPACK and BLAS take one matrix at a time, which for two modes costs twenty times the arithmetic.


def product(left: Array, right: Array) -> Array:
    """left @ right."""
    if left.shape[-2:] != (2, 2):
        return np.asarray(left @ right)
    return np.asarray(left[..., :1] * right[..., :1, :] + left[..., 1:] * right[..., 1:, :])


def eigh(hermitian: Array) -> tuple[Array, Array]:
    """As numpy.linalg.eigh. For two rows, the results keep the argument's order in memory."""
    if hermitian.shape[-1] != 2:
        return np.linalg.eigh(hermitian)
    first, second, corner = hermitian[..., 0, 0].real, hermitian[..., 1, 1].real, hermitian[..., 0, 1]
    mean, half_gap, coupling = (first + second) / 2, (first - second) / 2, power(corner)
    radius = np.sqrt(half_gap**2 + coupling)
    values, vectors = np.empty_like(hermitian[..., 0].real), np.empty_like(hermitian)
    values[..., 0], values[..., 1] = mean - radius, mean + radius
    # Of the two ways to write the strong vector, the one without a difference.
    major = np.maximum(np.abs(half_gap) + radius, 1e-100)
    scale = 1 / np.sqrt(major**2 + coupling)
    upper = np.where(half_gap >= 0, major, corner) * scale
    lower = np.where(half_gap >= 0, corner.conj(), major) * scale
    vectors[..., 0, 0], vectors[..., 0, 1] = -lower.conj(), upper
    vectors[..., 1, 0], vectors[..., 1, 1] = upper.conj(), lower
    return values, vectors


_SINGULAR_RATIO = 1e-11  # an eigenvalue solver still has five digits here
# The trend of the taps' eigenvalues holds some of the channel's own swings, so it gets few terms.
BINS_PER_DEGREE = 6


class Eigenvalues(NamedTuple):
    """In dB. A smooth gain common to all modes is the transceiver's own response, and is set apart."""

    values_db: Array  # [bin, mode], ascending, with zero mean and without the trend
    trend_db: Array  # [bin]
    sigma_db: float  # σ_mmse: the paper's Eq. 22, over dB values
    skewness: float
    kurtosis: float
    noise_enhancement: float  # E[λ]·E[1/λ]: how much the taps raise white noise at their inputs
    trend_variance: float  # in dB²


def describe_eigenvalues(powers: Array, *, may_be_centered: bool = False) -> list[Eigenvalues]:
    """From the ascending eigenvalues [snapshot, bin, mode] of W·Wᴴ, the reciprocals of those of W⁻¹W⁻ᴴ."""
    if (powers[..., 0] <= _SINGULAR_RATIO * powers[..., -1]).any():
        raise DumpError(
            "the taps are singular in the signal's band, so a mode is lost. "
            "Retrain the equalizer, or check --sps and --layout."
        )
    values_db = -to_db(powers[..., ::-1])
    level_db = values_db.mean(axis=2)
    trend_db = smooth(level_db, BINS_PER_DEGREE)
    if may_be_centered:  # the bins' order shows only in which one leaves the smoother trend
        shifted_db = np.fft.fftshift(smooth(np.fft.ifftshift(level_db, 1), BINS_PER_DEGREE), 1)
        trend_db = np.where((shifted_db.var(axis=1) > trend_db.var(axis=1))[:, None], shifted_db, trend_db)
    values_db -= trend_db[..., None]
    squares, gains = values_db**2, from_db(values_db)
    moments = (squares, squares * values_db, squares**2, gains, 1 / gains)
    variance, third, fourth, mean_gain, mean_loss = (each.mean(axis=(1, 2)) for each in moments)
    least = np.maximum(variance, 1e-24)
    figures = (
        variance**0.5,
        third / least**1.5,
        fourth / least**2,
        mean_gain * mean_loss,
        trend_db.var(axis=1),
    )
    rows = zip(values_db, trend_db, np.transpose(figures).tolist(), strict=True)
    return [Eigenvalues(values, trend, *row) for values, trend, row in rows]


# Two rows of W count as parallel when 1 − |cos|² between them is below either. The first is what 25 dB of
# peak-to-peak MDG would leave; the second is a share of the median pair's.
_LOCKED_DISTANCE = 0.003
_LOCKED_SHARE = 0.05
_MOST_ADAPTATION = 0.25  # of the error: an LMS step that leaves more is close to diverging
_WOUND_UP = 10  # times the gain in the band: only RLS, behind a filter, lets the gain outside grow so far
_USUAL_ADAPTATION = 0.05  # the most that a step chosen with care leaves
_MOST_TAIL = 0.25  # of the error: ends that stand for more hold the channel's response, not only a tail
_EDGE_REACH = (
    8  # symbols over which a cut-off response would have gone on; fitted to runs of OptiCommPy's CMA
)
_WHOLE_BAND_POWERS = np.vander(np.linspace(-0.49, 0.49, 50), 3)
_ROWS = 8  # of W·Wᴴ: so many tell its correlation over frequency as well as all


class TapSpectrum(NamedTuple):
    """The equalizer on the band's sampled bins."""

    band: Band
    eigenvalues: Eigenvalues
    directions: Array  # [bin, output, mode]: the eigenvectors of W·Wᴴ, in the order of the eigenvalues
    independent_bins: float
    delay_spread_symbols: float | None
    impulse_duration_symbols: float | None
    tap_noise: Floor | None  # where the filter's ends show it
    edge_power: Edges | None
    leak: Leak
    transceiver: "_TransceiverSigns"  # of its whole stack
    snapshot: int  # its place in that stack

    @property
    def port_spread_db(self) -> float:
        """The part of σ_mmse that one gain per input, or one per output, would explain."""
        return self.transceiver.port_spreads_db[self.snapshot]

    @property
    def input_spread_db(self) -> float:
        """Of the inputs' powers, as far as the taps tell: near 0 if each was normalized."""
        return self.transceiver.input_spreads_db[self.snapshot]

    @property
    def droop_cost_db(self) -> float:
        """The SINR that the eigenvalues' trend costs, if it is the transmitter's."""
        return self.transceiver.droop_costs_db[self.snapshot]

    def adaptation(self, sinr_db: float) -> Floor:
        """The share of the outputs' error that is the taps' noise, times the power at the inputs."""
        if self.band.outside_power > _WOUND_UP * self.band.inside_power:
            return Floor(0, _MOST_ADAPTATION)
        if self.tap_noise is None:
            return Floor(0, 0 if self.edge_power is None else _USUAL_ADAPTATION)
        factor = self.eigenvalues.noise_enhancement * 10 ** (sinr_db / 10)
        share, uncertainty = factor * self.tap_noise.share, factor * self.tap_noise.uncertainty
        if (
            max(share, uncertainty) > _MOST_ADAPTATION
        ):  # so the ends hold the response, which may hide any floor
            return Floor(0, _USUAL_ADAPTATION)
        return Floor(share, uncertainty)

    def truncation(self, sinr_db: float) -> Floor:
        """The error that cutting the filter off adds, relative to the rest, and how much more that may be.

        The band's edges give the ideal filter a tail that falls as 1/t to both sides. So the weaker end shows
        it, above the taps' noise, and each end loses that power times half the span. What else the stronger
        end holds is the channel's own response, which fades sooner.

        A filter that was trained at its length makes up for the tail with gain outside the band, and loses
        next to nothing. So only what its ends hold at the band's edge, above that gain, counts as a tail.
        """
        if self.edge_power is None:
            return Floor(0, 0)
        weaker, stronger, at_band_edge, white = self.edge_power
        sinr, span = 10 ** (sinr_db / 10), self.band.span_symbols
        noise = white * self.adaptation(sinr_db).share / self.eigenvalues.noise_enhancement
        tail = min(max(min(weaker * sinr - noise, at_band_edge * sinr), 0), _MOST_TAIL / span)
        return Floor(tail * span, _EDGE_REACH * (stronger * sinr - tail))


def measure_spectra(dumps: Sequence[Dump], offset: float = 0) -> list[TapSpectrum]:
    """Of snapshots of one series, all at once. Raises DumpError if any of them has no spectrum."""
    found: dict[int, TapSpectrum] = {}
    for indices, stack in flat_bands(dumps, offset):
        found.update(zip(indices, _measure_stack(stack), strict=True))
    return [found[index] for index in range(len(dumps))]


def _measure_stack(stack: Band) -> Iterator[TapSpectrum]:
    """One eigendecomposition per bin gives W = U·Σ·Vᴴ, and all the rest."""
    response = stack.sampled_response
    if response.shape[2] > 2:
        response = np.ascontiguousarray(response)
    gram = product(response, adjoint(response))
    _check_distinct_outputs(gram)
    powers, left = eigh(gram)
    eigenvalues = describe_eigenvalues(powers, may_be_centered=stack.may_be_centered)
    right = product(adjoint(left), response) * powers[..., None] ** -0.5
    bands = [*map(stack.pick, range(len(response)))]
    return map(
        TapSpectrum,
        bands,
        eigenvalues,
        left[..., ::-1],
        _independent_bins(gram).tolist(),
        delay_spreads_symbols(stack, product(left, right)),
        impulse_durations_symbols(stack),
        tap_noise(stack),
        edge_power(stack),
        map(noise_leak, bands),
        repeat(_TransceiverSigns(stack, eigenvalues, left, right)),
        range(len(bands)),
    )


def rescaled_eigenvalues(band: Band, row_gains: Array, column_gains: Array) -> Eigenvalues:
    """The eigenvalues with a power gain applied to each row and each column of W."""
    response = np.ascontiguousarray(band.sampled_response) * np.sqrt(np.outer(row_gains, column_gains))
    powers = np.linalg.eigvalsh(response @ adjoint(response))
    return describe_eigenvalues(powers[None], may_be_centered=band.may_be_centered)[0]


@dataclass(frozen=True)
class _TransceiverSigns:
    """What port gains and a droop would explain in a stack's snapshots, computed on first use."""

    stack: Band
    eigenvalues: list[Eigenvalues]
    left: Array  # U and Vᴴ of W = U·Σ·Vᴴ, each [snapshot, bin, row, column]
    right: Array

    @cached_property
    def port_spreads_db(self) -> list[float]:
        spreads = (self._by_port(shares, self._values_db).std(axis=1) for shares in self._shares)
        return list(np.maximum(*spreads).tolist())

    @cached_property
    def input_spreads_db(self) -> list[float]:
        gains = from_db(self._values_db)
        spreads = (to_db(self._by_port(shares, gains)).std(axis=1) for shares in self._shares)
        return list(np.minimum(*spreads).tolist())

    @cached_property
    def droop_costs_db(self) -> list[float]:
        """Each trend is taken as a parabola out to half the symbol rate."""
        trends_db = np.array([each.trend_db for each in self.eigenvalues])
        if trends_db.shape[1] < 3 or self.stack.may_be_centered:
            return list((trends_db.var(axis=1) / DB_PER_NEPER).tolist())
        powers = np.vander(self.stack.sampled_frequencies, 3)
        parabolas = np.linalg.solve(powers.T @ powers, (trends_db @ powers).T)
        in_band, whole_band = from_db(powers @ parabolas), from_db(_WHOLE_BAND_POWERS @ parabolas)
        return list(np.maximum(to_db(in_band.mean(axis=0) * (1 / whole_band).mean(axis=0)), 0).tolist())

    @cached_property
    def _values_db(self) -> Array:
        return np.array([each.values_db for each in self.eigenvalues])

    @cached_property
    def _shares(self) -> list[Array]:
        """[snapshot, bin, port, mode]: each eigenmode's spread over outputs and inputs, weakest first."""
        return [power(vectors[..., ::-1]) for vectors in (self.left, self.right.mT)]

    @staticmethod
    def _by_port(shares: Array, values: Array) -> Array:
        """Each port's mean over the band of values [snapshot, bin, mode]."""
        return np.asarray(np.einsum("skpm,skm->sp", shares, values) / values.shape[1])


def _check_distinct_outputs(gram: Array) -> None:
    """Refuse two rows of W that are parallel across the band."""
    row_power = diagonal(gram)
    if (dead := np.nonzero(row_power.max(axis=1) == 0)[1]).size:
        raise DumpError(f"the taps are singular: output {dead[0]} (from 0) is zero. Retrain the equalizer.")
    scale = 1 / np.maximum(row_power, 1e-100)
    distance = 1 - (power(gram) * scale[..., None] * scale[..., None, :]).mean(axis=1)
    first, second = np.triu_indices(gram.shape[2], 1)
    pairs = distance[:, first, second]
    # Heavy MDG draws all rows together; a lock draws just two. One bin's distances scatter too much for that.
    typical = np.sort(pairs)[:, len(first) // 2] if gram.shape[1] > 1 else 0
    if (locked := pairs.min(axis=1) < np.maximum(_LOCKED_DISTANCE, _LOCKED_SHARE * typical)).any():
        nearest = pairs[locked][0].argmin()
        raise same_source_error(int(first[nearest]), int(second[nearest]))


def same_source_error(first: int, second: int) -> DumpError:
    """The refusal for two outputs that carry one signal."""
    return DumpError(
        f"outputs {first} and {second} (counted from 0) are locked to the same source, so the equalizer "
        "is singular and a mode is lost. Restart it, with training symbols if you can."
    )


def _independent_bins(gram: Array) -> Array:
    """How many independent draws of the channel the band holds: 1 over the mean of ρ² over pairs of bins.

    ρ is the correlation of the traceless part of WWᴴ between two frequencies.
    """
    _, bins, modes, _ = gram.shape
    rows = 1 if modes == 2 else min(modes, _ROWS)  # the second of two rows only mirrors the first
    shape = gram[:, :, :rows] * (1 / diagonal(gram).mean(axis=2))[..., None, None] - np.eye(rows, modes)
    padded = zero_padded(shape.transpose(0, 2, 3, 1).astype(np.complex64), fft_size(2 * bins))
    pairs = bins - np.arange(bins)
    covariance = np.fft.ifft(total_power(np.fft.fft(padded, norm="ortho"), apart=1))[:, :bins].real / pairs
    is_flat = covariance[:, :1] < 1e-14
    correlation = np.where(is_flat, 1, covariance / np.where(is_flat, 1, covariance[:, :1]))
    return np.asarray(bins**2 / (2 * np.minimum(correlation**2, 1) @ pairs - bins))
