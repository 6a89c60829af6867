"""The multi-section model of a strongly coupled fibre, with chromatic dispersion taken as compensated."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array, adjoint, from_db, power, to_db
from sdmmon.theory.budget import span_mdg_for_db


@dataclass(frozen=True)
class Fibre:
    """The random parts of a link. Gains and delays have zero mean and unit spread in each section."""

    couplings: Array  # [section, mode, mode], unitary
    gains: Array  # [section, mode]
    delays: Array  # [section, mode]

    @classmethod
    def draw(cls, modes: int, sections: int, rng: np.random.Generator) -> "Fibre":
        """A fibre whose sections couple by independent, uniformly distributed unitary matrices."""
        q, r = np.linalg.qr(complex_noise((sections, modes, modes), rng))
        diagonal = np.diagonal(r, axis1=1, axis2=2)
        spreads = rng.normal(size=(2, sections, modes))
        spreads = (spreads - spreads.mean(axis=2, keepdims=True)) / spreads.std(axis=2, keepdims=True)
        return cls(q * (diagonal / np.abs(diagonal))[:, None, :], *spreads)

    def response(self, frequencies: Array, section_mdg_db: float, delay_spread_symbols: float) -> Array:
        """H(f) = Π_k Λ_k(f)·U_k, shape [frequency, output, input], with f in symbol rates."""
        if delay_spread_symbols == 0 and len(frequencies) > 1:
            return np.repeat(self.response(np.zeros(1), section_mdg_db, 0), len(frequencies), axis=0)
        return deque(self._last_sections(frequencies, section_mdg_db, delay_spread_symbols), maxlen=1)[0]

    def in_line_noise(self, frequencies: Array, section_mdg_db: float, delay_spread_symbols: float) -> Array:
        """The covariance [frequency, output, output] at the fibre's end of an amplifier's noise per section.

        Each amplifier restores the total power, and each adds the same share of the noise, which is 1 in all.
        """
        sections, modes = self.gains.shape
        covariance = np.zeros((len(frequencies), modes, modes), complex)
        for rest in self._last_sections(frequencies, section_mdg_db, delay_spread_symbols):
            covariance += rest @ adjoint(rest) / mean_gain(rest)
        # The trapezoid rule: half an amplifier at either end.
        covariance += (np.eye(modes) - rest @ adjoint(rest) / mean_gain(rest)) / 2
        return np.asarray(covariance / sections)

    def _last_sections(
        self, frequencies: Array, section_mdg_db: float, delay_spread_symbols: float
    ) -> Iterator[Array]:
        """The response of the last section, of the last two, and so on to the whole fibre."""
        sections, modes = self.gains.shape
        amplitudes = from_db(section_mdg_db * self.gains / 2)
        delays = self.delays * delay_spread_symbols / np.sqrt(sections)
        product = np.tile(np.eye(modes, dtype=complex), (len(frequencies), 1, 1))
        for coupling, amplitude, delay in zip(self.couplings, amplitudes, delays, strict=True):
            product = product * (amplitude * np.exp(-2j * np.pi * np.outer(frequencies, delay)))[:, None, :]
            product = (product.reshape(-1, modes) @ coupling).reshape(product.shape)
            yield product

    def section_mdg_db(self, sigma_mdg_db: float, frequencies: Array, delay_spread_symbols: float) -> float:
        """The per-section MDG at which this very fibre, not the average one, shows `sigma_mdg_db`."""
        wanted = section = span_mdg_for_db(sigma_mdg_db, len(self.gains))
        for _ in range(4 if sigma_mdg_db > 0 else 0):
            shown = float(gains_db(self.response(frequencies, section, delay_spread_symbols)).std())
            section *= wanted / span_mdg_for_db(shown, len(self.gains))
        return section


def gains_db(response: Array) -> Array:
    """The eigenvalues of HHᴴ in dB, shape [frequency, mode]."""
    return 2 * to_db(np.linalg.svd(response, compute_uv=False))


def mean_gain(response: Array) -> float:
    """The mean linear power gain over frequencies and modes."""
    return float(power(response).sum(axis=-1).mean())


def complex_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Circular Gaussian samples of unit power."""
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]
