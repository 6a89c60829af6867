"""What `watch` has seen and not yet stored, kept in a hidden file of the history until the next start.

The file is a line of JSON, followed by the copies of the dumps, one after the other.
"""

import json
import time
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from sdmmon.files import atomic_write, remove_partials
from sdmmon.monitor.watch.arrivals import Arrival, Miss, Stamp, dump_name
from sdmmon.report.formats.parquet import damage_guard

_NAME = ".waiting"


class Waiting(NamedTuple):
    """Each list is in the order of arrival."""

    queued: list[Arrival | Miss]
    unsettled: list[Arrival]  # their files may have been written further since


def read_waiting(history: Path, folder: Path) -> Waiting:
    """What the last run left, if anything."""
    path = history / _NAME
    remove_partials(path)
    if not path.exists():
        return Waiting([], [])
    with damage_guard(path), path.open("rb") as stream:
        listing = json.loads(stream.readline())
        queued = [_arrival(each, folder, stream) for each in listing["queued"]]
        unsettled = [_arrival(each, folder, stream) for each in listing["unsettled"]]
        return Waiting([*(Miss(*each) for each in listing["missed"]), *queued], unsettled)


def write_waiting(history: Path, folder: Path, waiting: Waiting) -> None:
    """With nothing to keep, the file is removed."""
    if not any(waiting):
        (history / _NAME).unlink(missing_ok=True)
        return
    queued = [item for item in waiting.queued if isinstance(item, Arrival)]
    listing = {
        "missed": [item for item in waiting.queued if isinstance(item, Miss)],
        "queued": [_listed(arrival, folder) for arrival in queued],
        "unsettled": [_listed(arrival, folder) for arrival in waiting.unsettled],
    }
    with atomic_write(history / _NAME) as stream:
        stream.write(f"{json.dumps(listing)}\n".encode())
        stream.writelines(arrival.content or b"" for arrival in queued + waiting.unsettled)


def _listed(arrival: Arrival, folder: Path) -> list[Any]:
    name, is_copied = dump_name(arrival.path, folder), arrival.content is not None
    return [name, arrival.stamp, is_copied, arrival.unwatched_s, arrival.renamed]


def _arrival(listed: list[Any], folder: Path, stream: BinaryIO) -> Arrival:
    name, numbers, is_copied, unwatched_s, renamed = listed
    stamp = Stamp(*numbers)
    content = stream.read(stamp.size) if is_copied else None
    if content is not None and len(content) < stamp.size:
        raise ValueError("it is cut short")
    return Arrival(
        path=folder / name,
        stamp=stamp,
        content=content,
        seen_at=time.monotonic(),
        unwatched_s=unwatched_s,
        renamed=renamed,
    )
