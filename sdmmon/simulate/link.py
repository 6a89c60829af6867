"""One simulated capture, from the transmitter to the equalizer's output, with its ground truth."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arguments import with_checked_arguments
from sdmmon.arrays import Array, adjoint, from_db, to_db
from sdmmon.dumps.dump import FORMAT_KEY, FORMAT_VERSION
from sdmmon.errors import require_range
from sdmmon.simulate.equalizers import train_lms, wiener_response
from sdmmon.simulate.fibre import Path, complex_noise, draw_path
from sdmmon.simulate.settings import Link
from sdmmon.simulate.transceiver import (
    RECOVERY_WINDOW,
    SPS,
    convolve,
    draw_symbols,
    image_power,
    input_amplitudes,
    laser_phase,
    modulated,
    recover_carrier,
    shifted,
    skewed,
    to_taps,
    upsample,
)
from sdmmon.theory.qam import modulation_name

_TRANSMISSION_SHARE = 0.2  # of the work; the equalizer has the rest


class _Capture(NamedTuple):
    sent: Array  # [symbol, mode]
    received: Array  # [sample, input]
    phase: Array | None  # [symbol, transmitter's laser]: with the oscillator's


@with_checked_arguments
def simulate_link(
    link: Link, *, seed: int = 0, capture: int = 0, progress: Callable[[float], None] | None = None
) -> dict[str, Any]:
    """A dump's arrays, with its truth beside them in keys that start with `true_`.

    `seed` picks the fibre and the receiver, and `capture` the symbols and noise sent over them. The truth is
    that of this fibre over the flat band; `true_sinr_db` is what an ideal MMSE equalizer reaches over the
    whole band, without phase noise and skew. `progress` is told each further share of the work, 1 in all.
    """
    require_range("seed", seed, 0)
    require_range("capture", capture, 0)
    advance = progress or (lambda _: None)
    link_rng = np.random.default_rng(seed)
    path = draw_path(link, link_rng)
    amplitudes = input_amplitudes(link.modes, link.input_gain_db, link_rng)
    signals = _transmit(link, path, amplitudes, np.random.default_rng([seed, capture, 1]))
    advance(_TRANSMISSION_SHARE)

    equalizer, outputs = _equalize(link, path, amplitudes, signals, advance)
    kept = slice(link.adapting_symbols, None)
    outputs, reference, phase_noise = outputs[kept].copy(), signals.sent[kept].copy(), 0.0
    if signals.phase is not None:
        recovered = recover_carrier(outputs, reference, each_alone=link.own_lasers)
        if link.carrier_recovery:
            outputs *= np.exp(-1j * recovered)
        phase_noise = float(np.var(np.exp(1j * (signals.phase[kept] - recovered)), axis=0).mean())
    if offset := link.frequency_offset_hz / link.symbol_rate_hz:
        equalizer = {"taps": shifted(_as_taps(equalizer), offset / SPS)}
        if not link.carrier_recovery:
            outputs *= np.exp(2j * np.pi * offset * np.arange(len(outputs)))[:, None]
    return {
        **equalizer,
        **({} if link.label is None else {"link": link.label}),
        "symbols": outputs,
        "reference": reference,
        "sps": SPS,
        "rolloff": link.rolloff,
        "modulation": modulation_name(link.modulation),
        "symbol_rate_hz": link.symbol_rate_hz,
        **_truth(link, path, phase_noise),
        "true_input_gains_db": 2 * to_db(amplitudes),
        FORMAT_KEY: FORMAT_VERSION,
    }


def _transmit(link: Link, path: Path, amplitudes: Array, rng: np.random.Generator) -> _Capture:
    """From the symbols to the receiver's inputs."""
    sent = draw_symbols(
        link.adapting_symbols + link.symbols, link.modes, modulation_name(link.modulation), rng
    )
    driven = modulated(sent, link)
    if path.transmitter_noise:
        driven = driven + (complex_noise(sent.shape, rng) * path.transmitter_noise**0.5).astype(sent.dtype)
    linewidth, phase = link.linewidth_hz / link.symbol_rate_hz, None
    if linewidth:
        lasers = range(link.modes if link.own_lasers else 1)
        phase = np.stack([laser_phase(len(sent), linewidth, rng) for _ in lasers], axis=1)
        driven = driven * np.exp(1j * phase).astype(sent.dtype)

    received = convolve(to_taps(path.channel * path.pulse[:, None, None]), upsample(driven))
    _add_noise(received, path.line_noise, rng)
    if phase is not None:
        oscillator = laser_phase(len(received), linewidth / SPS, rng)
        received *= np.exp(1j * oscillator)[:, None]
        phase = phase + oscillator[::SPS, None]
    received *= amplitudes
    return _Capture(sent, skewed(received, SPS * link.receiver_skew_symbols), phase)


