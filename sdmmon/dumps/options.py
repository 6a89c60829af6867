"""What a user can say about a dump. Each option overrides the key of the same name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.dumps.dump import Source
from sdmmon.dumps.layout.layouts import layout_patterns
from sdmmon.dumps.variables.names import flag
from sdmmon.dumps.variables.selection import Coding, Key
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.qam import modulation_name

FIGURES = ("sinr_db", "evm_percent", "ber", "q_factor_db")  # what a receiver reports in place of symbols
RANGES = {
    "sinr_db": (-20, 80),
    "evm_percent": (0.01, 1000),  # the same range
    "ber": (1e-100, 0.4),  # 0 tells no SINR, and neither does what is nearly 0.5
    "q_factor_db": (0.1, 26),  # 0 is what a module reports without a signal
    "signed_bits": (2, 32),
    "offset_bits": (2, 32),
    "sps": (1, 16),
    "rolloff": (0, 1),
    "symbol_rate_hz": (1e6, 1e13),
    "in_line_share": (0, 1),
    "transmitter_snr_db": (0, math.inf),
}
_CHOICES = {
    "sinr_per": ("snapshot", "mode"),
    "equalizer": ("mmse", "zf"),
    "bin_order": ("fft", "centered"),
    "domain": ("time", "frequency"),
    "iq_order": ("interleaved", "blocks"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None means: take it from the dump."""

    symbols: Source | None = None
    reference: Source | None = None
    sinr_db: ArrayLike | None = None
    evm_percent: ArrayLike | None = None
    ber: ArrayLike | None = None
    q_factor_db: ArrayLike | None = None
    sinr_per: str | None = None
    sps: float | None = None
    rolloff: float | None = None
    modulation: str | None = None
    symbol_rate_hz: float | None = None
    in_line_share: float | None = None
    transmitter_snr_db: float | None = None
    calibrated_inputs: bool | None = None
    equalizer: str | None = None
    link: str | None = None
    layout: str | None = None
    domain: str | None = None
    bin_order: str | None = None
    iq_order: str | None = None
    taps_key: Key | None = None
    symbols_key: Key | None = None
    reference_key: Key | None = None
    signed_bits: int | None = None
    offset_bits: int | None = None
    channel_key: str | None = None
    skip_symbols: int = 0
    label: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            for value in np.ravel(getattr(self, name)):
                if value not in (None, high):  # a perfect transmitter's SNR is infinite
                    require_range(flag(name), value, low, high)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise UsageError(f"{flag(name)} must be {' or '.join(choices)}, not {value!r}.")
        require_range("--skip-symbols", self.skip_symbols, 0)
        for name in ("taps_key", "symbols_key", "reference_key"):
            _check_key(name, getattr(self, name))
        if self.channel_key is not None and (
            self.taps_key is not None or not isinstance(self.channel_key, str)
        ):
            raise UsageError("--channel-key takes one variable's name, and goes without --taps-key.")
        if self.modulation is not None:
            modulation_name(self.modulation)
        if self.layout is not None:
            layout_patterns(self.layout)
        if len(figures := [flag(name) for name in FIGURES if getattr(self, name) is not None]) > 1:
            raise UsageError(f"Give {figures[0]} or {figures[1]}, not both: each stands for the SINR.")
        if figures and (self.symbols is not None or self.reference is not None):
            raise UsageError(f"Give {figures[0]}, or --symbols and --reference to measure it, not both.")
        if self.signed_bits and self.offset_bits:
            raise UsageError("Give --signed-bits or --offset-bits, not both.")

    @property
    def figure(self) -> str | None:
        """The one of FIGURES that is given."""
        return next((name for name in FIGURES if getattr(self, name) is not None), None)

    @property
    def coding(self) -> Coding | None:
        """Of unsigned words."""
        bits = self.signed_bits or self.offset_bits
        return Coding(bits, is_offset=not self.signed_bits) if bits else None


def _check_key(option: str, key: object) -> None:
    if key is None or isinstance(key, str):
        return
    if not (isinstance(key, Sequence) and key and all(isinstance(name, str) for name in key)):
        raise UsageError(f"{flag(option)} must be a variable's name or a list of names, not {key!r}.")
