"""Refusing symbols that spin, or that are of no format that the mixture knows."""

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.blind.mixture import Fit
from sdmmon.measure.symbols.blind.recognition import FOREIGN_NATS
from sdmmon.measure.symbols.checks import excess_kurtosis
from sdmmon.theory.qam import MODULATIONS

_BLOCKS = 16
_CHANCE = 12  # over √n: about three standard deviations of the fourth moments of noise
_CROSS_SHARE = 0.27  # a cross's |E y⁴| over 2 − E|y|⁴. A square has 1, and the star more.
_LOPSIDED = 0.55  # in |E y²|: rectangular 8-QAM has 2/3, and an IQ image of −11 dB less


def check_at_rest(unit: Array) -> None:
    """For unit-power symbols [symbol, mode]. Turning erases E y⁴, and leaves E|y|⁴ alone."""
    if np.abs((unit**2).mean(axis=0)).max() > _LOPSIDED:
        raise _unknown_error()
    ringlike, chance = -excess_kurtosis(unit), _CHANCE / len(unit) ** 0.5
    blocks = (
        ((unit**2) ** 2)[: len(unit) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1, unit.shape[1]).mean(axis=1)
    )
    whole = np.abs(blocks.mean(axis=0)).mean()
    # Neighbouring blocks share a slow turn, but not their noise.
    local = np.sqrt(np.abs((blocks[1:] * blocks[:-1].conj()).mean(axis=0))).mean()
    if ringlike > chance and (whole < _CROSS_SHARE * ringlike / 2 or whole < (local - chance) / 2):
        raise _unknown_error() if _has_spokes(unit) else _spinning_error()


def check_known(unit: Array, fits: list[Fit], is_stated: bool) -> None:
    """For the same symbols once they are square, and the fits of their modes, in order."""
    expected = np.concatenate([_fourth_moment(fit) * (1 - fit.errors) ** 2 for fit in fits])
    gaps = np.abs(((unit**2) ** 2).mean(axis=0) - expected)
    if gaps.mean() > max(-excess_kurtosis(unit), 0) / 3 + _CHANCE / len(unit) ** 0.5:
        raise _unknown_error()
    misfits = np.concatenate([fit.misfits for fit in fits])
    if not is_stated and np.sort(misfits)[(len(misfits) - 1) // 2] > FOREIGN_NATS:
        raise _unknown_error()


def _fourth_moment(fit: Fit) -> float:
    """E x⁴ at unit power."""
    levels, pairs = fit.sent.layout(fit.traits)
    points = np.add.outer(levels, 1j * levels)
    return float(np.sum(pairs * points**4).real / np.sum(pairs * power(points)) ** 2)


def _has_spokes(unit: Array) -> bool:
    """Whether the phases repeat around the circle, as those of PSK and of rings of points do."""
    phases = np.angle(unit)
    harmonics = [np.abs(np.exp(1j * order * phases).mean(axis=0)).mean() for order in (2, 3, 6, 8, 12, 16)]
    return bool(
        max(harmonics) > max(_CHANCE / 4 / len(unit) ** 0.5, np.abs(np.exp(4j * phases).mean(axis=0)).mean())
    )


def _spinning_error() -> DumpError:
    return DumpError(
        "the symbols still spin, as before carrier recovery, or their constellation is not one that sdmmon "
        "knows. Give --reference, or save them after frequency and phase recovery."
    )


def _unknown_error() -> DumpError:
    return DumpError(
        f"the symbols' constellation is unknown, or badly distorted: none of {', '.join(MODULATIONS)} fits "
        "it. Give --reference, which works for any constellation."
    )
