"""Following a wandering phase, and carrier recovery for symbols that were saved ahead of it."""

from dataclasses import replace

import numpy as np

from sdmmon.arrays import Array, fft_size, power, zero_padded
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import unit_power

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
