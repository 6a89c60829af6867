"""From the transmitter's pulses to the fibre's end: the response, and the noise that comes with it."""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import Array, adjoint, diagonal, from_db, next_power_of_two, to_db
from sdmmon.simulate.channel import Fibre, gains_db, mean_gain
from sdmmon.simulate.settings import Link
from sdmmon.simulate.signals import SPS, root_raised_cosine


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
