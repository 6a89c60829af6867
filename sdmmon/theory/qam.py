"""The modulation formats, and their bit errors and information in Gaussian noise.

Square QAM is Gray-mapped, and its I and Q are independent, so all is done on one axis. Cross QAM has no Gray
mapping, and gets Smith's: a Gray-mapped rectangle whose outer columns are moved to the top and the bottom.
Star 8-QAM has no mapping that all agree on, and so no bit errors.
"""

import math
import re
from functools import cache

import numpy as np

from sdmmon.arrays import Array, bisect, power
from sdmmon.errors import UsageError

MODULATIONS = ("qpsk", "8qam", "16qam", "32qam", "64qam", "128qam", "256qam")
LEVELS_PER_AXIS = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16}  # of the squares
CROSS_LEVELS = {"32qam": 6, "128qam": 12}

_HERMITE_NODES = 40  # which give the mutual information to 1e-4 bit


def modulation_name(text: str) -> str:
    """The format's name as sdmmon spells it.

    >>> modulation_name("DP-16QAM"), modulation_name("QAM 64"), modulation_name("4qam")
    ('16qam', '64qam', 'qpsk')
    """
    plain = re.sub(r"^(dp|pm|pdm)?(pcs|ps|star|cross)?", "", re.sub(r"[\s_-]", "", text.lower()))
    name = re.sub(r"^qam(\d+)$", r"\1qam", plain)
    name = "qpsk" if name == "4qam" else name
    if name not in MODULATIONS:
        raise UsageError(f"modulation must be one of {', '.join(MODULATIONS)}, not {text!r}.")
    return name


def odd_levels(count: int) -> Array:
    """The amplitudes ±1, ±3, … on one axis, ascending."""
    return np.arange(1.0 - count, count, 2)


@cache
def constellation(modulation: str) -> Array:
    """The points, the nearest of which lie 2 apart. A square's or a cross's index is its bits."""
    if modulation == "8qam":
        return np.asarray(np.outer([1 + 1j, 1 + 3**0.5], [1, 1j, -1, -1j]).ravel())
    if modulation in LEVELS_PER_AXIS:
        return _gray_rectangle(LEVELS_PER_AXIS[modulation], LEVELS_PER_AXIS[modulation])
    third = CROSS_LEVELS[modulation] // 3
    points = _gray_rectangle(4 * third, 2 * third)
    i, q = np.abs(points.real), np.abs(points.imag)
    moved = np.where(q > third, i - 2 * third + 1j * (4 * third - q), 4 * third - i + 1j * (q + 2 * third))
    moved = np.sign(points.real) * moved.real + 1j * np.sign(points.imag) * moved.imag
    return np.where(i > 3 * third, moved, points)


@cache
def axis_grid(modulation: str) -> tuple[Array, Array]:
    """The constellation's levels, ascending, and which pairs [I's level, Q's level] are points of it."""
    points = constellation(modulation)
    levels = np.array(sorted(set(points.real.tolist())))
    return levels, (np.add.outer(levels, 1j * levels)[..., None] == points).any(axis=-1)


@cache
def axis_levels(modulation: str) -> Array:
    """The amplitudes on one axis of the unit-power constellation, ascending."""
    return axis_grid(modulation)[0] / math.sqrt(power(constellation(modulation)).mean())


def has_mapping(modulation: str) -> bool:
    """Whether its bits are known, and so its bit errors."""
    return modulation in LEVELS_PER_AXIS or modulation in CROSS_LEVELS


def pre_fec_ber(sinr_db: float, modulation: str) -> float:
    """Each decision region's probability times the bits that it gets wrong, where the format `has_mapping`.

    The paper's Eq. 16 is the formula for PAM, and is not used.

    >>> f"{pre_fec_ber(10, 'qpsk'):.2e}"
    '7.83e-04'
    """
    margin = min(map(abs, axis_levels(modulation).tolist())) * math.pow(10, sinr_db / 20)
    if modulation in CROSS_LEVELS:
        return _cross_ber(margin, modulation)
    weights = _boundary_weights(LEVELS_PER_AXIS[modulation])
    return sum(weight * math.erfc((2 * n + 1) * margin) / 2 for n, weight in enumerate(weights))