def _add_noise(signal: Array, covariance: Array, rng: np.random.Generator) -> None:
    """Noise with this covariance [bin, mode, mode], or white noise for a single bin."""
    if len(covariance) == 1:
        for mode in signal.T:
            mode += complex_noise(mode.shape, rng) * covariance[0, 0, 0] ** 0.5
        return
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ adjoint(vectors)
    signal += convolve(to_taps(root), complex_noise(signal.shape, rng).astype(signal.dtype))


def _equalize(
    link: Link, path: Path, amplitudes: Array, signals: _Capture, advance: Callable[[float], None]
) -> tuple[dict[str, Array], Array]:
    """The equalizer under its dump's key, and its outputs. In training it is told the lasers' phase."""
    share = 1 - _TRANSMISSION_SHARE
    if link.equalizer == "mmse":
        response = wiener_response(path) / amplitudes
        advance(share)
        return {"W": response.astype(np.complex64)}, convolve(to_taps(response), signals.received)[::SPS]
    received = convolve(to_taps(path.pulse), signals.received)
    training = signals.sent[: link.training_symbols]
    if signals.phase is not None:
        training = training * np.exp(1j * signals.phase[: len(training)]).astype(training.dtype)
    taps = train_lms(received, training, link.taps, lambda done: advance(share * done / len(training)))
    return {"taps": np.moveaxis(taps, 0, -1)}, convolve(taps, received)[::SPS]


def _as_taps(equalizer: dict[str, Array]) -> Array:
    return equalizer["taps"] if "taps" in equalizer else np.moveaxis(to_taps(equalizer["W"]), 0, -1)


def _truth(link: Link, path: Path, phase_noise: float) -> dict[str, float]:
    """The SNR counts the IQ images as noise, and so the phase that carrier recovery missed."""
    stated, flat = float(from_db(-link.snr_db)), path.frequencies[path.flat]
    # The equalizer gathers a pulse over delays of rms τ, while the oscillator's phase walks by the variance v
    # per symbol. That adds v·τ²/window to what recovery misses, and turns v·τ/√π of it into crosstalk.
    walk, delay = 2 * np.pi * link.linewidth_hz / link.symbol_rate_hz, link.delay_spread_symbols
    crosstalk = walk * delay / np.pi**0.5
    common = max(phase_noise + walk * delay**2 / RECOVERY_WINDOW - crosstalk, 0)
    at_receiver = image_power(flat, link.receiver_skew_symbols) + crosstalk
    upstream = image_power(flat, link.transmitter_skew_symbols) + common
    upstream += 0 if link.iq_image_db is None else float(from_db(link.iq_image_db))
    added = (at_receiver + upstream) / stated
    transmitter_noise = path.transmitter_noise + upstream
    return {
        "true_snr_db": link.snr_db - float(to_db(1 + added)),
        "true_sigma_mdg_db": path.sigma_mdg_db,
        "true_sinr_db": path.ideal_sinr_db(),
        "true_transmitter_snr_db": -float(to_db(transmitter_noise)) if transmitter_noise else np.inf,
        "true_upstream_noise_share": float(link.placement.shares(link.snr_db).upstream + upstream / stated)
        / (1 + added),
    }
