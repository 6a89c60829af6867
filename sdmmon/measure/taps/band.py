"""The equalizer's frequency response over the signal's flat band."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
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
    """W over |f| <= (1 − rolloff)/2 symbol rates, at an arbitrary scale.

    In a stack of snapshots, all that differs between them has a further, leading axis.
    """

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
    inside_power: Array  # the mean of Σ|W|² over the bins of `response`
    outside_power: Array
    offset: float  # the frequency of the saved taps that the signal is centred on, and that counts as 0 here
    has_unused_carriers: bool = False  # they are left out of `response`

    @property
    def sampled_response(self) -> Array:
        """W [bin, output, input] on every `stride`-th bin."""
        return self.response[..., self.stride // 2 :: self.stride, :, :].astype(complex)

    @property
    def sampled_frequencies(self) -> Array:
        return self.frequencies[self.stride // 2 :: self.stride]

    def pick(self, index: int | None) -> "Band":
        """One snapshot of a stack; or for None, a stack of this one alone."""
        impulse = self.impulse[index]
        return self._replace(
            response=self.response[index],
            taps=None if self.taps is None else impulse,
            impulse=impulse,
            outside=self.outside[index],
            inside_power=self.inside_power[index],
            outside_power=self.outside_power[index],
        )

    def with_gaps(self, values: Array) -> Array:
        """Matrices for the bins of `response`, on even steps, with zeros on unused carriers."""
        if not self.has_unused_carriers:
            return values
        positions = np.rint((self.frequencies - self.frequencies[0]) * self.fft_size / self.sps).astype(int)
        spaced = np.zeros((*values.shape[:-3], positions[-1] + 1, *values.shape[-2:]), values.dtype)
        spaced[..., positions, :, :] = values
        return spaced

    def holds(self, frequencies: Array) -> Array:
        """Which of these frequencies, in symbol rates, lie in the flat band."""
        return np.asarray(np.abs(frequencies) <= (1 - self.rolloff) / 2)

    def at(self, frequencies: Array, *, shifted: bool = False) -> Array:
        """W [frequency, output, input], up to a common delay, at ascending frequencies symmetric about 0.

        If `shifted`, the response is taken to have been through fftshift.
        """
        outputs, inputs, length = self.impulse.shape
        taps = np.ascontiguousarray(self.impulse.reshape(-1, length).T, np.complex64)
        if shifted:
            taps = taps * np.where((np.arange(length) - length // 2) % 2, -1, 1).astype(np.float32)[:, None]
        # W(±f) = Σ w·cos ∓ j·Σ w·sin, which halves the sines and makes the products real.
        negative = len(frequencies) // 2
        waves = _waves(tuple((frequencies[negative:] / self.sps).tolist()), length)
        even, odd = (waves @ taps.view(np.float32)).view(np.complex64)
        below = (even + 1j * odd)[::-1][:negative]
        return np.concatenate([below, even - 1j * odd], dtype=complex).reshape(-1, outputs, inputs)

    @property
    def is_square(self) -> bool:
        return bool(self.impulse.shape[-3] == self.impulse.shape[-2])

    @property
    def span_symbols(self) -> float:
        """How far in time the equalizer reaches."""
        return (self.fft_size if self.taps is None else self.taps.shape[-1]) / self.sps


@lru_cache(maxsize=4)  # the dumps of a batch ask for the same frequencies
def _waves(cycles_per_tap: tuple[float, ...], length: int) -> Array:
    """[cos or sin, frequency, tap], with the middle tap at delay 0."""
    delays = np.arange(length, dtype=np.float32) - length // 2
    angles = np.outer((2 * np.pi * np.array(cycles_per_tap)).astype(np.float32), delays)
    return np.stack([np.cos(angles), np.sin(angles)])


def flat_band(dump: Dump) -> Band:
    """Of one snapshot, with any unused carriers."""
    [(_, stack)] = flat_bands([dump], skip_unused=False)
    return stack.pick(0)


def flat_bands(
    dumps: Sequence[Dump], offset: float = 0, *, skip_unused: bool = True
) -> Iterator[tuple[list[int], Band]]:
    """Transform the taps, or pick from the bins, and keep the flat band around `offset`.

    The dumps are snapshots of one series. Those with the same taps and bins in use make one stack, which
    comes with their indices.
    """
    dump, equalizers = dumps[0], _normalized(np.array([each.equalizer for each in dumps]))
    length = equalizers.shape[-1]
    sps, rolloff = band_settings(dump, single_tap=length == 1)
    size = length if dump.in_frequency or length == 1 else fft_size(max(length, _MIN_FFT_SIZE))
    bins = np.arange(size) - size // 2
    kept = bins[np.abs(bins) * sps / size <= (1 - rolloff) / 2 + 1e-9]
    if size > 1 and len(kept) < min(size // 8, _FEWEST_BINS):
        raise DumpError(
            f"a roll-off of {rolloff:g} at {sps:g} samples per symbol leaves no flat band to measure. "
            "Check --sps and --rolloff."
        )
    empty = np.flatnonzero(np.abs(np.fft.fftfreq(size, 1 / sps)) > (1 + rolloff) / 2 + _GUARD)

    if dump.in_frequency:
        responses = np.fft.ifftshift(equalizers, axes=-1) if dump.bin_order == "centered" else equalizers
        impulses = np.fft.ifft(responses, norm="ortho")
    else:
        responses, impulses = np.fft.fft(zero_padded(equalizers, size), norm="ortho"), equalizers
    if offset:
        responses = np.roll(responses, -round(offset * size / sps), axis=-1)
    levels, profiles = (total_power(each, apart=1) for each in (responses, impulses))
    used = _used_carriers(levels[:, kept], sps) if dump.in_frequency and skip_unused else [None] * len(dumps)
    firsts, counts = _supports(profiles, circular=dump.in_frequency)
    strides = _strides(profiles, firsts, size, len(kept))

    stacks = defaultdict(list)
    for index, form in enumerate(zip(firsts.tolist(), counts.tolist(), strides.tolist(), used, strict=True)):
        stacks[form].append(index)
    for (first, count, stride, carriers), indices in stacks.items():
        some = slice(None) if len(stacks) == 1 else indices
        response, taps, level = responses[some], impulses[some], levels[some]
        if first or count < length:
            taps = taps.take(np.arange(first, first + count), axis=-1, mode="wrap")
        if offset:
            taps = taps * np.exp(-2j * np.pi * offset / sps * np.arange(count)).astype(taps.dtype)
        inside = kept if carriers is None else kept[list(carriers)]
        outside = slice(empty[0], empty[-1] + 1) if empty.size else slice(0)
        band = Band(
            response=response.take(inside, axis=-1).transpose(0, 3, 1, 2),
            frequencies=inside * sps / size,
            fft_size=size,
            # A response that fills its whole transform is no shorter filter's, and has no ends to judge.
            taps=None if dump.in_frequency and count == size else taps,
            first_tap=first,
            impulse=taps,
            stride=stride if carriers is None else 1,
            may_be_centered=dump.in_frequency and dump.bin_order is None and sps == 1 and size > 1,
            sps=sps,
            rolloff=rolloff,
            outside=response[..., outside].transpose(0, 3, 1, 2),
            inside_power=level[:, inside].mean(axis=1),
            outside_power=level[:, outside].sum(axis=1) / max(len(empty), 1),
            offset=offset,
            has_unused_carriers=carriers is not None,
        )
        yield indices, band


def band_settings(dump: Dump, *, single_tap: bool) -> tuple[float, float]:
    """(sps, roll-off), as stated or assumed. At one sample per symbol, every bin counts."""
    sps = dump.sps or (1.0 if single_tap else ASSUMED_SPS)
    if sps == 1:
        return sps, 0.0
    return sps, ASSUMED_ROLLOFF if dump.rolloff is None else dump.rolloff


def _normalized(equalizers: Array) -> Array:
    """Complex, with each snapshot's largest tap at 1, so that no square overflows."""
    equalizers = np.asarray(equalizers, np.result_type(equalizers, np.complex64))
    largest = np.abs(equalizers).max(axis=(1, 2, 3), keepdims=True)
    if not np.isfinite(largest).all():
        raise DumpError("the taps hold NaN or infinite values, so the equalizer diverged. Retrain it.")
    if not largest.all():
        raise DumpError("the taps are all zero, so the equalizer is singular. Dump it after training.")
    return np.asarray(equalizers * (1 / largest))


