"""Gray-mapped square QAM in Gaussian noise. Its I and Q parts are independent, so all is done on one axis."""

import math
import re
from functools import cache

import numpy as np

from sdmmon.arrays import Array
from sdmmon.errors import UsageError

LEVELS_PER_AXIS = {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16}

_HERMITE_NODES = 40  # which give the mutual information to 1e-4 bit


def modulation_name(text: str) -> str:
    """The format's name as sdmmon spells it.

    >>> modulation_name("DP-16QAM"), modulation_name("QAM 64"), modulation_name("4qam")
    ('16qam', '64qam', 'qpsk')
    """
    plain = re.sub(r"^(dp|pm|pdm)?(pcs|ps)?", "", re.sub(r"[\s_-]", "", text.lower()))
    name = re.sub(r"^qam(\d+)$", r"\1qam", plain)
    name = "qpsk" if name == "4qam" else name
    if name not in LEVELS_PER_AXIS:
        raise UsageError(f"modulation must be one of {', '.join(LEVELS_PER_AXIS)}, not {text!r}.")
    return name


def odd_levels(count: int) -> Array:
    """The amplitudes ±1, ±3, … on one axis, ascending."""
    return np.arange(1.0 - count, count, 2)


def axis_levels(modulation: str) -> Array:
    """The amplitudes on one axis of the unit-power constellation, ascending."""
    count = LEVELS_PER_AXIS[modulation]
    return odd_levels(count) * math.sqrt(1.5 / (count**2 - 1))


def pre_fec_ber(sinr_db: float, modulation: str) -> float:
    """The exact bit error ratio: each decision region's probability times the bits that it gets wrong.

    The paper's Eq. 16 is the formula for PAM, and is not used.

    >>> f"{pre_fec_ber(10, 'qpsk'):.2e}"
    '7.83e-04'
    """
    weights = _boundary_weights(LEVELS_PER_AXIS[modulation])
    margin = float(np.abs(axis_levels(modulation)).min()) * math.pow(10, sinr_db / 20)
    return sum(weight * math.erfc((2 * n + 1) * margin) / 2 for n, weight in enumerate(weights))


def q_factor_db(ber: float) -> float | None:
    """20·log10 Q, for the Q at which BER = erfc(Q/√2)/2. None unless the BER lies between 0 and 1/2.

    >>> round(q_factor_db(1e-3), 2)
    9.8
    """
    if not 0 < ber < 0.5:
        return None
    low, high = 0.0, 40.0  # by bisection, since importing an inverse of erfc takes longer than an estimate
    while high - low > 1e-12:
        q = (low + high) / 2
        low, high = (q, high) if math.erfc(q / math.sqrt(2)) / 2 > ber else (low, q)
    return 20 * math.log10(high)


@cache
def gray_bits(levels: int) -> Array:
    """The bits [level, bit] of the reflected binary code on one axis."""
    codes = np.arange(levels) ^ (np.arange(levels) >> 1)
    return np.asarray((codes[:, None] >> np.arange(levels.bit_length() - 1)) & 1)


def mi_bits(sinr_db: float, modulation: str) -> float:
    """Mutual information per symbol for equally likely points: the paper's Eq. 17, on one axis."""
    nodes, weights = _hermite_rule()
    levels = axis_levels(modulation) * math.pow(10, sinr_db / 20)
    distance = np.subtract.outer(levels, levels)[..., None]
    confusion = np.log2(np.exp(-distance * (distance + 2 * nodes)).sum(axis=1))
    return 2 * (math.log2(len(levels)) - float(confusion.mean(axis=0) @ weights))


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
