"""A reading of a file tried out, and what can be said of it from its estimate."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.reading import Reading
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.circularity import noncircularity
from sdmmon.measure.symbols.outputs import measure_outputs
from sdmmon.pipeline.estimate import Estimate

_SAME_DB = 0.05  # well inside any estimate's own interval
_SIGNS_OF_MISREADING = ("taps-mismatch", "blind-unreliable")


@dataclass(frozen=True, eq=False)
class Trial:
    """A reading with the estimate of one of its snapshots."""

    reading: Reading
    dump: Dump
    estimate: Estimate

    @property
    def signs(self) -> list[str]:
        """The warnings that a wrong reading brings."""
        return [code for code in self.estimate.warnings if code in _SIGNS_OF_MISREADING]

    @property
    def sigma_mmse_db(self) -> float:
        return self.estimate.sigma_mmse_db or 0.0

    @property
    def sinr_db(self) -> float:
        return self.estimate.sinr_db or 0.0

    @cached_property
    def noncircularity(self) -> float:
        """Of the noise in its symbols, which it must have."""
        return noncircularity(measure_outputs(np.asarray(self.dump.symbols), self.dump, 0, 0).aligned)

    @property
    def fits_reference(self) -> bool:
        """Whether the noise in symbols with a known reference bears out the taps."""
        return self.reading.signals.reference is not None and not self.signs

    @property
    def is_doubted(self) -> bool:
        """Whether only the user can confirm it."""
        return self.reading.equalizer.doubt is not None

    def agrees_with(self, other: "Trial") -> bool:
        """Whether a user would get the same answer from either."""
        mine, theirs = self.estimate, other.estimate
        for field in ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db"):
            first, second = getattr(mine, field), getattr(theirs, field)
            if first != second and (None in (first, second) or abs(first - second) > _SAME_DB):
                return False
        series = {each.reading.equalizer.count for each in (self, other)} - {1}
        if len(series) > 1:
            return False
        return (mine.modes, mine.link, mine.timestamp) == (theirs.modes, theirs.link, theirs.timestamp)

    def covers(self, other: "Trial") -> bool:
        """Whether the other's answer is the same, or lies within this one's intervals."""
        mine, theirs = self.estimate, other.estimate
        return self.agrees_with(other) or (
            _is_within(theirs.snr_db, mine.snr_low_db, mine.snr_high_db)
            and _is_within(theirs.sigma_mdg_db, mine.sigma_mdg_low_db, mine.sigma_mdg_high_db)
        )

    @property
    def outcome(self) -> str:
        """The answer in a few words."""
        found = self.estimate
        if found.snr_db is None or found.sigma_mdg_db is None:
            words = [f"σ_mmse {self.sigma_mmse_db:.1f} dB"]
        else:
            words = [f"SNR {found.snr_db:.1f} dB", f"σ_mdg {found.sigma_mdg_db:.1f} dB"]
        if self.reading.equalizer.count > 1:
            words.append(f"{self.reading.equalizer.count} snapshots")
        return ", ".join([*words, *self.signs])


@dataclass(frozen=True, eq=False)
class Failure:
    """A reading that gave no estimate."""

    reading: Reading
    error: DumpError

    @property
    def outcome(self) -> str:
        """The error's cause, without its remedy."""
        return re.split(r"\. (?=[A-Z])", str(self.error))[0].rstrip(".")


def try_reading(reading: Reading, snapshot: int, estimate: Callable[[Dump], Estimate]) -> Trial | Failure:
    """On one of its snapshots."""
    dump = reading.dumps[snapshot]
    try:
        return Trial(reading, dump, estimate(dump))
    except DumpError as error:
        return Failure(reading, error)


def equalizers_of(readings: list[Reading]) -> set[Equalizer]:
    """The distinct readings of the taps."""
    return {reading.equalizer for reading in readings}


def are_reshapes(readings: list[Reading]) -> bool:
    """Whether all take their taps from the same variables."""
    return len({reading.equalizer.selection for reading in readings}) == 1


def _is_within(value: float | None, low: float | None, high: float | None) -> bool:
    return value is not None and low is not None and high is not None and low <= value <= high
