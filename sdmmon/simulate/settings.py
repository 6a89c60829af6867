"""The description of a link to simulate."""

from dataclasses import dataclass

from sdmmon.errors import UsageError, require_range
from sdmmon.theory.qam import modulation_name

EQUALIZERS = ("lms", "mmse")


@dataclass(frozen=True, kw_only=True)
class Link:
    """A link and its receiver. The defaults keep the paper's fibre but a shorter equalizer and capture.

    `delay_spread_symbols` is the standard deviation of the modes' group delays: the paper's
    3.1 ps/√km over 5000 km at 30 GBd make 6.6 symbols. The LMS equalizer adapts on `training_symbols`,
    then holds still for the `symbols` that go into the dump.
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

    def __post_init__(self) -> None:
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
        modulation_name(self.modulation)
        if self.equalizer not in EQUALIZERS:
            raise UsageError(f"equalizer must be one of {', '.join(EQUALIZERS)}, not {self.equalizer!r}.")
        require_range("modes × all symbols", self.modes * (self.adapting_symbols + self.symbols), 0, 1e8)
        longest = max(self.taps, 16 * self.delay_spread_symbols)
        require_range("modes² × the longer of taps and 16 delay spreads", self.modes**2 * longest, 0, 4e6)

    @property
    def adapting_symbols(self) -> int:
        """The symbols sent ahead of the dump's own: the exact equalizer needs none."""
        return self.training_symbols if self.equalizer == "lms" else 0
