"""The description of a link to simulate. Each field is also a flag of `sdmmon simulate`."""

import math
from dataclasses import dataclass
from functools import partial

from sdmmon.arguments import as_annotated
from sdmmon.errors import UsageError, require_range
from sdmmon.options import IN_LINE_SHARE, MODULATIONS, SYMBOL_RATES_HZ, check_limits, option
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import modulation_name

EQUALIZERS = ("lms", "mmse")

_fibre, _signal, _transceiver = (
    partial(option, heading=each) for each in ("Fibre", "Signal and equalizer", "Transceiver")
)


@dataclass(frozen=True, kw_only=True)
class Link:
    """A link and its receiver. The defaults keep the paper's fibre but a shorter equalizer and capture.

    `delay_spread_symbols` is the standard deviation of the modes' group delays: the paper's
    3.1 ps/√km over 5000 km at 30 GBd make 6.6 symbols. The LMS equalizer adapts on `training_symbols`,
    then holds still for the `symbols` that go into the dump.

    `snr_db` counts the noise of the transmitter, the amplifiers and the receiver; `in_line_share` and
    `transmitter_snr_db` say where it enters. Phase noise and IQ images add to it. By default the transceiver
    is ideal and all noise enters at the receiver, as in the paper.
    """

    modes: int = option("D", "Modes, counting polarizations.", 6, limits=(2, 128))
    snr_db: float = option("DB", "The SNR before the equalizer.", 15.0, limits=(-10, 50))
    sigma_mdg_db: float = option("DB", "The whole link's σ_mdg.", 4.0, limits=(0, 20))
    sections: int = _fibre("N", "Randomly coupled sections.", 100, limits=(1, 10_000))
    delay_spread_symbols: float = _fibre("N", "The rms of the group delays.", 6.6, limits=(0, 500))
    modulation: str = _signal("NAME", f"{MODULATIONS}.", "qpsk")
    rolloff: float = _signal("B", "Of the root-raised-cosine pulse.", 0.1, limits=(0.01, 0.9))
    symbol_rate_hz: float = _signal("HZ", "The symbol rate. [default: 30e9]", 30e9, limits=SYMBOL_RATES_HZ)
    equalizer: str = _signal("|".join(EQUALIZERS), "Really adapting, or exact.", "lms")
    taps: int = _signal("N", "The LMS equalizer's length.", 128, limits=(1, 16_384))
    training_symbols: int = _signal("N", "Symbols that LMS adapts on.", 200_000, limits=(1_000, math.inf))
    symbols: int = _signal("N", "Symbols in the dump, after training.", 32_768, limits=(256, math.inf))
    label: str | None = option("NAME", "The link's name.")  # the dump's `link`
    in_line_share: float = _fibre("0..1", IN_LINE_SHARE, 0.0)
    transmitter_snr_db: float | None = _transceiver("DB", "The transmitter's own SNR; part of --snr-db.")
    transmitter_droop_db: float = _transceiver(
        "DB", "The transmitter's droop at half the symbol rate.", 0.0, limits=(0, 20)
    )
    transmitter_skew_symbols: float = _transceiver(
        "N", "The delay of the transmitter's Q against its I.", 0.0, limits=(-0.3, 0.3)
    )
    linewidth_hz: float = _transceiver("HZ", "Of each laser; carrier recovery follows the phase.", 0.0)
    input_gain_db: float = _transceiver(
        "DB", "The rms spread of the receiver's input gains.", 0.0, limits=(0, 10)
    )
    receiver_skew_symbols: float = _transceiver(
        "N", "The delay of the receiver's Q against its I.", 0.0, limits=(-0.3, 0.3)
    )
    launch_loss_db: float = _fibre("DB", "A loss of the first mode, on top of σ_mdg.", 0.0, limits=(0, 20))
    last_loss_db: float = _fibre(
        "DB", "The rms spread of a loss behind the last amplifier, likewise.", 0.0, limits=(0, 10)
    )
    iq_image_db: float | None = _transceiver(
        "DB", "Each transmitter's IQ image, against its signal, such as -20.", limits=(-80, -10)
    )
    carrier_leak_db: float | None = _transceiver("DB", "Its leaking carrier, such as -25.", limits=(-80, -10))
    own_lasers: bool = _transceiver("", "A laser and a carrier recovery for each mode.", False)
    frequency_offset_hz: float = _transceiver("HZ", "Removed only behind the equalizer.", 0.0)
    carrier_recovery: bool = _transceiver("", "Save the symbols behind it, or ahead.", True)

    def __post_init__(self) -> None:
        for name, kind in Link.__annotations__.items():
            if name != "label":  # a number serves as a name too
                object.__setattr__(self, name, as_annotated(name, getattr(self, name), kind))
        check_limits(self)
        require_range("linewidth_hz", self.linewidth_hz, 0, 1e-3 * self.symbol_rate_hz)
        most_hz = self.symbol_rate_hz / 8
        require_range("frequency_offset_hz", self.frequency_offset_hz, -most_hz, most_hz)
        self.placement.require_possible(self.snr_db)
        modulation_name(self.modulation)
        if self.equalizer not in EQUALIZERS:
            raise UsageError(f"equalizer must be one of {', '.join(EQUALIZERS)}, not {self.equalizer!r}.")
        require_range("modes × all symbols", self.modes * (self.adapting_symbols + self.symbols), 0, 1e8)
        longest = max(self.taps, 16 * self.delay_spread_symbols)
        require_range("modes² × the longer of taps and 16 delay spreads", self.modes**2 * longest, 0, 4e6)

    @property
    def placement(self) -> Placement:
        """Where the noise enters."""
        return Placement.stated(self.in_line_share, self.transmitter_snr_db)

    @property
    def adapting_symbols(self) -> int:
        """The symbols sent ahead of the dump's own: the exact equalizer needs none."""
        return self.training_symbols if self.equalizer == "lms" else 0
