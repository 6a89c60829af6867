"""From the transmitter's pulses to the fibre's end: the response, and the noise that comes with it.

`Fibre` is the multi-section model of strong coupling, with chromatic dispersion taken as compensated. `Path`
is one such fibre at a link's σ_mdg, with the pulse, the losses at its ends, and the noise's covariance.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array, adjoint, diagonal, from_db, next_power_of_two, power, to_db
from sdmmon.simulate.settings import Link
from sdmmon.simulate.transceiver import SPS, root_raised_cosine
from sdmmon.theory.rates import span_mdg_for_db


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


@dataclass(frozen=True, kw_only=True)
class Path:
    """On the bins of one transform, in FFT order."""

    frequencies: Array  # [bin], in symbol rates
    flat: Array  # [bin]: whether it lies in the flat band
    pulse: Array  # [bin]
    channel: Array  # [bin, output, input], with the transmitter's droop, and unit gain over the flat band
    line_noise: Array  # [bin, output, output]: the covariance of the amplifiers' and the receiver's noise
    transmitter_noise: float
    sigma_mdg_db: float

    def folded_snrs(self) -> Array:
        """Σ P²·Hᴴ·C⁻¹·H over the frequencies that sampling folds together, [bin/2, input, input]."""
        snrs = self.pulse[:, None, None] ** 2 * (
            adjoint(self.channel) @ np.linalg.solve(self.line_noise, self.channel)
        )
        return np.asarray(snrs.reshape(SPS, -1, *snrs.shape[1:]).sum(axis=0))

    def ideal_sinr_db(self) -> float:
        """What an MMSE equalizer reaches over the whole band."""
        snrs = np.linalg.eigvalsh(self.folded_snrs())
        snrs = snrs / (1 + self.transmitter_noise * snrs)
        return float(to_db(1 / np.mean(1 / (1 + snrs)) - 1))


def draw_path(link: Link, rng: np.random.Generator) -> Path:
    """A fibre that shows the link's σ_mdg over the flat band."""
    # The transform must be many times as long as the fibre's memory and as the pulse.
    bins = next_power_of_two(max(128 * link.delay_spread_symbols, 32 / link.rolloff, 512))
    frequencies = np.fft.fftfreq(bins, 1 / SPS)
    flat = np.abs(frequencies) <= (1 - link.rolloff) / 2
    pulse = root_raised_cosine(frequencies, link.rolloff)

    fibre, spread = Fibre.draw(link.modes, link.sections, rng), link.delay_spread_symbols
    section_mdg_db = fibre.section_mdg_db(link.sigma_mdg_db, np.sort(frequencies[flat])[2::4], spread)
    channel = np.zeros((bins, link.modes, link.modes), complex)
    channel[pulse > 0] = fibre.response(frequencies[pulse > 0], section_mdg_db, spread)
    last_loss = from_db(link.last_loss_db * (-1) ** np.arange(link.modes)[:, None] / 2)
    channel *= last_loss
    channel[..., 0] *= from_db(-link.launch_loss_db / 2)
    sigma_mdg_db = float(gains_db(channel[flat]).std())
    channel *= from_db(-link.transmitter_droop_db * (2 * frequencies) ** 2 / 2)[:, None, None]

    shares = link.placement.shares(link.snr_db)
    colour = np.eye(link.modes)[None]
    if link.in_line_share:
        amplified = fibre.in_line_noise(frequencies, section_mdg_db, spread) * (last_loss * last_loss.T)
        amplified /= diagonal(amplified[flat]).mean()
        colour = link.in_line_share * amplified + (1 - link.in_line_share) * colour
    noise = float(from_db(-link.snr_db))
    return Path(
        frequencies=frequencies,
        flat=flat,
        pulse=pulse,
        channel=channel / mean_gain(channel[flat]) ** 0.5,
        line_noise=colour * noise * max(1 - float(shares.transmitter), 1e-6),
        transmitter_noise=noise * float(shares.transmitter),
        sigma_mdg_db=sigma_mdg_db,
    )
