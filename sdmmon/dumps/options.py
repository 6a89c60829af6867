"""The options as the readers get them: checked against their limits, and against each other."""

from sdmmon.arguments import flag
from sdmmon.dumps.layout.layouts import layout_patterns
from sdmmon.dumps.variables.selection import Coding
from sdmmon.dumps.variables.times import zone_named
from sdmmon.errors import UsageError
from sdmmon.options import FIGURES, DumpOptions, options_of
from sdmmon.theory.placement import Placement
from sdmmon.theory.qam import modulation_name

RANGES = {name: declared.limits for name, declared in options_of(DumpOptions).items() if declared.limits}
"""A dump's key has the limits of the option that overrides it."""


class ReadOptions(DumpOptions):
    """Raises UsageError for options that no dump could be read with."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channel_key is not None and self.taps_key is not None:
            raise UsageError("--channel-key takes one variable's name, and goes without --taps-key.")
        if self.modulation is not None:
            modulation_name(self.modulation)
        if self.time_zone is not None:
            zone_named(self.time_zone)
        if self.layout is not None:
            layout_patterns(self.layout)
        if len(figures := [flag(name) for name in FIGURES if getattr(self, name) is not None]) > 1:
            raise UsageError(f"Give {figures[0]} or {figures[1]}, not both: each stands for the SINR.")
        if figures and (self.symbols is not None or self.reference is not None):
            raise UsageError(f"Give {figures[0]}, or --symbols and --reference to measure it, not both.")
        if self.signed_bits and self.offset_bits:
            raise UsageError("Give --signed-bits or --offset-bits, not both.")
        _ = self.placement  # which refuses both ways of stating it

    @property
    def placement(self) -> Placement | None:
        """Where the noise enters, if these options state that."""
        return Placement.if_stated(self.in_line_share, self.transmitter_snr_db, self.upstream_noise_share)

    @property
    def figure(self) -> str | None:
        """The one of FIGURES that is given."""
        return next((name for name in FIGURES if getattr(self, name) is not None), None)

    @property
    def coding(self) -> Coding | None:
        """Of unsigned words."""
        bits = self.signed_bits or self.offset_bits
        return Coding(bits, is_offset=not self.signed_bits) if bits else None
