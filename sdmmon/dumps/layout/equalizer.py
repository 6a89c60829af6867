"""A tap array with a meaning for each axis, and how far the file itself bears that out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.layout import axis_statistics
from sdmmon.dumps.layout.layouts import Arrangement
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
    doubt: str | None = None  # why only the user can confirm it
    is_outvoted: bool = False  # the name is against its domain, though the values do not rule that out
    ruled_out: tuple[str, ...] = ()  # the rivals that the values speak against, in words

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
        return axis_statistics.drift(np.moveaxis(self.banks[: self.latest_index + 1], 0, -1))

    @property
    def is_steady(self) -> bool:
        """Whether its snapshots have about the same power, as taps mistaken for them have not."""
        return self.count == 1 or axis_statistics.is_steady(np.moveaxis(self.banks, 0, -1))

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

    def doubted(self, doubt: str | None) -> "Equalizer":
        """For the user to confirm. An earlier doubt stands."""
        return replace(self, doubt=self.doubt or doubt) if doubt else self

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
