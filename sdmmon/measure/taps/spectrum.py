"""The eigenvalues of W⁻¹W⁻ᴴ over the flat band, and what else the taps tell."""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array, adjoint, fft_size, power, to_db, total_power
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.taps.band import Band, flat_band
from sdmmon.measure.taps.profile import edge_power, noise_leak, tap_noise

_SINGULAR_RATIO = 1e-11  # eigvalsh still has five digits here
TREND_DEGREE = 4


@dataclass(frozen=True)
class Spectrum:
    """The equalizer's eigenvalues and their statistics."""

    band: Band
    eigenvalues_db: Array  # [bin, mode], ascending, with zero mean and without the receiver's response
    sigma_mmse_db: float
    trend_variance: float  # in dB²: what went with the receiver's response
    skewness: float
    kurtosis: float
    independent_bins: float
    tap_noise: float | None  # the share of the taps' power that is a flat floor, where one shows
    edge_power: float | None  # their share per symbol at the filter's end
    noise_leak: float  # the most noise that gets in from outside the band, relative to that inside


def measure_spectrum(dump: Dump) -> Spectrum:
    """The eigenvalues of W⁻¹W⁻ᴴ are the reciprocals of those of WWᴴ, so nothing is inverted."""
    band = flat_band(dump)
    response = np.ascontiguousarray(band.response[band.stride // 2 :: band.stride], complex)
    gram = response @ adjoint(response)
    _check_distinct_outputs(gram)
    eigenvalues = np.linalg.eigvalsh(gram)[:, ::-1]
    if (eigenvalues[:, -1] <= _SINGULAR_RATIO * eigenvalues[:, 0]).any():
        raise DumpError(
            "the taps are singular in the signal's band, so a mode is lost. "
            "Retrain the equalizer, or check --sps and --layout."
        )
    eigenvalues_db = -to_db(eigenvalues)
    whole_variance = float(eigenvalues_db.var())
    if dump.in_frequency and dump.bin_order is None and band.sps == 1:
        # Every bin counts, so their order shows only in which one leaves the smoother trend.
        orders = (eigenvalues_db, np.fft.ifftshift(eigenvalues_db, axes=0))
        eigenvalues_db = min(map(remove_trend, orders), key=lambda values: float(values.var()))
    else:
        eigenvalues_db = remove_trend(eigenvalues_db)
    squares = eigenvalues_db**2
    variance = float(squares.mean())
    scale = max(variance, 1e-12)
    return Spectrum(
        band=band,
        eigenvalues_db=eigenvalues_db,
        sigma_mmse_db=variance**0.5,
        trend_variance=max(whole_variance - variance, 0),
        skewness=float((squares * eigenvalues_db).mean() / scale**1.5),
        kurtosis=float((squares**2).mean() / scale**2),
        independent_bins=_independent_bins(gram),
        tap_noise=tap_noise(band),
        edge_power=edge_power(band),
        noise_leak=noise_leak(band),
    )


def remove_trend(values_db: Array) -> Array:
    """Take from values [bin, mode] a smooth gain common to all modes: the transceiver's own response.

    Each bin's own mean would take real signal with it, so only a low-order polynomial goes.
    """
    degree = min(TREND_DEGREE, len(values_db) // 6)
    basis = np.vander(np.linspace(-1, 1, len(values_db)), degree + 1)
    coefficients = np.linalg.solve(basis.T @ basis, basis.T @ values_db.mean(axis=1))
    return np.asarray(values_db - (basis @ coefficients)[:, None])


def _check_distinct_outputs(gram: Array) -> None:
    """Refuse two rows of W that are parallel across the band."""
    modes = gram.shape[1]
    row_power = np.einsum("kii->ki", gram).real
    if (dead := np.flatnonzero(row_power.max(axis=0) == 0)).size:
        raise DumpError(f"the taps are singular: output {dead[0]} (from 0) is zero. Retrain the equalizer.")
    scale = 1 / np.maximum(row_power, 1e-100)
    distance = 1 - (power(gram) * scale[:, None] * scale[:, :, None]).mean(axis=0)
    first, second = np.nonzero(np.arange(modes)[:, None] < np.arange(modes))
    pairs = distance[first, second]
    nearest = pairs.argmin()
    # Heavy MDG draws all rows together; a lock draws just two.
    if pairs[nearest] < max(0.003, 0.05 * np.sort(pairs)[len(pairs) // 2] if len(gram) > 1 else 0):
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
    rows = min(modes, 8)  # a few rows tell as much as all
    trace = np.einsum("kii->k", gram).real[:, None, None]
    shape = (gram[:, :rows] * (modes / trace) - np.eye(rows, modes)).reshape(bins, -1).astype(np.complex64)
    spectrum = total_power(np.fft.fft(shape.T, fft_size(2 * bins), norm="ortho"))
    pairs = bins - np.arange(bins)
    covariance = np.fft.ifft(spectrum)[:bins].real / pairs
    if covariance[0] < 1e-14:
        return 1.0
    weighted = pairs * np.minimum((covariance / covariance[0]) ** 2, 1)
    return float(bins**2 / (2 * weighted.sum() - weighted[0]))
