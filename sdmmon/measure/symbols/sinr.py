"""The SINR at the equalizer's outputs, however it was found, and the checks that need no reference."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, next_power_of_two, power, to_db
from sdmmon.errors import DumpError
from sdmmon.measure.taps.spectrum import same_source_error


class SymbolWarning(NamedTuple):
    """A warning about the symbols, and how much too low it may have left their SINR."""

    code: str
    shortfall_db: float


class Sinr(NamedTuple):
    """An unbiased SINR, pooled over the modes."""

    pooled_db: float
    source: str  # "reference", "blind", "given" or "ber"
    uncertainty_db: float = 0.0  # one standard deviation
    shortfall_db: float = 0.0  # how much too low a warning's cause may have left it; may be infinite
    per_mode_db: tuple[float, ...] | None = None
    symbol_count: int | None = None
    modulation: str | None = None
    shaped: bool = False  # the points are not a square QAM's, equally likely
    warnings: tuple[str, ...] = ()


def sinr_from_error_db(error: Array) -> Array:
    """SINR = 1/e − 1, for a normalized mean squared error e."""
    return to_db(1 / error - 1)


def pool_db(errors: Array) -> float:
    """Average the modes' errors, not their SINRs: that is what the model's integral describes."""
    return float(sinr_from_error_db(np.asarray(errors.mean())))


MIN_SYMBOLS = 128  # per mode, which give the SINR of two modes to about 0.5 dB at 95%

_DECIDED_GLANCE = 512
_DECIDED_SHARE = 0.85  # of so many symbols: decisions among 1024 points give 79% distinct values
_RARE_POINTS = 1.25  # wrong decisions also reach points that a shaped reference hardly has
_SAMPLE = 32_768  # symbols per mode; a bound on the time
_SAME_SOURCE = 0.9  # in |ρ|²: interference between distinct outputs stays far below


def unit_power(values: Array, what: str = "symbols") -> Array:
    """A copy of values [symbol, mode] in which each mode has unit power. Each mode is contiguous."""
    modes = np.array(values.T, complex, order="C")
    with np.errstate(all="ignore"):
        level = np.vecdot(modes, modes).real / len(values)
    require_signal(level, what)
    modes *= level[:, None] ** -0.5
    return modes.T


def require_signal(level: Array, what: str) -> None:
    """Refuse unless each mode's power, or other measure of level, is finite and above zero."""
    if not np.isfinite(level).all():
        raise DumpError(f"there are NaN or infinite values in the {what}. Save only the valid stretch.")
    if not level.all():
        raise DumpError(
            f"mode {np.flatnonzero(level == 0)[0]} (from 0) of the {what} holds a long run of zeros. "
            "Save only the valid stretch."
        )


def without_padding(symbols: Array) -> Array:
    """Drop the rows of zeros at either end, which an equalizer leaves where its filter hangs over."""
    if len(symbols) == 0 or (symbols[0].any() and symbols[-1].any()):
        return symbols
    filled = np.flatnonzero(symbols.any(axis=1))
    return symbols[filled[0] : filled[-1] + 1] if filled.size else symbols


def middle(values: Array, count: int) -> Array:
    """Up to `count` rows from the middle, where start-up and filter edges are least likely."""
    start = max(0, (len(values) - count) // 2)
    return values[start : start + count]


def excess_kurtosis(unit: Array) -> float:
    """E|y|⁴ − 2 of unit-power symbols: 0 for noise, −1 for QPSK, whatever their phase does."""
    return float((power(unit) ** 2).mean() - 2)


def decided_error() -> DumpError:
    """The refusal for symbols that sit exactly on the constellation."""
    return DumpError("the symbols have no noise to measure. Save the equalizer's outputs before decisions.")


def check_not_decided(symbols: Array, reference: Array) -> None:
    """Refuse an output with about as few distinct values as the reference: its errors are not its noise."""
    glance = middle(symbols, _DECIDED_GLANCE)
    for values in (glance.real, glance, middle(symbols, _SAMPLE)):  # each spares most dumps the slower next
        sample = np.sort(values, axis=0)
        distinct = 1 + int((sample[1:] != sample[:-1]).sum(axis=0).min())
        if distinct > _DECIDED_SHARE * len(sample):
            return
    points = len(np.unique(middle(reference, _SAMPLE)[:, 0]))
    if 1 < distinct <= _RARE_POINTS * points and 2 * points < len(reference):
        raise decided_error()


def check_distinct_sources(symbols: Array, span_symbols: float) -> None:
    """Refuse two outputs that are one signal, up to a delay within the equalizer's span."""
    unit = unit_power(middle(symbols, next_power_of_two(max(1024, 4 * span_symbols))))
    spectra = np.fft.fft(unit.T)
    for first in range(len(spectra) - 1):
        squared_correlation = power(np.fft.ifft(spectra[first + 1 :] * spectra[first].conj()) / len(unit))
        near = np.abs(np.fft.fftfreq(len(unit), 1 / len(unit))) <= span_symbols
        if (peaks := squared_correlation[:, near].max(axis=1)).max() > _SAME_SOURCE:
            raise same_source_error(first, first + 1 + int(peaks.argmax()))
