"""What a system can tell about the files in a watched folder."""

from collections.abc import Generator
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from sdmmon.monitor.batch.sources import walk

TICK_S = 0.02  # between two looks at a file that is arriving, and so about the shortest life that is caught


class Kind(Enum):
    """Only Linux tells more than the first three."""

    LISTED = auto()  # it is there, perhaps since long ago
    SEEN = auto()  # it may have changed
    FOLDER = auto()  # a folder that may be unreadable
    CREATED = auto()
    WRITTEN = auto()
    CLOSED = auto()  # by a writer
    RENAMED = auto()  # another file took this name
    MOVED_AWAY = auto()  # to another name in the watched folder


class Event(NamedTuple):
    """Something that happened to a file after `since`, a time on the monotonic clock."""

    path: Path
    kind: Kind
    since: float
    to_all_below: bool = False  # the path is a folder's


Ticks = Generator[list[Event], None, None]
"""A list of events per tick. The first comes once nothing can change unnoticed any more."""


def events_of_new(folder: Path, since: float) -> list[Event]:
    """For a folder that has appeared, with all that is in it."""
    events = []
    for parent, names in walk(folder):
        events.append(Event(Path(parent), Kind.FOLDER, since))
        events += [Event(Path(parent, name), Kind.SEEN, since) for name in names or ()]
    return events
