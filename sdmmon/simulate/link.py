"""One simulated capture, from the transmitter to the equalizer's output, with its ground truth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdmmon.arrays import Array, adjoint, from_db, next_power_of_two, to_db
from sdmmon.dumps.dump import FORMAT_KEY, FORMAT_VERSION
from sdmmon.errors import require_range
from sdmmon.simulate.channel import Fibre, complex_noise, gains_db, mean_gain
from sdmmon.simulate.equalizers import train_lms, wiener_response
from sdmmon.simulate.settings import Link
from sdmmon.simulate.signals import SPS, convolve, draw_symbols, root_raised_cosine, to_taps, upsample
from sdmmon.theory.qam import modulation_name


def simulate_link(
    link: Link, *, seed: int = 0, capture: int = 0, progress: Callable[[float], None] | None = None
) -> dict[str, Any]:
    """A dump's arrays, with `true_snr_db`, `true_sigma_mdg_db` and `true_sinr_db` beside them.

    `seed` picks the fibre, and `capture` the symbols and noise sent over it. The truth is that of this
    fibre over the flat band; `true_sinr_db` is what an ideal MMSE equalizer reaches over the whole band.
    `progress` is told each further share of the work, from 0 to 1 in all.
    """
    require_range("seed", seed, 0)
    require_range("capture", capture, 0)
    advance = progress or (lambda _: None)
    bins = next_power_of_two(max(128 * link.delay_spread_symbols, 32 / link.rolloff, 512))
    frequencies = np.fft.fftfreq(bins, 1 / SPS)
    flat = np.abs(frequencies) <= (1 - link.rolloff) / 2
    pulse = root_raised_cosine(frequencies, link.rolloff)
    channel = _channel(link, frequencies, flat, pulse > 0, np.random.default_rng(seed))
    snr = float(from_db(link.snr_db))
    wiener = wiener_response(channel, pulse, snr)

    rng = np.random.default_rng([seed, capture, 1])
    modulation = modulation_name(link.modulation)
    sent = draw_symbols(link.adapting_symbols + link.symbols, link.modes, modulation, rng)
    received = convolve(to_taps(channel * pulse[:, None, None]), upsample(sent))
    for mode in received.T:
        mode += complex_noise(mode.shape, rng) / snr**0.5
    advance(0.2)

    if link.equalizer == "lms":
        received = convolve(to_taps(pulse), received)
        training = sent[: link.training_symbols]
        taps = train_lms(received, training, link.taps, lambda done: advance(0.8 * done / len(training)))
        equalizer = {"taps": np.moveaxis(taps, 0, -1)}
    else:
        taps, equalizer = to_taps(wiener), {"W": wiener.astype(np.complex64)}
        advance(0.8)
    label = {} if link.label is None else {"link": link.label}
    return {
        **equalizer,
        **label,
        "symbols": convolve(taps, received)[SPS * link.adapting_symbols :: SPS].copy(),
        "reference": sent[link.adapting_symbols :].copy(),
        "sps": SPS,
        "rolloff": link.rolloff,
        "modulation": modulation,
        "symbol_rate_hz": link.symbol_rate_hz,
        "true_snr_db": float(link.snr_db),
        "true_sigma_mdg_db": float(gains_db(channel[flat]).std()),
        "true_sinr_db": _ideal_sinr_db(channel, pulse, snr),
        FORMAT_KEY: FORMAT_VERSION,
    }


def _channel(link: Link, frequencies: Array, flat: Array, lit: Array, rng: np.random.Generator) -> Array:
    """H on the `lit` bins and zero elsewhere, with the link's σ_mdg and unit gain over the `flat` ones."""
    fibre = Fibre.draw(link.modes, link.sections, rng)
    probes = np.sort(frequencies[flat])[2::4]
    section_mdg_db = fibre.section_mdg_db(link.sigma_mdg_db, probes, link.delay_spread_symbols)
    channel = np.zeros((len(frequencies), link.modes, link.modes), complex)
    channel[lit] = fibre.response(frequencies[lit], section_mdg_db, link.delay_spread_symbols)
    return np.asarray(channel / mean_gain(channel[flat]) ** 0.5)


def _ideal_sinr_db(channel: Array, pulse: Array, snr: float) -> float:
    gram = pulse[:, None, None] ** 2 * (adjoint(channel) @ channel)
    folded = np.linalg.eigvalsh(gram.reshape(SPS, -1, *gram.shape[1:]).sum(axis=0))
    return float(to_db(1 / np.mean(1 / (1 + snr * folded)) - 1))
