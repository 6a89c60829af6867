"""Whether a reference that correlates with the outputs is really what was sent."""

import math

import numpy as np

from sdmmon.arrays import Array, power, to_db
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import excess_kurtosis, unit_power
from sdmmon.measure.symbols.grid import Grid
from sdmmon.measure.symbols.sinr import Flaw

_SAMPLE = 8192  # symbols over all modes, but at least 1024 of each
_HEAVY_TAILS = 1.12  # an error this much above what its median says costs 0.5 dB
_CHANCE = 6  # over √n: four standard deviations of a sample's median, or of its kurtosis
_KURTOSIS_SLACK = 0.05  # for interference that is not Gaussian
# Decisions never cross a boundary. A true reference has under 35% of 40 expected crossings once in 10⁶ times.
_FEWEST_CROSSINGS = 40
_CROSSING_SHARE = 0.35
_CHANCE_CROSSINGS = 4
_STRETCH = 1.1  # Gaussian errors that are this much larger cross at most about twice as often


def judge_reference(aligned: Alignment, grid: Grid | None) -> Flaw | None:
    """Refuses a reference that is only partly right."""
    sample = aligned.middle(max(_SAMPLE // aligned.symbols.shape[1], 1024))
    received, sent = unit_power(sample.symbols), unit_power(sample.sent(), "reference")
    correlation = np.vecdot(sent.T, received.T) / len(sample)
    _check_cleanness(received, sent, power(correlation))

    error = received / correlation - sent
    error_power = power(error)
    level = error_power.mean(axis=0)
    relative = (error_power / level).ravel()
    # np.median would import numpy.ma, which takes 12 ms of every start.
    median = np.partition(relative, len(relative) // 2)[len(relative) // 2]  # ln 2 for Gaussian noise
    if math.log(2) > median * _HEAVY_TAILS * (1 + _CHANCE / len(relative) ** 0.5):
        return Flaw("outlier-symbols", float(to_db(math.log(2) / max(median, 1e-9))))
    return Flaw("reference-decided", math.inf) if grid and _never_wrong(error, sent, level, grid) else None


def _check_cleanness(received: Array, sent: Array, likeness: Array) -> None:
    """Under wrong labels the symbols are cleaner than their error says.

    Noise shrinks the excess kurtosis by |ρ|⁴, and interference gives back (1 − |ρ|²)² of it at most.
    """
    most = -excess_kurtosis(sent) * float(np.mean(likeness**2 + (1 - likeness) ** 2))
    if -excess_kurtosis(received) > max(most, 0) + _KURTOSIS_SLACK + _CHANCE / received.size**0.5:
        raise DumpError(
            "the reference matches only in part: the symbols are cleaner than their distance from it. "
            "Check its bit mapping, and --iq-order if I and Q are columns."
        )


def _never_wrong(error: Array, sent: Array, level: Array, grid: Grid) -> bool:
    """Whether far fewer of these unit-power symbols cross a decision boundary than must at their SINR."""
    half_step = float(2 * grid.probabilities @ grid.amplitudes**2) ** -0.5
    inward_share = 1 - grid.probabilities[0]  # an outer level has a boundary on one side only
    expected = 2 * len(error) * inward_share * sum(math.erfc(half_step / math.sqrt(each)) for each in level)
    if expected < _FEWEST_CROSSINGS:
        return False
    upright = grid.scales / np.abs(grid.scales) / half_step
    moves, points = (np.ascontiguousarray(values * upright).view(float) for values in (error, sent))
    crossings, stretched = (
        np.count_nonzero(grid.level_of(points + factor * moves) != grid.level_of(points))
        for factor in (1, _STRETCH)
    )
    # Bounded errors, as of an IQ image, cross rarely too. But those of decisions crowd up to the boundary.
    return bool(crossings < _CROSSING_SHARE * min(expected, stretched / 2 - _CHANCE_CROSSINGS))
