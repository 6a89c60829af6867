"""Which estimate shows the present state of each link, when dumps come late and clocks differ.

Two clocks are in play: the receiver's, in a dump's own timestamp, and that of the file system, which stands
in where a dump has none or is too damaged to tell. They may be hours apart, so like is compared with like.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sdmmon.pipeline.estimate import Estimate

NAMELESS = ""

_CLOCK_SKEW = timedelta(minutes=10)  # a time further ahead is ignored, or one wrong clock would freeze a link


@dataclass(frozen=True)
class Timed:
    """An estimate, and when it was made by each clock, in Unix seconds."""

    estimate: Estimate
    own_time: float | None
    file_time: float | None

    @classmethod
    def of(cls, estimate: Estimate, file_time: datetime | None) -> "Timed":
        own_time = None if estimate.timestamp == file_time else estimate.timestamp
        return cls(estimate, _credible_seconds(own_time), _credible_seconds(file_time))

    @property
    def failed(self) -> bool:
        return self.estimate.status == "error"

    @property
    def time(self) -> float | None:
        """By the receiver's clock, if that is known."""
        return self.file_time if self.own_time is None else self.own_time

    @property
    def arrival_time(self) -> float | None:
        """By the file system's clock, if that is known."""
        return self.own_time if self.file_time is None else self.file_time


class LatestEstimates:
    """The newest estimate of each link. An error that names no link shows only until a good dump follows."""

    def __init__(self) -> None:
        self._shown: dict[str, Timed] = {}
        self._newest_own_time: dict[str, float] = {}
        self._last_good_arrival: float | None = None

    def by_link(self) -> dict[str, Estimate]:
        return {link: timed.estimate for link, timed in self._shown.items()}

    def add(self, link: str, new: Timed) -> None:
        """Show the estimate, unless it is late."""
        late = self._is_late(link, new)
        if new.own_time is not None:
            self._newest_own_time[link] = max(new.own_time, self._newest_own_time.get(link, new.own_time))
        if late:
            return
        self._shown[link] = new
        if not new.failed:
            if not _before(new.arrival_time, self._last_good_arrival):
                self._last_good_arrival = new.arrival_time
            nameless = self._shown.get(NAMELESS)
            if nameless and nameless.failed and not _before(new.file_time, nameless.file_time):
                del self._shown[NAMELESS]

    def _is_late(self, link: str, new: Timed) -> bool:
        shown, newest = self._shown.get(link), self._newest_own_time.get(link)
        is_successor = shown and shown.estimate.source == new.estimate.source and new.file_time is not None
        if shown and is_successor and new.failed and not _before(new.file_time, shown.file_time):
            return False  # it has replaced the very file that is shown, whatever time it states
        if _before(new.own_time, newest):
            return True
        if link == NAMELESS and new.failed and new.own_time is None:
            return _before(new.file_time, self._last_good_arrival)
        if shown is None or (new.own_time is not None and shown.own_time is not None):
            return False
        if (new.estimate.source, new.file_time) == (shown.estimate.source, shown.file_time):
            return False  # another try at the same dump
        if newest is None and link != NAMELESS:
            return _before(new.time, shown.time)  # nothing has shown yet that the two clocks differ
        return _before(new.file_time, shown.file_time)


def _before(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and one < other


def _credible_seconds(moment: datetime | None) -> float | None:
    if moment is None:
        return None
    seconds = moment.timestamp()
    return seconds if seconds <= (datetime.now(UTC) + _CLOCK_SKEW).timestamp() else None
