"""A `Dump`: one snapshot of a receiver, in the one shape that the rest of the package knows.

Before it come the kinds of source that it is read from, and the limits on what one may hold.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from sdmmon.arrays import Array
from sdmmon.errors import DumpError
from sdmmon.theory.gains import MAX_MODES
from sdmmon.theory.placement import Placement

Source = str | os.PathLike[str] | bytes | Mapping[str, Any] | Array
"""A file's path or bytes, a dump's arrays by name, or one bare array."""


def source_name(source: Source | None) -> str | None:
    """The path, if the source is one."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Put a file's name before the message of any DumpError."""
    try:
        yield
    except DumpError as error:
        if name is None:
            raise
        raise type(error)(f"{name}: {error}") from error


# How much a dump may hold. All are far above real use, and are checked from headers before reading.

LIMITS = {
    "modes": MAX_MODES,
    "taps or bins": 65_536,
    "coefficients in one equalizer": 2**26,
    "snapshots": 100_000,
    "symbols per mode": 100_000_000,
    "unpacked bytes": 2**32,
    "bytes of text": 2**30,
    "bytes of JSON": 2**28,  # which take ten times that in memory
    "levels of nesting": 16,
    "items in one variable": 100_000,
    "variables": 1_000_000,
}


def check_limit(what: str, count: int) -> None:
    """Raise DumpError if `count` is past the limit on `what`."""
    if count > LIMITS[what]:
        raise DumpError(f"{count:,} {what} are past the limit of {LIMITS[what]:,}. Save a smaller dump.")


# The snapshot.

FORMAT_KEY = "sdmmon_format"
FORMAT_VERSION = 1
# The band that these two give lies inside the true one for any sps up to 2 and any roll-off up to 0.2.
ASSUMED_SPS = 2.0
ASSUMED_ROLLOFF = 0.2

Label = float | str | None
"""A value of the user's own that goes into the record, such as a distance."""


class Reported(NamedTuple):
    """What the receiver says of its own signal."""

    figure: str  # "sinr_db", "evm_percent", "ber" or "q_factor_db"
    values: Array  # one, or one per mode
    is_down: bool = False
    is_shared: bool = False  # by all snapshots of a series
    could_be_per_mode: bool = False  # it is one of a list that was taken to run over the snapshots
    evm_reference: str | None = None  # "peak", or else the mean power


@dataclass(frozen=True, kw_only=True)
class Dump:
    """Shapes and settings are validated; the values in the arrays are judged when they are measured."""

    equalizer: Array  # [output, input, tap], or [output, input, bin] if `in_frequency`
    has_taps: bool = True  # if not, `equalizer` only stands in, and tells the number of modes
    is_channel: bool = False  # if so, `equalizer` holds a measured transfer matrix, [input, output, bin]
    in_frequency: bool = False
    bin_order: str | None = None  # None: not stated
    symbols: Array | None = None  # [symbol, mode]
    reference: Array | None = None  # [symbol, mode], or one column for all modes
    reported: Reported | None = None  # in place of symbols
    unusable_figure: str | None = None  # where none is reported: one that tells no SINR, and why
    sps: float | None = None
    rolloff: float | None = None
    modulation: str | None = None
    symbol_rate_hz: float | None = None
    in_line_share: float | None = None
    transmitter_snr_db: float | None = None
    upstream_noise_share: float | None = None  # in place of those two
    calibrated_inputs: bool = False
    zero_forcing: bool = False
    timestamp: datetime | None = None
    link: str | None = None
    overridden_link: str | None = None  # the file's own name, where the option gave another
    labels: Mapping[str, Label] = field(default_factory=dict)
    snapshot: int | None = None  # None: the file is no series
    warnings: tuple[str, ...] = ()
    alternatives: tuple["Dump", ...] = ()  # the same snapshot in the layouts that the data does not rule out

    @property
    def modes(self) -> int:
        """D: the equalizer's outputs."""
        return len(self.equalizer)

    @property
    def is_square_mmse(self) -> bool:
        """Whether the equalizer is of the kind that the model describes."""
        return self.inputs == self.modes and not self.zero_forcing

    @property
    def is_down(self) -> bool:
        """Whether the receiver reports that it has lost the signal."""
        return self.reported is not None and self.reported.is_down

    @property
    def settings(self) -> tuple[object, ...]:
        """What snapshots must share to be measured together."""
        noise = self.in_line_share, self.transmitter_snr_db, self.upstream_noise_share
        return self.sps, self.rolloff, self.calibrated_inputs, self.zero_forcing, *noise

    @property
    def placement(self) -> Placement | None:
        """Where the noise enters, if that is stated."""
        return Placement.if_stated(self.in_line_share, self.transmitter_snr_db, self.upstream_noise_share)

    @property
    def inputs(self) -> int:
        """At least as many as the outputs."""
        return int(self.equalizer.shape[1])