def q_factor_db(ber: float) -> float | None:
    """20·log10 Q, for the Q at which BER = erfc(Q/√2)/2. None unless the BER lies between 0 and 1/2.

    >>> round(q_factor_db(1e-3), 2)
    9.8
    """
    if not 0 < ber < 0.5:
        return None
    return 20 * math.log10(bisect(lambda q: math.erfc(q / math.sqrt(2)) / 2 - ber, 0, 40))


@cache
def gray_bits(levels: int) -> Array:
    """The bits [level, bit] of the reflected binary code on one axis."""
    codes = np.arange(levels) ^ (np.arange(levels) >> 1)
    return np.asarray((codes[:, None] >> np.arange(levels.bit_length() - 1)) & 1)


def mi_bits(sinr_db: float, modulation: str) -> float:
    """Mutual information per symbol for equally likely points: the paper's Eq. 17."""
    nodes, weights = _hermite_rule()
    levels = axis_levels(modulation) * math.pow(10, sinr_db / 20)
    distance = np.subtract.outer(levels, levels)[..., None]
    odds = np.exp(-distance * (distance + 2 * nodes))  # [sent level, level, node], against the sent one
    if modulation in LEVELS_PER_AXIS:
        return 2 * (math.log2(len(levels)) - float((np.log2(odds.sum(axis=1)) @ weights).sum()) / len(levels))
    is_point = axis_grid(modulation)[1]
    sent_i, sent_q = np.nonzero(is_point)
    confusion = np.log2(odds[sent_i].mT @ is_point @ odds[sent_q]).mean(axis=0)
    return math.log2(len(sent_i)) - float(weights @ confusion @ weights)


def _gray_rectangle(columns: int, rows: int) -> Array:
    i, q = (
        odd_levels(count)[np.argsort(np.arange(count) ^ (np.arange(count) >> 1))] for count in (columns, rows)
    )
    return np.asarray(np.add.outer(i, 1j * q).ravel())


def _cross_ber(margin: float, modulation: str) -> float:
    """Summed over small cells of the plane. Noise passes the nearest boundary with erfc(`margin`)/2."""
    points, (levels, _) = constellation(modulation), axis_grid(modulation)
    edges, wrong_bits = _cross_cells(modulation)
    tails = np.vectorize(math.erfc)(np.abs(edges - levels[:, None]) * margin) / 2
    i, q = (np.abs(np.diff(tails))[np.searchsorted(levels, part)] for part in (points.real, points.imag))
    return float(np.sum(i[:, None] @ wrong_bits @ q[..., None]) / (len(points) * math.log2(len(points))))


@cache
def _cross_cells(modulation: str) -> tuple[Array, Array]:
    """The cells' edges on an axis, and the bits [sent, I's cell, Q's cell] that a decision gets wrong."""
    points, reach = constellation(modulation), CROSS_LEVELS[modulation] + 2
    inner = np.arange(-reach, reach + 0.1, 0.5)  # only the diagonals of the empty corners cut through cells
    centres = np.r_[inner - 0.25, reach + 0.25]
    decided = power(np.add.outer(centres, 1j * centres)[..., None] - points).argmin(axis=-1)
    wrong_bits = np.bitwise_count(np.arange(len(points))[:, None, None] ^ decided)
    return np.r_[-np.inf, inner, np.inf], wrong_bits.astype(float)


@cache
def _boundary_weights(count: int) -> tuple[float, ...]:
    """The bit errors, per bit sent, that noise adds by crossing the n-th boundary from the sent level."""
    gray = [level ^ (level >> 1) for level in range(count)]
    added = [0] * (count - 1)
    for sent in range(count):
        for level in range(sent + 1, count):
            wrong, before = (gray[sent] ^ gray[level]), (gray[sent] ^ gray[level - 1])
            added[level - sent - 1] += wrong.bit_count() - before.bit_count()
    return tuple(2 * bits / (count * math.log2(count)) for bits in added)  # 2: noise goes both ways


@cache
def _hermite_rule() -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for noise of variance 1/2, by Golub and Welsch's method.

    NumPy's hermgauss gives the same, but importing and running it adds 5 ms to every start.
    """
    nodes, vectors = np.linalg.eigh(np.diag(np.sqrt(np.arange(1, _HERMITE_NODES) / 2), -1))
    return nodes, vectors[0] ** 2
