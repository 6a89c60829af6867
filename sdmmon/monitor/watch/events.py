"""What a system can tell about the files in a watched folder."""

from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

TICK_S = 0.02  # between two looks at a file that is arriving, and so about the shortest life that is caught


class Kind(Enum):
    """Only Linux tells more than the first, and tells it each time."""

    SEEN = auto()  # it may have changed
    WRITTEN = auto()
    CLOSED = auto()  # by a writer
    CREATED = auto()
    RENAMED = auto()  # another file took this name
    MOVED_AWAY = auto()  # to another name in the folder


class Event(NamedTuple):
    """Something that happened to a file after `since`, a time on the monotonic clock."""

    path: Path
    kind: Kind
    since: float
