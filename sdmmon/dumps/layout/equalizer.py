"""A tap array with a meaning for each axis, and how far the file itself bears that out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.dumps.layout.layouts import Arrangement
from sdmmon.dumps.layout.symptoms import drift, is_steady
from sdmmon.dumps.variables.selection import Selection

TIME, FREQUENCY = "time", "frequency"


class Domain(NamedTuple):
    """What an equalizer's last axis holds."""

    name: str
    bin_order: str | None = None


TAPS, FFT_BINS, CENTERED_BINS = Domain(TIME), Domain(FREQUENCY), Domain(FREQUENCY, "centered")


@dataclass(frozen=True, kw_only=True, eq=False)
class Equalizer:
    """The file's snapshots of the equalizer, and how they were read."""

    selection: Selection
    arrangement: Arrangement
    banks: Array  # [snapshot, output, input, tap or bin, bank]
    domain: Domain = TAPS
    iq_order: str | None = None  # for a real-valued 2D×2D equalizer
    conjugate_share: Array | None = None  # likewise; one per snapshot
    customary: bool = False  # people save in this order, and in no other that the shape allows
    is_documented: bool = False  # its name, order of axes and domain are the manual's
    is_sound: bool = False  # in the band, its values pass for a converged equalizer's
    caveat: str | None = None  # why only the user can confirm it
    is_outvoted: bool = False  # the name is against its domain, though the values do not rule that out
    ruled_out: tuple[str, ...] = ()  # the alternatives that the values speak against, in words

    @property
    def count(self) -> int:
        """The number of snapshots."""
        return len(self.banks)

    @property
    def modes(self) -> int:
        return int(self.banks.shape[1])

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.banks)

    @property
    def is_series(self) -> bool:
        return "snapshot" in self.arrangement.axes

    @property
    def in_frequency(self) -> bool:
        return self.domain.name == FREQUENCY

    @property
    def has_banks(self) -> bool:
        return "bank" in self.arrangement.axes

    @property
    def bin_order(self) -> str | None:
        """Of its snapshots, which may differ from the file's."""
        return "fft" if self.has_banks else self.domain.bin_order

    @cached_property
    def drift(self) -> float:
        """How much its snapshots differ, from 0 to 1."""
        if self.latest_index == 0:
            return 0.0
        return drift(np.moveaxis(self.banks[: self.latest_index + 1], 0, -1))

    @property
    def is_steady(self) -> bool:
        """Whether its snapshots have about the same power, as taps mistaken for them have not."""
        return self.count == 1 or is_steady(np.moveaxis(self.banks, 0, -1))

    @property
    def options(self) -> dict[str, str | None]:
        """The options that ask for just this equalizer."""
        return {
            "taps_key": self.selection.key,
            "layout": self.arrangement.option,
            "domain": self.domain.name,
            "bin_order": self.domain.bin_order,
            "iq_order": self.iq_order,
        }

    def has_axes_of(self, other: "Equalizer") -> bool:
        """Whether the two differ in their domain at most."""
        return self.banks is other.banks

    def with_caveat(self, caveat: str | None) -> "Equalizer":
        """For the user to confirm. An earlier caveat stands."""
        return replace(self, caveat=self.caveat or caveat) if caveat else self

    def snapshots(self) -> Array:
        """[snapshot, output, input, tap or bin]. Banks are interleaved, and their bins put in FFT order."""
        return self._joined(self.banks)

    def latest(self) -> Array:
        """[output, input, tap or bin] of the last snapshot that is neither empty nor diverged, if any is."""
        return np.asarray(self._joined(self.banks[self.latest_index, None])[0])

    @cached_property
    def latest_index(self) -> int:
        usable = (
            index
            for index in reversed(range(self.count))
            if self.count == 1 or (np.isfinite(self.banks[index]).all() and self.banks[index].any())
        )
        return next(usable, self.count - 1)

    def _joined(self, banks: Array) -> Array:
        if not self.has_banks:
            return banks[..., 0]
        if not self.in_frequency:
            return _interleaved(banks)
        responses = np.fft.ifftshift(banks, axes=3) if self.domain == CENTERED_BINS else banks
        return np.fft.fft(_interleaved(np.fft.ifft(responses, axis=3)))


def _interleaved(banks: Array) -> Array:
    return banks.reshape(*banks.shape[:3], -1)


# A real-valued 2D×2D equalizer as a complex D×D one.
#
# With x = I + jQ, the four real filters from one input to one output give y = A·x + B·x*, where
#
#     A = (II + QQ)/2 + j(QI − IQ)/2,    B = (II − QQ)/2 + j(QI + IQ)/2,
#
# and QI leads from the input's I to the output's Q. A inverts the link; B undoes IQ imbalance and skew.

