"""The spread of the modes' group delays, and the impulse response that shows it."""

import numpy as np

from sdmmon.arrays import Array, centre_index, fft_size, known, total_power
from sdmmon.measure.taps.band import Band

# The phases' variance at which the spread is read. Less would magnify tap noise, and more would bend the
# law below by over 2%.
_PHASE_VARIANCE = 0.15
_INCOHERENT = 1.0  # a variance this large between neighbouring bins says that they are too far apart


def delay_spread_symbols(unitary: Array, step: float) -> float | None:
    """The rms of the modes' group delays, from W's unitary part U [bin, output, input] on even steps.

    The eigenvalues of U(f + δ)·U(f)ᴴ have the phases 2π·δ·τ, whatever the MDG. Their variance is close to
    −ln|trace/D|², so no eigenvalue is needed, and a delay common to all modes drops out.
    None for a single bin, and for bins too far apart to follow the phases. Bins of zeros are left out.
    """
    return delay_spreads_symbols(unitary[None], step)[0]


def delay_spreads_symbols(unitary: Array, step: float) -> list[float | None]:
    """The same for each snapshot of a stack."""
    snapshots, bins, modes, _ = unitary.shape
    rows = unitary.reshape(snapshots, bins, -1)
    conjugates = rows.conj()
    used, spreads = np.asarray(rows[0].any(axis=1)), np.full(snapshots, np.nan)
    remaining, distance, farthest = np.arange(snapshots if bins >= 4 else 0), 1, max(bins // 6, 1)
    while len(remaining) and (pairs := used[:-distance] & used[distance:]).any():
        traces = np.einsum("ske,ske->sk", conjugates[:, :-distance], rows[:, distance:])
        coherence = np.abs(traces)[:, pairs] / modes
        variances = np.maximum(-2 * np.log(np.maximum(coherence, 1e-3)).mean(axis=1), 0)
        if distance == 1:
            variances[variances > _INCOHERENT] = np.nan
        spreads[remaining] = variances**0.5 / (2 * np.pi * distance * step)
        goes_on = (variances < _PHASE_VARIANCE / 2) & (distance < farthest)
        if not goes_on.all():
            remaining, rows, conjugates = remaining[goes_on], rows[goes_on], conjugates[goes_on]
        distance = min(max(distance + 1, distance * 3 // 2), farthest)
    return known(spreads)


def retimed_delay_spread_symbols(response: Array, frequencies: Array, advances: Array) -> float | None:
    """The same for W [bin, output, input] itself, without the symbols by which each output runs ahead."""
    left, _, right = np.linalg.svd(
        response * np.exp(-2j * np.pi * np.outer(frequencies, advances))[..., None]
    )
    return delay_spread_symbols(left @ right, float(np.ptp(frequencies)) / max(len(frequencies) - 1, 1))


def impulse_response(band: Band) -> tuple[Array, Array]:
    """(delays in symbols, intensity): Σ|w|² over all filters, within the flat band, with its peak at 1.

    The delays count from the intensity's centre. A taper keeps the band's edges from ringing.
    """
    response = band.with_gaps(band.response)
    bins = len(response)
    if bins == 1:
        return np.zeros(1), np.ones(1)
    size = fft_size(2 * bins)
    taper = np.hanning(bins + 2)[1:-1]
    intensity = total_power(np.fft.ifft(response.transpose(1, 2, 0) * taper, size))
    intensity = np.roll(intensity, size // 2 - round(centre_index(intensity)))
    delays = (np.arange(size) - size // 2) * band.fft_size / (band.sps * size)
    reached = np.abs(delays) <= band.span_symbols * 0.6  # the rest is the transform's padding
    return delays[reached], intensity[reached] / intensity.max()
