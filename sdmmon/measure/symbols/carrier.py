"""What synchronization left undone: cycle slips, a carrier that still turns, and a clock that is off."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sdmmon.arrays import Array, fft_size, next_power_of_two, power, zero_padded
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import BLOCK, Alignment, BlockSums
from sdmmon.measure.symbols.sinr import unit_power

# Cycle slips: carrier recovery jumps by a quarter turn, which only a reference shows.

_QUARTER_TURNS = np.array([1, 1j, -1, -1j])
_SUSPECT_ERROR = 2.0  # over a usual block's; Gaussian noise gets there once in 10¹⁸ blocks
# A window of w symbols knows its phase to 1/√(2·w·SINR). So many over the SINR put 45° at seven deviations.
_WINDOW_TIMES_SINR = 40
_USUAL_BLOCKS = 64  # of which the median is taken
_SHORTEST_WINDOW = 16
_CLUSTERED = 0.7  # |mean of the phases' fourth powers|: a phase that drifts, and does not jump, has less


def correct_slips(aligned: Alignment, sums: BlockSums) -> tuple[Alignment, int]:
    """The symbols with each slipped stretch turned back, and the number of slips over all outputs."""
    sums = sums.first(max(len(aligned) // BLOCK, 1))
    # A gain with the phase of the whole capture, but each block's own magnitude.
    in_phase = np.maximum((sums.cross * np.exp(-1j * np.angle(sums.cross.sum(axis=0)))).real, 0)
    errors = sums._replace(cross=in_phase).errors
    some = sums.errors[:: max(len(errors) // _USUAL_BLOCKS, 1)]
    usual = np.sort(some, axis=0)[(len(some) - 1) // 2]
    is_suspect = errors.max(axis=0) > np.minimum(_SUSPECT_ERROR * usual, (1 + usual) / 2)
    suspects = np.flatnonzero(is_suspect | (len(errors) == 1))  # a lone block has no usual one beside it
    corrected, count = aligned.symbols, 0
    for mode in suspects:
        output = aligned.output(int(mode))
        products = output.symbols[:, 0].astype(complex) * output.sent()[:, 0].conj()
        window = next_power_of_two(
            max(_SHORTEST_WINDOW, _WINDOW_TIMES_SINR * usual[mode] / max(1 - usual[mode], 0.01))
        )
        stretches = _stretches(products, window)
        if len(stretches) > 1:
            corrected = corrected if count else corrected.copy()
            count += len(stretches) - 1
            for stretch, turns in stretches:
                corrected[stretch, mode] *= _QUARTER_TURNS[-turns]
    return replace(aligned, symbols=corrected), count


def _stretches(products: Array, window: int) -> list[tuple[slice, int]]:
    """The runs of y·x* between slips, each with its quarter turns. Empty if the phase drifts."""
    sums = products[: len(products) // window * window].reshape(-1, window).sum(axis=1)
    if len(sums) < 2:
        return []
    # A window with a slip in it, or with a burst of noise, is weak. It keeps the state before it.
    strength = power(sums) / max(power(sums).mean(), 1e-300)
    strong = np.flatnonzero(strength > 0.3)
    phasors = np.exp(1j * np.angle(sums[strong]))
    fourth_power = np.mean(phasors**4) if strong.size else 0
    if abs(fourth_power) < _CLUSTERED:
        return []
    upright = np.exp(-0.25j * np.angle(fourth_power))
    states = np.round(np.angle(phasors * upright) / (np.pi / 2)).astype(int) % 4
    # One window between two other states is only the way from one to the next.
    passing = np.zeros(len(states), bool)
    passing[1:-1] = (states[1:-1] != states[:-2]) & (states[1:-1] != states[2:]) & (states[:-2] != states[2:])
    states, strong = states[~passing], strong[~passing]

    changes = np.flatnonzero(np.diff(states))
    edges = [0]
    for change in changes:
        start, stop = max(strong[change] * window, edges[-1]), (strong[change + 1] + 1) * window
        before, after = _QUARTER_TURNS[states[change : change + 2]]
        evidence = (products[start:stop] * upright * np.conj(before - after)).real
        edges.append(int(start + np.cumsum(np.r_[0, evidence]).argmax()))
    turns = (states[np.r_[0, changes + 1]] - np.bincount(states).argmax()) % 4
    runs = [slice(*ends) for ends in pairwise([*edges, len(products)])]
    return list(zip(runs, turns.tolist(), strict=True))


# Following a wandering phase, and carrier recovery for symbols that were saved ahead of it.

_STEP = 4  # symbols that share a phase: no laser that a receiver can follow moves much in so few
_MOST_SYMBOLS = 2**18  # per mode; a bound on the time and the memory


def recover_carrier(aligned: Alignment) -> Alignment:
    """The outputs turned onto their reference, each by a frequency and a phase of its own.

    What they have in common is followed on all of them together, which leaves less phase noise.
    """
    aligned = aligned.part(max(len(aligned) - _MOST_SYMBOLS, 0), len(aligned))
    symbols = unit_power(aligned.symbols).T
    beats = symbols * unit_power(aligned.sent(), "reference").T.conj()
    own = np.array([follow_phase(beat, _STEP) for beat in beats])
    # Against the first output, the others differ by a constant if they share its lasers.
    relative = np.array([follow_phase(each * own[0].conj(), _STEP) for each in beats[1:]])
    relative = np.vstack([np.ones(len(aligned)), relative])
    shared = relative * follow_phase((beats * relative.conj()).sum(axis=0), _STEP)
    best = max(own, shared, key=lambda phasors: float(np.vdot(phasors, beats).real))
    return replace(aligned, symbols=(symbols * best.conj()).T)


def follow_phase(beat: Array, step: int, *, leave_out: bool = True) -> Array:
    """The phasors e^(jθ) of a noisy series a·e^(jθ), whose θ is a steady turn plus a random walk.

    The series is summed over `step` values, and smoothed over the window that predicts each sum best from
    its neighbours. With `leave_out` that prediction is the answer, which cannot follow the noise.
    """
    count = len(beat)
    size = fft_size(2 * count)
    frequency = np.fft.fftfreq(size)[power(np.fft.fft(zero_padded(beat, size))).argmax()]
    turn = np.exp(2j * np.pi * frequency * np.arange(count))
    sums = np.add.reduceat(beat * turn.conj(), np.arange(0, count, step))

    def around(width: int) -> Array:
        """A triangular window with a peak of 1."""
        return _moving_sum(_moving_sum(sums, width), width) / (2 * width + 1)

    def agreement(smoothed: Array) -> float:
        return float(np.vdot(_phasors(smoothed - sums), sums).real)

    smoothed = max((around(2**n) for n in range(len(sums).bit_length() + 1)), key=agreement)
    return np.asarray(turn * np.repeat(_phasors(smoothed - leave_out * sums), step)[:count])


def _moving_sum(values: Array, reach: int) -> Array:
    """Over each value and `reach` to either side of it, as far as there are any."""
    totals, places = np.concatenate([[0], np.cumsum(values)]), np.arange(len(values))
    return np.asarray(
        totals[np.minimum(places + reach + 1, len(values))] - totals[np.maximum(places - reach, 0)]
    )


def _phasors(values: Array) -> Array:
    return np.asarray(values / np.maximum(np.abs(values), 1e-300))


# A sampling clock that is off, so that the timing walks through the capture.
#
# A timing error of τ symbols mixes ±τ of each neighbour into a symbol, and adds π²τ²/3 to its error. Two
# detectors read τ in stretches of the capture, whatever the carrier's phase does.

_TIMING_STRETCHES = 16
_PIECES = 8  # in a stretch, whose scatter says what chance does
_LONGEST_PIECE = 256
_MODES = 4  # a clock is common to all outputs, so a few will do
_LEAST_WALK = 0.015  # rms, in symbols: less costs under 0.3 dB at an SINR of 20 dB
_SIGNIFICANCE = 2.7  # the stretches' spread over chance's; noise reaches it less than once in 10⁵ captures
_MAD_TO_DEVIATION = 1.48  # for a normal distribution


def check_timing(symbols: Array, aligned: Alignment | None = None) -> None:
    """Refuse symbols whose timing moves. A reference helps with formats that are close to Gaussian."""
    length = min(len(symbols) // (_TIMING_STRETCHES * _PIECES), _LONGEST_PIECE)
    if length < 16:
        return
    starts = np.linspace(0, len(symbols) - _PIECES * length, _TIMING_STRETCHES).astype(int)

    def pieces(stretches: list[Array]) -> Array:
        """[stretch, piece × mode, symbol], at unit power."""
        values = np.stack(stretches)[..., :_MODES].astype(complex)
        values = values.reshape(_TIMING_STRETCHES, _PIECES, length, -1)
        values /= np.sqrt(np.maximum(power(values).mean(axis=2, keepdims=True), 1e-300))
        return np.asarray(values.swapaxes(2, 3).reshape(_TIMING_STRETCHES, -1, length))

    received = pieces([symbols[start : start + _PIECES * length] for start in starts])
    timings = [_by_modulus(received)]
    if aligned is not None:
        sent = pieces([aligned.part(start, start + _PIECES * length).sent() for start in starts])
        timings.append(_by_reference(received, sent))
    if any(map(_walks, timings)):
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
