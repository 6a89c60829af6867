"""The symptoms of a wrong layout: how far an array is from the equalizer of a link.

An MMSE equalizer is W = Hᴴ·(H·Hᴴ + N)⁻¹. The second factor is positive definite, so det W has the phase of
det Hᴴ. That is the product of the sections' determinants, and however the modes couple, it holds only their
common delay and dispersion. The reshapes and transforms that tell one layout from another destroy this.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, centre_index, centre_of_power, power, smooth_basis, total_power, zero_padded

_INSIDE, _OUTSIDE = 0.4, 0.75  # in symbol rates: between these lies the roll-off, which is not judged
FINE_BINS = 128  # fewer are interpolated, or a parabola would fit any layout of a short array
_MOST_BINS_PER_TAP = 16  # more would only cost time, on the one tap of a hundred modes
_SIDE_BINS = 16  # judged on each side of the carrier, at least; more tell little more
_PARABOLA = 3  # terms: gain, tilt and droop; phase, delay and dispersion
_RANDOM = math.pi**2 / 3  # the variance of a random phase. More than that tells nothing more.
_WHITE = 0.5  # the leak of white noise. Least squares may leave far more where there is no signal.
_DARK = 1e-12  # of the strongest bin's power: single precision's rounding, squared


class Symptoms(NamedTuple):
    """Each is near 0 for the equalizer of a lossless link without delay spread."""

    unevenness: float  # the variance of ln |W| over the band
    ripple: float  # that of ln |det W| about a parabola over the band, per pair of modes
    wander: float  # the same of det W's phase
    leak: float  # the power outside the band, but for a starting spike in each output, over that inside
    smear: float  # 1 less the concentration of the taps around one delay
    spread: float  # ln of the eigenvalues' arithmetic over their geometric mean
    drift: float = 0.0  # between its snapshots


DESCRIPTIONS = {
    "unevenness": "the response is not level across the band",
    "ripple": "the size of det W ripples across the band",
    "wander": "the phase of det W wanders across the band",
    "leak": "the taps mix the modes outside the band",
    "smear": "the taps do not crowd around one delay",
    "spread": "the eigenvalues scatter like a random matrix's",
    "drift": "the snapshots are unlike each other",
}
_WORST = Symptoms(*[_RANDOM] * len(Symptoms._fields))


def measure_symptoms(values: Array, sps: float, *, in_frequency: bool) -> Symptoms:
    """Of [output, input, tap], or of [output, input, bin] in FFT order."""
    values = tamed(values)
    has_gaps = in_frequency and _has_unused_carriers(values, sps)
    response, centre = _response_and_centre(values, in_frequency=in_frequency)
    if has_gaps:  # unused carriers, which interpolation would smear over the others
        response = values
    inside, outside = _zones(response.shape[-1], sps)
    band, modes = response[..., inside], len(response)
    levels = total_power(band) / modes
    if not levels.any():
        return _WORST
    dark = _DARK * levels.max()
    used = levels > 0 if has_gaps else slice(None)
    log_levels = np.log(np.maximum(levels[used], dark))
    phasors, log_sizes = _determinants(band.transpose(2, 0, 1))
    log_sizes = np.maximum(log_sizes[used], modes * math.log(dark) / 2, dtype=float)
    return Symptoms(
        unevenness=float(log_levels.var()) / 4,
        ripple=min(_about_parabola(log_sizes) / (modes / 2), _RANDOM),
        wander=min(_about_parabola(_unwrapped(phasors)) / (modes / 2), _RANDOM),
        leak=min(_mixing(np.vecdot(power(response), outside)) / float(modes * levels.mean()), _WHITE),
        smear=1 - abs(centre),
        spread=max(float(np.mean(log_levels - 2 * log_sizes / modes)), 0.0),
    )


def _has_unused_carriers(response: Array, sps: float) -> bool:
    """Whether some of the band is zero. A band that is mostly zero is the wrong band."""
    band = response[..., np.abs(np.fft.fftfreq(response.shape[-1], 1 / sps)) <= _INSIDE]
    return bool(0.5 < np.mean(band.any(axis=(0, 1))) < 1)


def _determinants(matrices: Array) -> tuple[Array, Array]:
    """Phasors and ln of the sizes. With fewer outputs than inputs there is only the size, √det(W·Wᴴ)."""
    if matrices.shape[1] == matrices.shape[2]:
        return np.linalg.slogdet(matrices)
    return np.ones(len(matrices)), np.linalg.slogdet(matrices @ matrices.conj().mT).logabsdet / 2


def shows_leak(sps: float) -> bool:
    """Whether a response at this rate reaches outside the band."""
    return sps / 2 >= _OUTSIDE


def _response_and_centre(values: Array, *, in_frequency: bool) -> tuple[Array, complex]:
    """The response on enough bins, and the taps' centre of power."""
    taps, length = np.fft.ifft(values, norm="ortho") if in_frequency else values, values.shape[-1]
    profile = total_power(taps)
    centre = centre_of_power(profile)
    bins = min(FINE_BINS, _MOST_BINS_PER_TAP * length)
    if length >= bins:
        return values if in_frequency else np.fft.fft(taps, norm="ortho"), centre
    if in_frequency:  # the padding goes where the taps are weakest
        taps = np.roll(taps, length // 2 - round(centre_index(profile)), axis=-1)
    return np.fft.fft(zero_padded(taps, bins), norm="ortho"), centre


@lru_cache(maxsize=16)  # the dumps of a batch have the same few lengths
def _zones(bins: int, sps: float) -> tuple[Array, Array]:
    """Evenly spaced bins of the signal's flat band, and weights [bin] that average outside the signal."""
    last = max(int(_INSIDE * bins / sps), 1)
    stride = max(last // _SIDE_BINS, 1)
    outside = np.abs(np.fft.fftfreq(bins, 1 / sps)) >= _OUTSIDE
    weights = (outside / max(outside.sum(), 1)).astype(np.float32)
    return stride * np.arange(-(last // stride), last // stride + 1), weights


def _unwrapped(phasors: Array) -> Array:
    """Their phases, up to a parabola. Its second differences are constant, so it may be of any steepness."""
    curvatures = phasors[2:] * phasors[:-2] * phasors[1:-1].conj() ** 2
    return np.concatenate([[0, 0], np.angle(curvatures * curvatures.sum().conj())]).cumsum().cumsum()


def _about_parabola(values: Array) -> float:
    """The mean square of what the best parabola leaves."""
    fitted = values @ smooth_basis(len(values))[:, :_PARABOLA] / len(values)
    return max(float(np.mean(values**2) - fitted @ fitted), 0.0)


def _mixing(filter_powers: Array) -> float:
    """The power in the filters [output, input] that do not lead each input to an output of its own."""
    return float(filter_powers.sum() - min(filter_powers.max(axis=axis).sum() for axis in (0, 1)))


# What an equalizer's values say about the meaning of an axis. Each function judges the last one.
#
# Taps crowd around one delay. Snapshots of one link have about the same power, and are much like each other.

PLAIN_HUMP = 0.2  # the concentration of a flat top that is 83% as wide as the filter
ALIKE = 0.1  # the drift below which two matrices are the same equalizer, a little later
_STEADY = 0.8  # the mean amplitude, squared, over the mean power: 0.89 if that varies by 3 dB rms
_SAMPLES = 5  # along half an axis: enough to meet both the band and what lies outside it


def concentration(values: Array) -> float:
    """1 for power at one delay; 0 for power spread evenly, or in evenly spaced humps."""
    return abs(centre_of_power(total_power(tamed(values))))


def has_hump_per_input(taps: Array) -> bool:
    """Whether [..., input, tap] crowds more around one delay than its filters do when laid end to end."""
    end_to_end = taps.reshape(*taps.shape[:-2], -1)
    return concentration(taps) > concentration(end_to_end) + PLAIN_HUMP


def is_steady(values: Array) -> bool:
    """Whether the power is about as even as over one link's snapshots. Empty entries are left out."""
    powers = total_power(tamed(values))
    used = powers[powers > 0]
    return not used.size or bool(np.sqrt(used).mean() ** 2 >= _STEADY * used.mean())


def drift(values: Array) -> float:
    """0 if the second half of the axis is like its end, in shape and size; 1 if any of it is unrelated."""
    count = values.shape[-1]
    indices = sorted({*np.linspace((count - 1) // 2, count - 1, _SAMPLES).astype(int)})
    rows = tamed(values[..., indices]).reshape(-1, len(indices)).T
    powers = power(rows).sum(axis=1)
    # One empty entry among several is a dropout, not a change. More may be a response's stopband.
    if len(powers) > 2 and np.count_nonzero(powers == 0) == 1:
        rows = rows[powers > 0]
    largest = float(powers.max())
    return max(1 - float(abs(np.vecdot(rows, rows[-1])).min()) / largest, 0.0) if largest else 1.0


def tamed(values: Array) -> Array:
    """In single precision, and of size 1 at most, so that no square overflows."""
    values = np.asarray(values, np.result_type(values.dtype, np.complex64))
    largest = np.abs(values).max()
    if not np.isfinite(largest):
        values = np.where(np.isfinite(values), values, 0)
        largest = np.abs(values).max()
    scale = 1 / largest if largest > np.finfo(values.dtype).tiny else 0
    return np.asarray(values * scale, np.complex64)
