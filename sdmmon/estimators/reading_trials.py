"""A reading of a file tried out, and what can be said of it from its estimate."""

import math
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import DB_PER_NEPER
from sdmmon.dumps.dump import Dump
from sdmmon.dumps.names import flag
from sdmmon.dumps.reading import Reading
from sdmmon.errors import DumpError
from sdmmon.estimators.estimate import Estimate

_SAME_DB = 0.05  # well inside any estimate's own interval
_SIGNS_OF_MISREADING = ("taps-mismatch", "blind-unreliable")


@dataclass(frozen=True, eq=False)
class Trial:
    """A reading with the estimate of one of its snapshots."""

    reading: Reading
    estimate: Estimate

    @property
    def signs(self) -> list[str]:
        """The warnings that a wrong reading brings."""
        return [code for code in self.estimate.warnings if code in _SIGNS_OF_MISREADING]

    @property
    def sigma_mmse_db(self) -> float:
        return self.estimate.sigma_mmse_db or 0.0

    @property
    def mean_mode_sinr_db(self) -> float:
        """Pairing one mode's I with another's Q evens out their noise, which lowers this mean."""
        return float(np.mean(self.estimate.sinr_per_mode_db or 0.0))

    @property
    def fits_reference(self) -> bool:
        """Whether the noise in symbols with a known reference bears out the taps."""
        return self.reading.signals.reference is not None and not self.signs

    @property
    def log_chance(self) -> float:
        """The logarithm of the chance that a wrongly reshaped array has eigenvalues this close together.

        Such an array is about a matrix of Gaussian entries. For 2×2, the eigenvalues' difference over their
        sum, tanh(σ / 4.34 dB), is distributed as the radius of a point in a ball of D² − 1 = 3 dimensions,
        so the chance is at most (σ / 4.34 dB)³. More modes spread further. Each independent bin is a draw.
        """
        dimensions = (self.reading.equalizer.modes**2 - 1) * (self.estimate.independent_bins or 1.0)
        radius = min(max(self.sigma_mmse_db, _SAME_DB) / DB_PER_NEPER, 1.0)
        return dimensions * math.log(radius)

    def agrees_with(self, other: "Trial") -> bool:
        """Whether a user would get the same answer from either."""
        mine, theirs = self.estimate, other.estimate
        for field in ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db"):
            first, second = getattr(mine, field), getattr(theirs, field)
            if first != second and (None in (first, second) or abs(first - second) > _SAME_DB):
                return False
        return (mine.modes, mine.link, mine.timestamp) == (theirs.modes, theirs.link, theirs.timestamp)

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


def try_reading(reading: Reading, estimate: Callable[[Dump], Estimate]) -> Trial | Failure:
    """On the last snapshot that is neither empty nor diverged."""
    sound = (
        dump for dump in reversed(reading.dumps) if np.isfinite(dump.equalizer).all() and dump.equalizer.any()
    )
    try:
        return Trial(reading, estimate(next(sound, reading.dumps[-1])))
    except DumpError as error:
        return Failure(reading, error)


def options_text(reading: Reading, rivals: Iterable[Reading]) -> str:
    """The options, as they are typed, that tell a reading from its rivals and lift any doubt about it."""
    own, doubt = reading.options, reading.equalizer.doubt
    needed = {name for rival in rivals for name, value in own.items() if rival.options.get(name) != value}
    if doubt is not None:
        needed.add(doubt.option)
    return " ".join(
        f"{flag(name)} {shlex.quote(value)}" for name, value in own.items() if name in needed and value
    )
