"""The description of a link to simulate."""

from dataclasses import dataclass

from sdmmon.arguments import as_annotated
from sdmmon.errors import UsageError, require_range
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import modulation_name

EQUALIZERS = ("lms", "mmse")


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

    modes: int = 6
    snr_db: float = 15.0
    sigma_mdg_db: float = 4.0
    sections: int = 100
    delay_spread_symbols: float = 6.6
    modulation: str = "qpsk"
    rolloff: float = 0.1
    symbol_rate_hz: float = 30e9
    equalizer: str = "lms"
    taps: int = 128
    training_symbols: int = 200_000
    symbols: int = 32_768
    label: str | None = None  # the dump's `link`
    in_line_share: float = 0.0
    transmitter_snr_db: float | None = None
    transmitter_droop_db: float = 0.0  # at half the symbol rate
    transmitter_skew_symbols: float = 0.0  # the delay of Q against I
    linewidth_hz: float = 0.0  # of each of the two lasers
    input_gain_db: float = 0.0  # the rms spread of the receiver's inputs
    receiver_skew_symbols: float = 0.0
    launch_loss_db: float = 0.0  # of the first mode. It adds to `sigma_mdg_db`, as does the next.
    last_loss_db: float = 0.0  # the rms spread of a loss behind the last amplifier, such as a demultiplexer's
    iq_image_db: float | None = None  # of each transmitter, against its signal
    carrier_leak_db: float | None = None  # likewise
    own_lasers: bool = False  # a laser and a carrier recovery for each mode
    frequency_offset_hz: float = 0.0  # which is removed only behind the equalizer
    carrier_recovery: bool = True  # if not, the symbols are saved ahead of it

    def __post_init__(self) -> None:
        for name, kind in Link.__annotations__.items():
            if name != "label":  # a number serves as a name too
                object.__setattr__(self, name, as_annotated(name, getattr(self, name), kind))
        require_range("modes", self.modes, 2, 128)
        require_range("snr_db", self.snr_db, -10, 50)
        require_range("sigma_mdg_db", self.sigma_mdg_db, 0, 20)
        require_range("sections", self.sections, 1, 10_000)
        require_range("delay_spread_symbols", self.delay_spread_symbols, 0, 500)
        require_range("rolloff", self.rolloff, 0.01, 0.9)
        require_range("symbol_rate_hz", self.symbol_rate_hz, 1e6, 1e13)
        require_range("taps", self.taps, 1, 16_384)
        require_range("training_symbols", self.training_symbols, 1_000)
        require_range("symbols", self.symbols, 256)
        require_range("transmitter_droop_db", self.transmitter_droop_db, 0, 20)
        require_range("transmitter_skew_symbols", self.transmitter_skew_symbols, -0.3, 0.3)
        require_range("receiver_skew_symbols", self.receiver_skew_symbols, -0.3, 0.3)
        require_range("linewidth_hz", self.linewidth_hz, 0, 1e-3 * self.symbol_rate_hz)
        require_range("input_gain_db", self.input_gain_db, 0, 10)
        require_range("launch_loss_db", self.launch_loss_db, 0, 20)
        require_range("last_loss_db", self.last_loss_db, 0, 10)
        for name in ("iq_image_db", "carrier_leak_db"):
            if (value := getattr(self, name)) is not None:
                require_range(name, value, -80, -10)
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