IQ_ORDERS = ("interleaved", "blocks")
# Real filters that are unrelated have a conjugate share of 1/2. A skew of a quarter symbol gives 0.05.
_PLAIN_SHARE, _ROUGH_SHARE = 0.1, 0.35
_SHARE_RATIO = 2.0  # weakly coupled modes leave the wrong order a small share, but many times the right one's


class LinearPart(NamedTuple):
    """The arrays have one entry per snapshot."""

    values: Array  # A, as [snapshot, output, input, tap, bank]
    conjugate_share: Array  # |B|² over |A|² + |B|², for the input where that is largest

    @property
    def typical_share(self) -> float:
        """The median over the snapshots that did not diverge. If all did, any order will do to say so."""
        finite = self.conjugate_share[np.isfinite(self.conjugate_share)]
        return float(np.median(finite)) if finite.size else 0.0


def complex_forms(real: Equalizer, stated_order: str | None) -> list[tuple[Equalizer, bool]]:
    """The complex equalizers that it could stand for, each with whether it plainly has their structure."""
    if real.is_complex or real.modes % 2 or real.modes == 2:
        return []
    parts = {order: linear_part(real.banks, order) for order in IQ_ORDERS}
    most = min(_ROUGH_SHARE, _SHARE_RATIO * min(part.typical_share for part in parts.values()))
    orders = [order for order in IQ_ORDERS if parts[order].typical_share <= most]
    mixes = mixes_modes(np.moveaxis(real.banks, 0, -1))
    return [
        (
            replace(
                real, banks=parts[order].values, iq_order=order, conjugate_share=parts[order].conjugate_share
            ),
            mixes and (stated_order is not None or parts[order].typical_share <= _PLAIN_SHARE),
        )
        for order in ([stated_order] if stated_order in orders else orders)
    ]


def split_iq(values: Array, axis: int, iq_order: str) -> tuple[Array, Array]:
    """I and Q from an axis that holds I, Q, I, Q (interleaved) or I, I, Q, Q (blocks)."""
    modes = values.shape[axis] // 2
    if iq_order == "blocks":
        in_phase, quadrature = np.arange(modes), modes + np.arange(modes)
    else:
        in_phase, quadrature = 2 * np.arange(modes), 2 * np.arange(modes) + 1
    return values.take(in_phase, axis), values.take(quadrature, axis)


def linear_part(values: Array, iq_order: str) -> LinearPart:
    """From real values [snapshot, output, input, tap, bank]."""
    to_i, to_q = split_iq(values.astype(float), 1, iq_order)
    (ii, iq), (qi, qq) = split_iq(to_i, 2, iq_order), split_iq(to_q, 2, iq_order)
    with np.errstate(all="ignore"):  # a snapshot that diverged is refused when it is measured
        output_signs, input_signs = _quadrature_signs(ii * qq - iq * qi)
        iq, qi, qq = iq * input_signs, qi * output_signs, qq * input_signs * output_signs
        linear = (ii + qq) / 2 + 1j * (qi - iq) / 2
        conjugate = (ii - qq) / 2 + 1j * (qi + iq) / 2
        linear_power, conjugate_power = (power(part).sum(axis=(1, 3, 4)) for part in (linear, conjugate))
        return LinearPart(linear, (conjugate_power / (linear_power + conjugate_power)).max(axis=1))


def mixes_modes(equalizer: Array) -> bool:
    """Whether any filter off the diagonal of [output, input, …] is in use."""
    return bool(equalizer[np.eye(len(equalizer), equalizer.shape[1]) == 0].any())


def _quadrature_signs(determinants: Array) -> tuple[Array, Array]:
    """−1 for each output, and each input, that is mirrored: its Q inverted, or swapped with its I.

    Mirroring swaps A and B. The determinant of four filters is |A|² − |B|², so its sign over outputs and
    inputs is the product of the two sets of signs, which the leading singular vector gives.
    """
    balance = np.where(np.isfinite(determinants), determinants, 0).sum(axis=(0, 3, 4))
    _, _, right_vectors = np.linalg.svd(np.nan_to_num(balance))
    leading = right_vectors[0]
    input_signs = np.where(leading * leading.sum() < 0, -1, 1)
    output_signs = np.where(balance @ input_signs < 0, -1, 1)
    return output_signs[:, None, None, None], input_signs[:, None, None]
