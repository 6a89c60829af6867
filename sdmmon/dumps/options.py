"""What a user can say about a dump. Each option overrides the key of the same name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sdmmon.dumps.layout.layouts import layout_patterns
from sdmmon.dumps.source import Source
from sdmmon.dumps.variables.names import flag
from sdmmon.dumps.variables.selection import Key
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.qam import modulation_name

RANGES = {
    "sinr_db": (-20, 80),
    "sps": (1, 16),
    "rolloff": (0, 1),
    "symbol_rate_hz": (1e6, 1e13),
    "in_line_share": (0, 1),
    "transmitter_snr_db": (0, math.inf),
}
_CHOICES = {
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
    sinr_db: float | None = None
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
    skip_symbols: int = 0

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            if (value := getattr(self, name)) not in (None, high):  # a perfect transmitter's SNR is infinite
                require_range(flag(name), value, low, high)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise UsageError(f"{flag(name)} must be {' or '.join(choices)}, not {value!r}.")
        require_range("--skip-symbols", self.skip_symbols, 0)
        for name in ("taps_key", "symbols_key", "reference_key"):
            _check_key(name, getattr(self, name))
        if self.modulation is not None:
            modulation_name(self.modulation)
        if self.layout is not None:
            layout_patterns(self.layout)
        if self.sinr_db is not None and (self.symbols is not None or self.reference is not None):
            raise UsageError("Give --sinr-db, or --symbols and --reference to measure it, not both.")


def _check_key(option: str, key: object) -> None:
    if key is None or isinstance(key, str):
        return
    if not (isinstance(key, Sequence) and key and all(isinstance(name, str) for name in key)):
        raise UsageError(f"{flag(option)} must be a variable's name or a list of names, not {key!r}.")
