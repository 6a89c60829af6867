"""A reading of a file tried out, and what can be said of it from its estimate."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.reading import Reading
from sdmmon.errors import DumpError
from sdmmon.pipeline.estimate import Estimate

Estimator = Callable[[Dump], Estimate]

_SAME_DB = 0.05  # well inside any estimate's own interval
_SIGNS_OF_MISREADING = ("taps-mismatch", "blind-unreliable")


@dataclass(frozen=True, eq=False)
class Trial:
    """A reading with the estimate of one of its snapshots, which is an error record if it gave none."""

    reading: Reading
    snapshot: int
    estimate: Estimate

    @property
    def works(self) -> bool:
        return self.estimate.error is None

    @property
    def signs(self) -> list[str]:
        """The warnings that a wrong reading brings."""
        return [code for code in self.estimate.warnings if code in _SIGNS_OF_MISREADING]

    def agrees_with(self, other: "Trial") -> bool:
        """Whether a user would get the same answer from either."""
        mine, theirs = self.estimate, other.estimate
        for field in ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db"):
            first, second = getattr(mine, field), getattr(theirs, field)
            if first != second and (None in (first, second) or abs(first - second) > _SAME_DB):
                return False
        series = {each.reading.equalizer.count for each in (self, other)} - {1}
        are_alike = (mine.modes, mine.link, mine.timestamp) == (theirs.modes, theirs.link, theirs.timestamp)
        return self.works and are_alike and len(series) <= 1

    def covers(self, other: "Trial") -> bool:
        """Whether the other's answer is the same, or lies within this one's intervals."""
        mine, theirs = self.estimate, other.estimate
        return self.agrees_with(other) or (
            _is_within(theirs.snr_db, mine.snr_low_db, mine.snr_high_db)
            and _is_within(theirs.sigma_mdg_db, mine.sigma_mdg_low_db, mine.sigma_mdg_high_db)
        )

    @property
    def outcome(self) -> str:
        """The answer in a few words, or the error's cause without its remedy."""
        found = self.estimate
        if found.error is not None:
            return re.split(r"\. (?=[A-Z])", found.error)[0].rstrip(".")
        if found.snr_db is None or found.sigma_mdg_db is None:
            words = [f"σ_mmse {found.sigma_mmse_db or 0:.1f} dB"]
        else:
            words = [f"SNR {found.snr_db:.1f} dB", f"σ_mdg {found.sigma_mdg_db:.1f} dB"]
        if self.reading.equalizer.count > 1:
            words.append(f"{self.reading.equalizer.count} snapshots")
        return ", ".join([*words, *self.signs])


class Trials:
    """Estimates each snapshot of a reading once."""

    def __init__(self, estimate: Estimator) -> None:
        self._estimate = estimate
        self._done: dict[tuple[Reading, int], Trial] = {}

    def all(self) -> list[Trial]:
        return list(self._done.values())

    def of_one_equalizer(self, readings: list[Reading]) -> list[Trial]:
        """On the first snapshot where any works. The last resorts count only if no other does."""
        snapshots = telling_snapshots(readings[0])
        for last_resort in (False, True):
            group = [each for each in readings if each.signals.last_resort == last_resort]
            for snapshot in snapshots:
                trials = [self._of(each, snapshot) for each in group]
                if any(each.works for each in trials):
                    return trials
        return [self._of(each, snapshots[0]) for each in readings]

    def beside(self, chosen: Trial, readings: Iterable[Reading]) -> list[Trial]:
        """The other readings, on the same snapshot."""
        return [self._of(each, chosen.snapshot) for each in readings if each is not chosen.reading]

    def _of(self, reading: Reading, snapshot: int) -> Trial:
        if (reading, snapshot) not in self._done:
            try:
                estimate = self._estimate(reading.dumps[snapshot])
            except DumpError as error:
                estimate = Estimate(method="", status="error", error=str(error))
            self._done[reading, snapshot] = Trial(reading, snapshot, estimate)
        return self._done[reading, snapshot]


def telling_snapshots(reading: Reading) -> list[int]:
    """The latest at which the link was up, and earlier ones in case that one is spoilt."""
    latest = reading.equalizer.latest_index
    up = [index for index in range(latest + 1) if not reading.dumps[index].is_down] or [latest]
    return list(dict.fromkeys([up[-1], up[(len(up) - 1) // 2], up[0]]))


def _is_within(value: float | None, low: float | None, high: float | None) -> bool:
    return value is not None and low is not None and high is not None and low <= value <= high
