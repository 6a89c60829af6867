"""Outputs that were saved at several samples per symbol, brought to one.

Zeros or repeats between the symbols show their rate and phase exactly. A waveform shows its rate in its
autocorrelation, which has a null at one symbol. Between the symbols it is a sum of several, and so closer to
Gaussian: the symbols' phase is the one with the least kurtosis.
"""

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import align, has_holes
from sdmmon.measure.symbols.sinr import MIN_SYMBOLS, middle

_GLANCE, _SAMPLE = 512, 65_536  # samples per mode
_MOST_SPS = 16
_MOST_STUFFED = 4  # a reference that is sparser, beside one output per symbol, holds pilots
# Neighbours correlate by sinc(1/sps), which is 0.64 at 2 and 0.41 at 1.5. Equalized symbols hardly do.
_CORRELATED = 0.35
_CLEAR = 4  # standard deviations, by which the symbols' phase must lead


def at_symbol_rate(symbols: Array, reference: Array | None) -> tuple[Array, Array | None]:
    """Both [symbol, mode]. Raises DumpError for a waveform whose symbols cannot be picked out."""
    sps, phases = _stuffing(symbols, _GLANCE)
    if sps == 1 and _is_waveform(symbols):
        sps, clear = _symbol_phases(symbols)
        if clear is None:
            if reference is not None and _matches_as_it_is(symbols, reference):
                return symbols, reference
            raise _oversampled_error("symbols")
        phases = clear
    symbols = _picked(symbols, sps, phases)
    return symbols, None if reference is None else _reference_at_symbol_rate(reference, sps, len(symbols))


def _reference_at_symbol_rate(reference: Array, sps: int, count: int) -> Array:
    """Beside `count` symbols that were saved at `sps`. Its zeros may also be the holes between pilots."""
    ratio = round(len(reference) / max(count, 1))
    if sps == 1 and not (1 < ratio <= _MOST_STUFFED and _stuffing(reference, _GLANCE)[0] == ratio):
        return reference
    step, phases = _stuffing(reference, len(reference))
    if step == 1 and _is_waveform(reference):
        step, clear = _symbol_phases(reference)
        if clear is None:
            raise _oversampled_error("reference's symbols")
        return _picked(reference, step, clear)
    if sps in (1, step):
        return _picked(reference, step, phases)
    return _picked(reference, sps, phases % sps) if step % sps == 0 and ratio >= sps else reference


def _picked(values: Array, sps: int, phases: Array) -> Array:
    if sps == 1:
        return values
    rows = np.arange(0, len(values) - phases.max(), sps)[:, None] + phases
    return np.take_along_axis(values, rows, axis=0)


def _stuffing(values: Array, count: int) -> tuple[int, Array]:
    """The step between new values, past zeros and repeats, and each mode's phase. From `count` rows."""
    sample, none = middle(values, count), (1, np.zeros(values.shape[1], int))
    is_new = (sample[1:] != sample[:-1]) & (sample[1:] != 0)
    if (is_new[1:] & is_new[:-1]).any():
        return none
    rows = [np.flatnonzero(column) + 1 + (len(values) - len(sample)) // 2 for column in is_new.T]
    if min(map(len, rows)) < _GLANCE // _MOST_SPS - 1:
        return none
    step = int(np.gcd.reduce(np.concatenate([np.diff(each) for each in rows])))
    return step, np.array([each[0] % step for each in rows])


def _correlations(values: Array, lags: int) -> Array:
    """|ρ| at the lags from 1 on, as a mean over the modes. NaN for values that later checks refuse."""
    modes = np.array(values.T, complex, order="C")
    with np.errstate(all="ignore"):
        modes -= modes.mean(axis=1, keepdims=True)
        sums = [np.vecdot(modes[:, :-lag], modes[:, lag:]) for lag in range(1, lags + 1)]
        return np.asarray((np.abs(sums) / np.vecdot(modes, modes).real).mean(axis=1))


def _is_waveform(values: Array) -> bool:
    """A strong spectral line correlates the neighbours too, but leaves no null."""
    if len(values) < MIN_SYMBOLS or not _correlations(middle(values, _GLANCE), 1)[0] > _CORRELATED:
        return False
    correlations = _correlations(middle(values, _SAMPLE), _MOST_SPS)
    return bool(correlations[0] > _CORRELATED > 2 * correlations.min())


def _symbol_phases(values: Array) -> tuple[int, Array | None]:
    """The samples per symbol, and each mode's phase if all are clear."""
    correlations = _correlations(middle(values, _SAMPLE), _MOST_SPS)
    is_null = (np.diff(correlations, append=1) > 0) & (correlations < _CORRELATED)
    sps = 1 + int(is_null.argmax())
    if sps > 2 and correlations[0] < np.sinc(2 / (sps + 2)):  # a second null, as at 3 for 1.5 per symbol
        return sps, None
    frames = middle(values[: len(values) // sps * sps].reshape(-1, sps, values.shape[1]), _SAMPLE // sps)
    with np.errstate(all="ignore"):
        powers = power(frames.astype(complex))
        powers /= powers.mean(axis=0)
        moments = (powers**2).mean(axis=0)  # [phase, mode]
        scatter = powers**2 - 2 * moments * powers  # what each symbol adds to its phase's kurtosis
        best, second = np.argsort(moments, axis=0)[:2]
        modes = np.arange(values.shape[1])
        chance = (scatter[:, second, modes] - scatter[:, best, modes]).std(axis=0) / len(frames) ** 0.5
        is_clear = (moments[second, modes] - moments[best, modes] > _CLEAR * chance).all()
    return sps, best if is_clear else None


def _matches_as_it_is(symbols: Array, reference: Array) -> bool:
    """Whether the outputs are one per symbol after all, and only their noise or crosstalk is coloured."""
    if _is_waveform(reference) or _stuffing(reference, _GLANCE)[0] > 1:
        return False
    try:
        align(symbols, reference, 0, holes=has_holes(reference))
    except DumpError:
        return False
    return True


def _oversampled_error(what: str) -> DumpError:
    return DumpError(
        f"the {what} look oversampled, at more than one sample per symbol, and do not show which samples are "
        "the symbols. Save one per symbol, at the phase that the equalizer was trained on."
    )
