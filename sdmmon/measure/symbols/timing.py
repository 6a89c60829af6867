"""A sampling clock that is off, so that the timing walks through the capture.

A timing error of τ symbols mixes ±τ of each neighbour into a symbol, and adds π²τ²/3 to its error. Two
detectors read τ in stretches of the capture, whatever the carrier's phase does.
"""

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment

_STRETCHES = 16
_PIECES = 8  # in a stretch, whose scatter says what chance does
_LONGEST_PIECE = 256
_MODES = 4  # a clock is common to all outputs, so a few will do
_LEAST_WALK = 0.015  # rms, in symbols: less costs under 0.3 dB at an SINR of 20 dB
_SIGNIFICANCE = 2.7  # the stretches' spread over chance's; noise reaches it less than once in 10⁵ captures
_MAD_TO_DEVIATION = 1.48  # for a normal distribution


def check_timing(symbols: Array, aligned: Alignment | None = None) -> None:
    """Refuse symbols whose timing moves. A reference helps with formats that are close to Gaussian."""
    length = min(len(symbols) // (_STRETCHES * _PIECES), _LONGEST_PIECE)
    if length < 16:
        return
    starts = np.linspace(0, len(symbols) - _PIECES * length, _STRETCHES).astype(int)

    def pieces(stretches: list[Array]) -> Array:
        """[stretch, piece × mode, symbol], at unit power."""
        values = np.stack(stretches)[..., :_MODES].astype(complex).reshape(_STRETCHES, _PIECES, length, -1)
        values /= np.sqrt(np.maximum(power(values).mean(axis=2, keepdims=True), 1e-300))
        return np.asarray(values.swapaxes(2, 3).reshape(_STRETCHES, -1, length))

    received = pieces([symbols[start : start + _PIECES * length] for start in starts])
    readings = [_by_modulus(received)]
    if aligned is not None:
        sent = pieces([aligned.part(start, start + _PIECES * length).sent() for start in starts])
        readings.append(_by_reference(received, sent))
    if any(map(_walks, readings)):
        raise DumpError(
            "the symbols' timing walks through the capture, so the sampling clock is off. Recover the clock "
            "ahead of the equalizer, or let the equalizer go on adapting, or save a shorter stretch."
        )


def _by_modulus(received: Array) -> Array:
    """τ from the gradient of the constant-modulus cost. Its slope is twice the excess kurtosis."""
    moment = np.mean(power(received) ** 2)
    pull = (received * (power(received) - moment))[..., 1:-1]
    gradient = np.vecdot(pull, received[..., 2:] - received[..., :-2]).real / pull.shape[-1]
    return np.asarray(gradient / (2 * max(2 - moment, 0.1)))


def _by_reference(received: Array, sent: Array) -> Array:
    """τ from Mueller and Müller's detector: the pulse one symbol early, less the pulse one symbol late."""
    middle = received[..., 1:-1]
    centre, difference = np.vecdot(sent[..., 1:-1], middle), np.vecdot(sent[..., 2:] - sent[..., :-2], middle)
    return np.asarray((difference * centre.conj()).real / (2 * middle.shape[-1] ** 2))


def _walks(timing: Array) -> bool:
    """Whether τ [stretch, piece] moves in most stretches. A transient at the start moves it in few."""
    means = timing.mean(axis=1)
    spread = _MAD_TO_DEVIATION * np.median(np.abs(means - np.median(means)))
    chance = np.sqrt(timing.var(axis=1, ddof=1).mean() / timing.shape[1])
    return bool(spread > max(_LEAST_WALK, _SIGNIFICANCE * chance))
