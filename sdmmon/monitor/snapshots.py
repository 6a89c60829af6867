"""What the monitor learns of a source's snapshots beside their records, wherever they are estimated.

That is the links' names that `--link` overrode, and the fingerprints by which `watch` knows a snapshot again.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.dump import Dump
from sdmmon.pipeline.recipe import Recipe, Task
from sdmmon.pipeline.run import Outcome, estimate_chunk, read_task

_DIGEST_BYTES = 8  # among a million snapshots, two share one with a chance of 3e-8


class Fingerprint(NamedTuple):
    """Digests of a snapshot's content. Its place in the file does not count."""

    taps: str  # with the link's name
    time: str
    signal: str  # the symbols, or the receiver's figure

    @classmethod
    def of(cls, dump: Dump) -> "Fingerprint":
        signal = dump.reported.values if dump.reported else dump.symbols
        time = dump.timestamp and dump.timestamp.timestamp()
        return cls(_digest(dump.link, dump.equalizer), _digest(time), _digest(None, signal))


@dataclass(frozen=True)
class ReadOutcome(Outcome):
    """The outcome of a source that could be read."""

    overridden_links: tuple[str, ...] = ()
    fingerprints: tuple[Fingerprint, ...] = ()  # one per estimate, if the recipe asks for them


def run_task(task: Task, recipe: Recipe) -> Outcome:
    """As the pipeline's function of this name, but with a `ReadOutcome` if the source can be read."""
    chunks = read_task(task, recipe)
    if isinstance(chunks, Outcome):
        return chunks
    outcome = Outcome.joined([estimate_chunk(chunk, recipe) for chunk in chunks])
    dumps = [dump for chunk in chunks for dump in chunk.dumps]
    fingerprints = tuple(map(Fingerprint.of, dumps)) if recipe.fingerprints else ()
    return ReadOutcome(**vars(outcome), overridden_links=overridden_links(dumps), fingerprints=fingerprints)


def run_tasks(tasks: list[Task], recipe: Recipe) -> list[Outcome]:
    """What a worker is handed at a time."""
    return [run_task(task, recipe) for task in tasks]


def overridden_links(dumps: Iterable[Dump]) -> tuple[str, ...]:
    """Each name once."""
    return tuple(dict.fromkeys(dump.overridden_link for dump in dumps if dump.overridden_link))


def warn_of_renaming(source: str | None, names: Iterable[str], recipe: Recipe) -> None:
    """In the log and not in a record, where it would raise an alarm."""
    for name in names:
        from sdmmon.monitor.messages import log

        log.warning(
            f"{source or 'The dump'}: --link renames the link {name!r} to {recipe.read.link!r}, here and in "
            "any later dump. It does not select. Leave it out to keep the dumps' own names."
        )


def new_snapshots(found: Sequence[Fingerprint], stored: Sequence[Fingerprint]) -> list[int]:
    """The indices of a file's snapshots that are not among those stored from its earlier states.

    A time or a figure that is the same for all may be restated at each save, and then tells no snapshot from
    a stored one. It counts only where nothing else has changed, as when a receiver's taps are frozen.
    """
    own = [0, *(part for part in (1, 2) if len(found) == 1 or len({each[part] for each in found}) > 1)]
    left = Counter(tuple(each[part] for part in own) for each in stored)
    new = []
    for index, each in enumerate(found):
        left[key := tuple(each[part] for part in own)] -= 1
        if left[key] < 0:
            new.append(index)
    return new if new or not set(found).isdisjoint(stored) else list(range(len(found)))


def _digest(value: object, array: Array | None = None) -> str:
    """An array's type does not count, since one more number in a text may change it."""
    import hashlib

    digest = hashlib.sha256(repr(value).encode())
    if array is not None:
        digest.update(np.ascontiguousarray(array, complex).data)
    return digest.digest()[:_DIGEST_BYTES].hex()
