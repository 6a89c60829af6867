"""Whether a reference that correlates with the outputs is really what was sent, and what format it has."""

import math

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import check_not_spinning, excess_kurtosis, unit_power
from sdmmon.theory.qam import LEVELS_PER_AXIS, axis_levels

_SAMPLE = 2048
_HEAVY_TAILS = 1.12  # an error this much above what its median says costs 0.5 dB


def judge_reference(aligned: Alignment) -> tuple[str | None, tuple[str, ...]]:
    """The reference's square QAM, if it is one, and warnings. Refuses one that is only partly right."""
    start = max(0, (len(aligned) - _SAMPLE) // 2)
    sample = aligned.part(start, start + _SAMPLE)
    received, sent = unit_power(sample.symbols), unit_power(sample.sent(), "reference")
    correlation = np.vecdot(sent.T, received.T) / len(sample)
    _check_cleanness(received, sent, power(correlation), aligned.symbols)
    modulation = _square_qam(sent[:, 0])

    error = received / correlation - sent
    error_power = power(error)
    level = error_power.mean(axis=0)
    relative = (error_power / level).ravel()
    median = np.partition(relative, len(relative) // 2)[len(relative) // 2]  # ln 2 for Gaussian noise
    if math.log(2) > median * _HEAVY_TAILS * (1 + 6 / len(relative) ** 0.5):
        return modulation, ("outlier-symbols",)
    decided = modulation is not None and _never_wrong(error, sent, level, modulation)
    return modulation, ("reference-decided",) if decided else ()


def _check_cleanness(received: Array, sent: Array, likeness: Array, symbols: Array) -> None:
    """Under wrong labels the symbols are cleaner than their error says.

    Noise shrinks the excess kurtosis by |ρ|⁴, and interference gives back (1 − |ρ|²)² of it at most.
    """
    most = -excess_kurtosis(sent) * float(np.mean(likeness**2 + (1 - likeness) ** 2))
    if -excess_kurtosis(received) > max(most, 0) + 0.05 + 6 / received.size**0.5:
        check_not_spinning(symbols)
        raise DumpError(
            "the reference matches only in part: the symbols are cleaner than their distance from it. "
            "Check its bit mapping, and --iq-order if I and Q are columns."
        )


def _upright(sent: Array) -> Array:
    """The phasor that takes the outermost point, a corner of any square QAM, to 45°."""
    corners = np.take_along_axis(sent, np.abs(sent).argmax(axis=0)[None], axis=0)[0]
    return np.asarray(np.exp(1j * (np.pi / 4 - np.angle(corners))))


def _square_qam(sent: Array) -> str | None:
    """The square QAM whose points one mode uses, all of them and equally often."""
    axes = (sent * _upright(sent)).view(float).reshape(-1, 2)
    for name, count in LEVELS_PER_AXIS.items():
        steps = (axes / axes.max() + 1) * (count - 1) / 2
        nearest = np.round(steps)
        if np.abs(steps - nearest).max() < 0.1:
            used = np.count_nonzero(np.bincount((nearest @ [count, 1]).astype(int)))
            uniform = abs(axes.max() / axis_levels(name)[-1] - 1) < 0.06
            return name if uniform and used > 0.9 * count**2 else None
    return None


def _never_wrong(error: Array, sent: Array, level: Array, modulation: str) -> bool:
    """Whether far fewer symbols cross a decision boundary than must at this SINR."""
    count, half_step = LEVELS_PER_AXIS[modulation], float(np.abs(axis_levels(modulation)).min())
    share = sum(math.erfc(half_step / math.sqrt(each)) for each in level) * (1 - 1 / count)
    expected = 2 * len(error) * share
    if expected < 40:
        return False
    rotation = _upright(sent)
    moves, points = (np.ascontiguousarray(values * rotation).view(float) for values in (error, sent))
    outward = (np.abs(points) > (count - 2) * half_step) & (moves * points > 0)
    return bool(np.count_nonzero((np.abs(moves) > half_step) & ~outward) < 0.35 * expected)
