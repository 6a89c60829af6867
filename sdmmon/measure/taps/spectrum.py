"""Everything that the taps tell on their own."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, diagonal, fft_size, from_db, power, to_db, total_power, zero_padded
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.taps.band import Band, flat_band
from sdmmon.measure.taps.delays import delay_spread_symbols
from sdmmon.measure.taps.eigenvalues import Eigenvalues, describe_eigenvalues
from sdmmon.measure.taps.fading import Floor, Leak, edge_power, noise_leak, tap_noise

# Two rows of W count as parallel when 1 − |cos|² between them is below either. The first is what 25 dB of
# peak-to-peak MDG would leave; the second is a share of the median pair's.
_LOCKED_DISTANCE = 0.003
_LOCKED_SHARE = 0.05
_MOST_ADAPTATION = 0.25  # of the error: an LMS step that leaves more is close to diverging
_USUAL_ADAPTATION = 0.05  # the most that a step chosen with care leaves
_ROWS = 8  # of W·Wᴴ: so many tell its correlation over frequency as well as all


class Spectrum(NamedTuple):
    """The equalizer on the band's sampled bins."""

    band: Band
    eigenvalues: Eigenvalues
    directions: Array  # [bin, output, mode]: the eigenvectors of W·Wᴴ, in the order of the eigenvalues
    independent_bins: float
    delay_spread_symbols: float | None
    port_spread_db: float  # the part of σ_mmse that one gain per input, or one per output, would explain
    input_spread_db: float  # of the inputs' powers, as far as the taps tell: near 0 if each was normalized
    tap_noise: Floor | None  # where the filter's ends show it
    edge_power: float | None  # their share per symbol at the filter's end
    leak: Leak

    @property
    def magnification(self) -> float:
        """E[λ]·E[1/λ]: how much the taps raise white noise at their inputs, against the signal."""
        gains = from_db(self.eigenvalues.values_db)
        return float(gains.mean() * (1 / gains).mean())

    def adaptation(self, sinr_db: float) -> Floor:
        """The share of the outputs' error that is the taps' noise, times the power at the inputs."""
        if self.tap_noise is None:
            return Floor(0, 0 if self.edge_power is None else _USUAL_ADAPTATION)
        factor = self.magnification * float(from_db(sinr_db))
        share, doubt = (factor * each for each in self.tap_noise)
        if share > _MOST_ADAPTATION:  # so the ends hold the response itself, and may hide any floor
            return Floor(0, _USUAL_ADAPTATION)
        return Floor(share, doubt)


def measure_spectrum(dump: Dump, offset: float = 0) -> Spectrum:
    """One eigendecomposition per bin gives W = U·Σ·Vᴴ, and all the rest."""
    band = flat_band(dump, offset)
    if dump.in_frequency:
        band = band.without_unused_carriers()
    response = band.sampled_response
    gram = response @ adjoint(response)
    _check_distinct_outputs(gram)
    powers, left = np.linalg.eigh(gram)
    eigenvalues = describe_eigenvalues(powers, may_be_centered=band.may_be_centered)
    right = adjoint(left) @ response / np.sqrt(powers)[..., None]
    # [bin, port, mode]: how each eigenmode, weakest first, is spread over the outputs and over the inputs
    ports = [power(vectors[..., ::-1]) for vectors in (left, right.swapaxes(1, 2))]
    gains = from_db(eigenvalues.values_db)
    return Spectrum(
        band=band,
        eigenvalues=eigenvalues,
        directions=left[..., ::-1],
        independent_bins=_independent_bins(gram),
        delay_spread_symbols=delay_spread_symbols(
            band.with_gaps(left @ right), band.stride * band.sps / band.fft_size
        ),
        port_spread_db=max(float(_by_port(shares, eigenvalues.values_db).std()) for shares in ports),
        input_spread_db=min(float(to_db(_by_port(shares, gains)).std()) for shares in ports),
        tap_noise=tap_noise(band),
        edge_power=edge_power(band),
        leak=noise_leak(band),
    )


def rescaled_eigenvalues(band: Band, row_gains: Array, column_gains: Array) -> Eigenvalues:
    """The eigenvalues with a power gain applied to each row and each column of W."""
    response = band.sampled_response * np.sqrt(np.outer(row_gains, column_gains))
    powers = np.linalg.eigvalsh(response @ adjoint(response))
    return describe_eigenvalues(powers, may_be_centered=band.may_be_centered)


def _by_port(shares: Array, values: Array) -> Array:
    """Each port's mean over the band of values [bin, mode]."""
    return np.asarray(np.vecdot(shares, values[:, None]).mean(axis=0))


def _check_distinct_outputs(gram: Array) -> None:
    """Refuse two rows of W that are parallel across the band."""
    row_power = diagonal(gram)
    if (dead := np.flatnonzero(row_power.max(axis=0) == 0)).size:
        raise DumpError(f"the taps are singular: output {dead[0]} (from 0) is zero. Retrain the equalizer.")
    scale = 1 / np.maximum(row_power, 1e-100)
    distance = 1 - (power(gram) * scale[:, None] * scale[:, :, None]).mean(axis=0)
    first, second = np.triu_indices(gram.shape[1], 1)
    pairs = distance[first, second]
    nearest = pairs.argmin()
    # Heavy MDG draws all rows together; a lock draws just two. One bin's distances scatter too much for that.
    typical = np.sort(pairs)[len(pairs) // 2] if len(gram) > 1 else 0
    if pairs[nearest] < max(_LOCKED_DISTANCE, _LOCKED_SHARE * typical):
        raise same_source_error(int(first[nearest]), int(second[nearest]))


def same_source_error(first: int, second: int) -> DumpError:
    """The refusal for two outputs that carry one signal."""
    return DumpError(
        f"outputs {first} and {second} (counted from 0) are locked to the same source, so the equalizer "
        "is singular and a mode is lost. Restart it, with training symbols if you can."
    )


def _independent_bins(gram: Array) -> float:
    """How many independent draws of the channel the band holds: 1 over the mean of ρ² over pairs of bins.

    ρ is the correlation of the traceless part of WWᴴ between two frequencies.
    """
    bins, modes, _ = gram.shape
    if bins == 1:
        return 1.0
    rows = min(modes, _ROWS)
    trace = np.einsum("kii->k", gram).real[:, None, None]
    shape = (gram[:, :rows] * (modes / trace) - np.eye(rows, modes)).reshape(bins, -1).astype(np.complex64)
    spectrum = total_power(np.fft.fft(zero_padded(shape.T, fft_size(2 * bins)), norm="ortho"))
    pairs = bins - np.arange(bins)
    covariance = np.fft.ifft(spectrum)[:bins].real / pairs
    if covariance[0] < 1e-14:
        return 1.0
    weighted = pairs * np.minimum((covariance / covariance[0]) ** 2, 1)
    return float(bins**2 / (2 * weighted.sum() - weighted[0]))
