"""The SINR without a reference, and a stand-in for the reference, made of soft decisions.

`measure_blind` turns each output's constellation square, refuses symbols that spin or are of no known format,
fits the `mixture`, and takes the decisions. Its steps come first, in that order.
"""

import math
from dataclasses import replace

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.carrier import check_timing
from sdmmon.measure.symbols.mixture import (
    BINS,
    MISMATCH_NATS,
    Mixture,
    Recognized,
    bins_of,
    fit_mixture,
    formats_of,
    histogram,
    recognize,
    rough_likelihood,
)
from sdmmon.measure.symbols.sinr import (
    Sinr,
    decided_error,
    excess_kurtosis,
    middle,
    pool_db,
    require_signal,
    sinr_from_error_db,
    unit_power,
)
from sdmmon.theory.qam import MODULATIONS

_STAR_RATIO = 3**0.5  # the star's E y⁴ over 2 − E|y|⁴, noise or not. A square has −1.
_STAR_NATS = 3.0  # odds of 20 to 1, as it is the rarer format
_NEGLIGIBLE_SHARE = 0.002  # of the error, to which an angle θ adds θ²: 0.01 dB
_WIDEST_STEP = np.pi / 14  # seven of which span a quarter turn


def squaring_phasors(unit: Array) -> Array:
    """A phasor per mode, for unit-power symbols [symbol, mode]."""
    return np.array([_phasor(symbols[:, None]) for symbols in unit.T])


def _phasor(unit: Array) -> complex:
    """From the phase of E y⁴. That is noisy for dense or shaped formats, so their likelihood refines it."""
    moment, variance = np.mean((unit**2) ** 2), np.mean((power(unit) ** 2) ** 2) / len(unit)
    # Turned by an eighth, the star's I and Q look much like a square's. Its fourth moments do not.
    gaps = abs(moment) + excess_kurtosis(unit) * np.array([1, _STAR_RATIO])
    is_star = (gaps[0] ** 2 - gaps[1] ** 2) / (2 * variance) > _STAR_NATS
    formats = [each for each in formats_of(None) if (each.modulation == "8qam") == is_star]
    turns = np.array([1, np.exp(-0.25j * np.angle(moment if is_star else -moment))])
    counts = histogram(unit * turns)
    scores = np.array([rough_likelihood(counts, each) for each in formats])
    sent, phasor = formats[scores.max(axis=1).argmax()], turns[scores.max(axis=0).argmax()]

    step = min((variance / 2) ** 0.5 / (4 * abs(moment) + 1e-9), _WIDEST_STEP)  # that phase's deviation
    while True:
        fit = fit_mixture(histogram(unit * phasor), sent)
        if (2 * step) ** 2 < _NEGLIGIBLE_SHARE * fit.errors[0]:
            return complex(phasor)
        turns = phasor * np.exp(1j * step * np.arange(-3, 4))
        phasor, step = turns[(histogram(unit * turns) @ np.log(fit.shares[0])).argmax()], step / 3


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


