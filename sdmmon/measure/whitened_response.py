"""The channel as the outputs show it, with the noise whitened.

The outputs are y = A(ω)·x + n, with noise spectrum N(ω). One least-squares fit of order p,

    y[t] = Σ_{k=1..p} B_k·y[t−k] + Σ_{k=−p..p} C_k·x[t−k] + ε[t],   cov ε = Σ,

gives both: I − B whitens the noise, so AᴴN⁻¹A = CᴴΣ⁻¹C. Its eigenvalues are S·λ behind any invertible
linear equalizer. C is about as short as the channel, where A alone would be as long as its inverse.
"""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array, adjoint, next_power_of_two
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import middle

_CHUNK = 1 << 15


def regressor_count(order: int, modes: int) -> int:
    """The unknowns per output in a fit of this order."""
    return (3 * order + 1) * modes


@dataclass(frozen=True)
class NormalEquations:
    """Sums of products over `rows` symbols, for the fits of every order up to `max_order`.

    The variables are x[t], then (y[t−k], x[t−k], x[t+k]) for k = 1, 2, …, and last y[t].
    """

    gram: Array
    rows: int
    modes: int

    @property
    def max_order(self) -> int:
        return (len(self.gram) // self.modes - 2) // 3

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        return NormalEquations(self.gram + other.gram, self.rows + other.rows, self.modes)

    def best_order(self) -> int:
        """The order with the least corrected Akaike criterion. One Cholesky factor serves all orders."""
        last_rows = np.linalg.cholesky(self.gram)[-self.modes :]
        blocks = last_rows.reshape(self.modes, -1, self.modes).swapaxes(0, 1)
        residuals = np.cumsum((blocks @ adjoint(blocks))[::-1], axis=0)[::-1][1::3]
        unknowns = regressor_count(1, self.modes) + 3 * self.modes * np.arange(-1, self.max_order)
        penalty = 2 * self.modes * unknowns / (self.rows - unknowns - self.modes)
        return int((np.linalg.slogdet(residuals).logabsdet + penalty).argmin())

    def solve(self, order: int, frequencies: Array) -> "WhitenedResponse":
        """The fit of one order, at frequencies in symbol rates."""
        modes, count = self.modes, regressor_count(order, self.modes)
        cross = self.gram[:count, -modes:]
        solution = np.linalg.solve(self.gram[:count, :count], cross)
        noise = (self.gram[-modes:, -modes:] - adjoint(cross) @ solution) / (self.rows - count)
        filters = np.hstack([adjoint(solution), -np.eye(modes)])
        taps = np.linalg.solve(np.linalg.cholesky(noise), filters).reshape(modes, -1, modes).swapaxes(0, 1)
        delays, signals = _variables(order).T
        phases = np.exp(-2j * np.pi * np.outer(frequencies, delays))
        whitener, channel = (np.tensordot(phases[:, signals == s], taps[signals == s], 1) for s in (0, 1))
        return WhitenedResponse(np.linalg.svd(channel, compute_uv=False)[:, ::-1] ** 2, whitener)


@dataclass(frozen=True)
class WhitenedResponse:
    """One fit, over frequency."""

    mode_snrs: Array  # [frequency, mode]: the eigenvalues S·λ, ascending
    whitener: Array  # [frequency, mode, mode]: its inverse colours white noise as the outputs' noise is


def normal_equations(aligned: Alignment, max_order: int) -> NormalEquations:
    """The exact sums over every t whose lags all lie in the data, in time linear in the symbols."""
    count, modes = aligned.symbols.shape
    scale = 1 / np.sqrt(np.mean(np.abs(middle(aligned.symbols, _CHUNK)).astype(float) ** 2, axis=0))
    sent_power = np.zeros(modes)
    for start in range(0, count, _CHUNK):
        sent_power += (np.abs(aligned.part(start, start + _CHUNK).sent()).astype(float) ** 2).sum(axis=0)

    def stacked(start: int, stop: int) -> Array:
        """(y, x) side by side at unit power, and zero outside the data."""
        part = aligned.part(max(start, 0), max(stop, 0))
        both = np.hstack([part.symbols * scale, part.sent() * np.sqrt(count / sent_power)]).astype(complex)
        before = min(max(-start, 0), stop - start)
        return np.pad(both, ((before, stop - start - before - len(both)), (0, 0)))

    span = 2 * max_order
    size = next_power_of_two(max(4 * span, 16))
    hop = size - span
    spectrum = np.zeros((size, 2 * modes, 2 * modes), complex)
    for start in range(0, count, _CHUNK // hop * hop):
        blocks = min(_CHUNK // hop, -(-(count - start) // hop))
        data = stacked(start, start + blocks * hop + span)
        windows = np.lib.stride_tricks.sliding_window_view(data, size, axis=0)[::hop]
        ahead, here = np.fft.fft(windows).T, np.fft.fft(windows[..., :hop], size).T
        spectrum += np.ascontiguousarray(ahead) @ adjoint(np.ascontiguousarray(here))
    positive = np.fft.ifft(spectrum, axis=0)[: span + 1]  # Σ s[u + k]·s[u]ᴴ for k = 0..span
    lagged = np.concatenate([positive, adjoint(positive[:0:-1])]).reshape(-1, 2, modes, 2, modes)

    delays, signals = _variables(max_order).T
    gram = lagged[delays - delays[:, None], signals[:, None], :, signals, :]
    gram = gram.swapaxes(1, 2).reshape(len(delays) * modes, -1)
    # Those sums also hold the rows that hang over the data's ends. At high SNR they would pass for noise.
    for edge in (0, count):
        data = stacked(edge - span, edge + span).reshape(-1, 2, modes)
        rows = data[np.arange(max_order, 3 * max_order)[:, None] - delays, signals].reshape(span, len(gram))
        gram -= rows.T @ rows.conj()
    return NormalEquations(gram, count - span, modes)


def _variables(order: int) -> Array:
    """Rows of (delay, signal), where signal 0 is y and 1 is x."""
    lags = [pair for k in range(1, order + 1) for pair in ((k, 0), (k, 1), (-k, 1))]
    return np.array([(0, 1), *lags, (0, 0)])