def _used_carriers(levels: Array, sps: float) -> list[tuple[bool, ...] | None]:
    """None where all are. A multicarrier receiver leaves W at zero on the others.

    A band that is mostly zero is the wrong band.
    """
    used = levels > _PADDING_LEVEL * levels.max(axis=1, keepdims=True)
    shares = used.mean(axis=1).tolist()
    return [
        None if share == 1 or (sps > 1 and share < 0.5) else tuple(row.tolist())
        for share, row in zip(shares, used, strict=True)
    ]


def _supports(profiles: Array, *, circular: bool) -> tuple[Array, Array]:
    """Each snapshot's first tap and tap count, once zero padding is set aside."""
    used = profiles > _PADDING_LEVEL * profiles.max(axis=1, keepdims=True)
    if circular:
        firsts, counts = np.transpose([*map(_circular_support, profiles, map(np.flatnonzero, used))])
        return firsts, counts
    firsts = used.argmax(axis=1)
    return firsts, used.shape[1] - used[:, ::-1].argmax(axis=1) - firsts


def _circular_support(profile: Array, used: Array) -> tuple[int, int]:
    if len(used) == len(profile):  # no padding: cut the circle opposite its centre of power
        return round(centre_index(profile) - len(used) // 2) % len(used), len(used)
    gaps = np.diff(used, prepend=used[-1] - len(profile))
    return int(used[gaps.argmax()]), int(len(profile) - gaps.max() + 1)


def _strides(profiles: Array, firsts: Array, size: int, bins: int) -> Array:
    """A filter far longer than its channel has far more bins than it takes to sample WWᴴ.

    WWᴴ is twice as long as the filter, so two bins per tap sample it.
    """
    delays = (firsts[:, None] + np.arange(profiles.shape[1])) % profiles.shape[1]
    sums = np.take_along_axis(profiles, delays, 1).cumsum(axis=1)
    first, last = ((sums < share * sums[:, -1:]).sum(axis=1) for share in (_TAIL_SHARE, 1 - _TAIL_SHARE))
    return np.asarray(np.maximum(np.minimum(size // (2 * (last - first + 1)), bins // _ENOUGH_BINS), 1))