def check_known(unit: Array, fits: list[Mixture], is_stated: bool) -> None:
    """For the same symbols once they are square, and the fits of their modes, in order."""
    expected = np.concatenate([_fourth_moment(fit) * (1 - fit.errors) ** 2 for fit in fits])
    gaps = np.abs(((unit**2) ** 2).mean(axis=0) - expected)
    if gaps.mean() > max(-excess_kurtosis(unit), 0) / 3 + _CHANCE / len(unit) ** 0.5:
        raise _unknown_error()
    residuals = np.concatenate([fit.residuals for fit in fits])
    if not is_stated and np.sort(residuals)[(len(residuals) - 1) // 2] > MISMATCH_NATS:
        raise _unknown_error()


def _fourth_moment(fit: Mixture) -> float:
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


# A stand-in for the reference, made of soft decisions.
#
# A decision follows the noise that caused it, so an error against it is too small and too white. The soft
# decision x̂ = E[x|y] holds the share β = E[∂x̂/∂y] of the noise. The extrinsic estimate x̂ − β·y holds none
# of it: it is x plus an error of its own that correlates with neither x nor the noise. The response can then
# be measured as if against a reference that has noise of known power.

_LEAST_NOISE = 1e-9  # marks the reference as made of decisions, however sure they are
_MOST_NOISE = 100.0  # over the signal: decisions that tell nothing


def soft_reference(unit: Array, fits: list[Mixture]) -> Alignment:
    """For square symbols [symbol, mode] of unit power, and the fits of their modes, in order."""
    received = np.array(unit.T, np.complex64, order="C")
    modes = [(fit, mode) for fit in fits for mode in range(len(fit.errors))]
    extrinsic = np.stack([_extrinsic(values, *mode) for values, mode in zip(received, modes, strict=True)])
    # |ρ|² with the outputs is (1 − e)/(1 + |w|²), and the mixture knows their error e.
    errors = np.concatenate([fit.errors for fit in fits])
    energies = np.vecdot(received, received).real * np.vecdot(extrinsic, extrinsic).real
    squared_correlation = power(np.vecdot(received, extrinsic)) / np.maximum(energies, 1e-30)
    noise = np.clip((1 - errors) / np.maximum(squared_correlation, 1e-9) - 1, _LEAST_NOISE, _MOST_NOISE)
    return Alignment.direct(received.T, extrinsic.T, noise)


def _extrinsic(received: Array, fit: Mixture, mode: int) -> Array:
    """x̂ − β·y for one output, from tables over the bins of one axis and of the other. β is E[var(x|y)]/σ²."""
    levels, pairs = fit.sent.layout(fit.traits)
    levels, bells = levels * fit.scales[mode], fit.bells(mode)
    bins = bins_of(received).T
    if fit.sent.has_independent_axes:
        others = pairs.sum(axis=1, keepdims=True)
    else:
        others, bins = pairs @ bells.T, bins * BINS + bins[:, ::-1]
    total, first, second = ((bells * levels**order @ others).ravel() for order in range(3))
    means = first / total
    share = (second / total - means**2)[bins].mean() / fit.noises[mode] ** 2
    axes = received.view(np.float32)
    decided = np.sign(axes) * means[bins].ravel() / 2**0.5
    return np.asarray((decided - share * axes).astype(np.float32).view(np.complex64))


_SAMPLE = 16_384  # symbols per mode, for all but the histograms; a bound on the time
_CHUNK = 65_536  # symbols at a time, and in the stand-in for the reference
_IMAGE_CHANCE = 12  # chance exceeds so many times its mean square once in e¹²
_RESOLVED_DB = 40.0  # above this the noise is narrower than a bin of the histogram
_DECIDED_DB = 46.0  # and here narrower than half a bin, as only decisions are


def measure_blind(symbols: Array, modulation: str | None) -> tuple[Sinr, Alignment]:
    """The SINR, and a sample of the symbols beside a reference made of their decisions."""
    check_timing(symbols)
    sample = unit_power(middle(symbols, _SAMPLE))
    check_at_rest(sample)
    images = _images(sample)
    gains = squaring_phasors(unit_power(sample - images * sample.conj())) / np.sqrt(_mean_power(symbols))
    # Of unit power, y − ε·y* has (1 − |ε|²)²/(1 + |ε|²) left.
    shrinkage = (1 - power(images)) ** 2 / (1 + power(images))

    def squared(part: Array) -> Array:
        return np.asarray((part - images * part.conj() if images.any() else part) * (gains / shrinkage**0.5))

    chunks = (squared(symbols[start : start + _CHUNK]) for start in range(0, len(symbols), _CHUNK))
    counts = np.sum([histogram(chunk) for chunk in chunks], axis=0)

    sample = squared(middle(symbols, _SAMPLE))
    groups = recognize(counts, bins_of(sample), modulation)
    fits = [group.fit for group in groups]
    errors = np.concatenate([fit.errors for fit in fits])
    fitted_db = pool_db(errors)
    if fitted_db > _DECIDED_DB:
        raise decided_error()
    noise = errors / (1 - errors) * shrinkage + power(images / (1 - errors))  # an image counts as noise
    errors = noise / (1 + noise)
    check_known(unit_power(sample), fits, is_stated=modulation is not None)
    names = {group.fit.sent.modulation if group.is_named else None for group in groups}
    is_reliable = all(group.is_reliable for group in groups) and fitted_db < _RESOLVED_DB
    sinr = Sinr(
        pooled_db=pool_db(errors),
        source="blind",
        uncertainty_db=math.hypot(_uncertainty_db(groups, errors), max(fitted_db - _RESOLVED_DB, 0) / 2),
        per_mode_db=tuple(sinr_from_error_db(errors).tolist()),
        symbol_count=len(symbols),
        modulation=names.pop() if len(names) == 1 else None,
        shaped=any(fit.sent.shaped for fit in fits),
        warnings=() if is_reliable else ("blind-unreliable",),
    )
    part = middle(symbols, _CHUNK)
    return sinr, replace(soft_reference(squared(part), fits), symbols=(part * gains).astype(np.complex64))


def _images(unit: Array) -> Array:
    """Each mode's IQ image ε in y = x + ε·x*, where E y² shows one. It would split each point."""
    moments = (unit**2).mean(axis=0)
    moments *= power(moments) > _IMAGE_CHANCE * (power(unit) ** 2).mean(axis=0) / len(unit)
    return np.asarray(moments / (1 + np.sqrt(1 - power(moments))))


def _uncertainty_db(groups: list[Recognized], errors: Array) -> float:
    """Each group counts by its share of the pooled error."""
    return math.hypot(*(group.uncertainty_db * group.fit.errors.sum() / errors.sum() for group in groups))


def _mean_power(symbols: Array) -> Array:
    total = np.zeros(symbols.shape[1])
    for start in range(0, len(symbols), _CHUNK):
        total += (np.abs(symbols[start : start + _CHUNK]).astype(float) ** 2).sum(axis=0)
    require_signal(total, "symbols")
    return total / len(symbols)
