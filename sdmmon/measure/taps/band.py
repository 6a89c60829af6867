"""The equalizer's frequency response over the signal's flat band."""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, centre_index, fft_size, total_power, zero_padded
from sdmmon.dumps.dump import ASSUMED_ROLLOFF, ASSUMED_SPS, Dump
from sdmmon.errors import DumpError

_MIN_FFT_SIZE = 256
_ENOUGH_BINS = 64  # in the band, which give σ_mmse to 0.01 dB
_FEWEST_BINS = 16
_GUARD = 0.05  # symbol rates past the roll-off's end, over which a short filter still fades
_PADDING_LEVEL = 1e-12  # of the strongest tap's power: single precision's rounding, squared
_TAIL_SHARE = 0.002  # of the taps' power at either end, which does not count toward their length


class Band(NamedTuple):
    """W over |f| <= (1 − rolloff)/2 symbol rates, at an arbitrary scale."""

    response: Array  # [bin, output, input]
    frequencies: Array  # [bin], ascending, in symbol rates
    fft_size: int
    taps: Array | None  # [output, input, tap] without zero padding, if the filter's length is known
    first_tap: int
    impulse: Array  # [output, input, tap]: like `taps`, but also for a response that fills its transform
    stride: int  # taking only every so-manyth bin changes no statistic
    may_be_centered: bool  # a response whose every bin counts does not show their order
    sps: float
    rolloff: float  # 0 at one sample per symbol, where every bin counts
    outside: Array  # [bin, output, input]: W where there is no signal, in order of frequency
    inside_power: float  # the mean of Σ|W|² over the bins of `response`
    outside_power: float
    offset: float  # the frequency of the saved taps that the signal is centred on, and that counts as 0 here
    has_unused_carriers: bool = False  # they are left out of `response`

    @property
    def sampled_response(self) -> Array:
        """W [bin, output, input] on every `stride`-th bin."""
        return np.ascontiguousarray(self.response[self.stride // 2 :: self.stride], complex)

    @property
    def sampled_frequencies(self) -> Array:
        return self.frequencies[self.stride // 2 :: self.stride]

    def with_gaps(self, values: Array) -> Array:
        """Values [bin, …] for the bins of `response` on even steps, with zeros on unused carriers."""
        if not self.has_unused_carriers:
            return values
        positions = np.rint((self.frequencies - self.frequencies[0]) * self.fft_size / self.sps).astype(int)
        spaced = np.zeros((positions[-1] + 1, *values.shape[1:]), values.dtype)
        spaced[positions] = values
        return spaced

    def without_unused_carriers(self) -> "Band":
        """A multicarrier receiver leaves W at zero on those. A band that is mostly zero is the wrong band."""
        level = total_power(self.response.transpose(1, 2, 0))
        used = level > _PADDING_LEVEL * level.max()
        if used.all() or (self.sps > 1 and used.mean() < 0.5):
            return self
        response, frequencies = self.response[used], self.frequencies[used]
        return self._replace(
            response=response,
            frequencies=frequencies,
            stride=1,
            inside_power=float(level[used].mean()),
            has_unused_carriers=True,
        )

    def holds(self, frequencies: Array) -> Array:
        """Which of these frequencies, in symbol rates, lie in the flat band."""
        return np.asarray(np.abs(frequencies) <= (1 - self.rolloff) / 2)

    def at(self, frequencies: Array, *, shifted: bool = False) -> Array:
        """W [frequency, output, input], up to a common delay, at ascending frequencies symmetric about 0.

        If `shifted`, the response is taken to have been through fftshift.
        """
        outputs, inputs, length = self.impulse.shape
        delays = np.arange(length, dtype=np.float32) - length // 2
        taps = np.ascontiguousarray(self.impulse.reshape(-1, length).T, np.complex64)
        if shifted:
            taps = taps * np.where(delays % 2, -1, 1).astype(np.float32)[:, None]
        # W(±f) = Σ w·cos ∓ j·Σ w·sin, which halves the sines and makes the products real.
        negative = len(frequencies) // 2
        angles = np.outer((frequencies[negative:] * (2 * np.pi / self.sps)).astype(np.float32), delays)
        even, odd = ((wave(angles) @ taps.view(np.float32)).view(np.complex64) for wave in (np.cos, np.sin))
        below = (even + 1j * odd)[::-1][:negative]
        return np.concatenate([below, even - 1j * odd], dtype=complex).reshape(-1, outputs, inputs)

    @property
    def is_square(self) -> bool:
        return bool(self.impulse.shape[0] == self.impulse.shape[1])

    @property
    def span_symbols(self) -> float:
        """How far in time the equalizer reaches."""
        return (self.fft_size if self.taps is None else self.taps.shape[-1]) / self.sps


def flat_band(dump: Dump, offset: float = 0) -> Band:
    """Transform the taps, or pick from the bins, and keep the flat band around `offset`."""
    equalizer = _normalized(dump.equalizer)
    length = equalizer.shape[-1]
    sps, rolloff = band_settings(dump, single_tap=length == 1)
    size = length if dump.in_frequency or length == 1 else fft_size(max(length, _MIN_FFT_SIZE))
    bins = np.arange(size) - size // 2
    inside = np.abs(bins) * sps / size <= (1 - rolloff) / 2 + 1e-9
    kept = bins[inside]
    if size > 1 and len(kept) < min(size // 8, _FEWEST_BINS):
        raise DumpError(
            f"a roll-off of {rolloff:g} at {sps:g} samples per symbol leaves no flat band to measure. "
            "Check --sps and --rolloff."
        )

    if dump.in_frequency:
        response = np.fft.ifftshift(equalizer, axes=-1) if dump.bin_order == "centered" else equalizer
        taps = np.fft.ifft(response, norm="ortho")
    else:
        response, taps = np.fft.fft(zero_padded(equalizer, size), norm="ortho"), equalizer
    profile = total_power(taps)
    first, count = _support(profile, circular=dump.in_frequency)
    if first or count < length:
        taps = taps.take(np.arange(first, first + count), axis=-1, mode="wrap")
    if offset:
        response = np.roll(response, -round(offset * size / sps), axis=-1)
        taps = taps * np.exp(-2j * np.pi * offset / sps * np.arange(count)).astype(taps.dtype)
    level = total_power(response)
    empty = np.flatnonzero(np.abs(np.fft.fftfreq(size, 1 / sps)) > (1 + rolloff) / 2 + _GUARD)
    return Band(
        response=response.take(kept, axis=-1).transpose(2, 0, 1),
        frequencies=kept * sps / size,
        fft_size=size,
        # A response that fills its whole transform is no shorter filter's, and has no ends to judge.
        taps=None if dump.in_frequency and count == size else taps,
        first_tap=first,
        impulse=taps,
        stride=_stride(np.roll(profile, -first), size, len(kept)),
        may_be_centered=dump.in_frequency and dump.bin_order is None and sps == 1 and size > 1,
        sps=sps,
        rolloff=rolloff,
        outside=response[..., empty[0] : empty[-1] + 1].transpose(2, 0, 1) if empty.size else np.empty(0),
        inside_power=float(level[kept].mean()),
        outside_power=float(level[empty].mean()) if empty.size else 0.0,
        offset=offset,
    )


def band_settings(dump: Dump, *, single_tap: bool) -> tuple[float, float]:
    """(sps, roll-off), as stated or assumed. At one sample per symbol, every bin counts."""
    sps = dump.sps or (1.0 if single_tap else ASSUMED_SPS)
    if sps == 1:
        return sps, 0.0
    return sps, ASSUMED_ROLLOFF if dump.rolloff is None else dump.rolloff


def _normalized(equalizer: Array) -> Array:
    """Complex, with the largest tap at 1, so that no square overflows."""
    largest = float(np.abs(equalizer).max())
    if not math.isfinite(largest):
        raise DumpError("the taps hold NaN or infinite values, so the equalizer diverged. Retrain it.")
    if largest == 0:
        raise DumpError("the taps are all zero, so the equalizer is singular. Dump it after training.")
    return np.asarray(equalizer * (1 / largest), np.result_type(equalizer, np.complex64))


def _support(profile: Array, *, circular: bool) -> tuple[int, int]:
    """The first tap and the tap count once zero padding is set aside."""
    used = np.flatnonzero(profile > _PADDING_LEVEL * profile.max())
    if not circular:
        return int(used[0]), int(used[-1] - used[0] + 1)
    if len(used) == len(profile):  # no padding: cut the circle opposite its centre of power
        return round(centre_index(profile) - len(used) // 2) % len(used), len(used)
    gaps = np.diff(used, prepend=used[-1] - len(profile))
    return int(used[gaps.argmax()]), int(len(profile) - gaps.max() + 1)


def _stride(profile: Array, size: int, bins: int) -> int:
    """A filter far longer than its channel has far more bins than it takes to sample WWᴴ.

    WWᴴ is twice as long as the filter, so two bins per tap sample it.
    """
    first, last = np.searchsorted(np.cumsum(profile) / profile.sum(), [_TAIL_SHARE, 1 - _TAIL_SHARE])
    return max(1, min(size // (2 * int(last - first + 1)), bins // _ENOUGH_BINS))
