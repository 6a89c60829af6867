"""Estimates or error records for a source's snapshots, a chunk at a time. Nothing here raises."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError, LinkDownError, SdmmonError, is_passing
from sdmmon.pipeline.analysis import analyse_each, estimate_dump, labelled
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.recipe import Recipe

if TYPE_CHECKING:
    from sdmmon.pipeline.sweeps.pooling import Capture

_CHUNK_VALUES = 2**17  # of the snapshots' responses: a chunk's arrays then stay in the processor's cache
_LEAST_BINS = 256  # that a short filter is transformed to


@dataclass(frozen=True)
class Outcome:
    """An estimate for each snapshot of one source, or one error record for all of it."""

    estimates: list[Estimate]
    damaged: bool = False  # the file may simply not be complete yet
    passing: bool = False  # the machine failed, not the dump, so another try may succeed
    captures: tuple["Capture", ...] = ()  # in place of the good estimates, if they are to be pooled

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        return cls(
            [estimate for each in parts for estimate in each.estimates],
            passing=any(each.passing for each in parts),
            captures=tuple(capture for each in parts for capture in each.captures),
        )


class Chunk(NamedTuple):
    """Snapshots of one source that are estimated together."""

    dumps: Sequence[Dump]
    name: str | None
    sources_text: str  # the file's own names for its arrays, for a message

    def split(self, size: int | None = None) -> list["Chunk"]:
        """By default into chunks of bounded memory and time."""
        if size is None:
            first = self.dumps[0]
            values = first.modes * first.inputs * max(first.equalizer.shape[-1], _LEAST_BINS)
            size = 1 if first.symbols is not None else max(_CHUNK_VALUES // values, 1)
        return [self._replace(dumps=self.dumps[n : n + size]) for n in range(0, len(self.dumps), size)]


def estimate_chunk(chunk: Chunk, recipe: Recipe) -> Outcome:
    """A chunk that fails is halved, until each snapshot at fault has its own error record."""
    dumps, name, dump = chunk.dumps, chunk.name, chunk.dumps[0]
    try:
        with naming_variables(chunk.sources_text):
            if not (dump.has_taps or dump.is_channel):
                return Outcome([estimate_dump(each, recipe, name) for each in dumps])
            analyses = analyse_each(dumps, recipe, name)
            if recipe.pool:
                from sdmmon.pipeline.sweeps.pooling import Capture

                return Outcome([], captures=tuple(map(Capture.of, analyses, dumps)))
            return Outcome([each.estimate for each in analyses])
    except Exception as error:
        if len(dumps) > 1:
            return Outcome.joined([estimate_chunk(half, recipe) for half in chunk.split(-(-len(dumps) // 2))])
        record = failure(name, recipe, error, "" if dump.snapshot is None else f"snapshot {dump.snapshot}: ")
        record = replace(
            record, snapshot=dump.snapshot, link=dump.link, timestamp=dump.timestamp, modes=dump.modes
        )
        return Outcome([labelled(record, recipe, dump.labels)], passing=is_passing(error))


@contextmanager
def naming_variables(sources_text: str) -> Iterator[None]:
    """Add the file's own names for its arrays to the message of any DumpError."""
    try:
        yield
    except DumpError as error:
        if not sources_text:
            raise
        raise type(error)(f"{error} ({sources_text})") from error


def error_record(name: str | None, recipe: Recipe, cause: str) -> Estimate:
    """The record of a source that gave no estimate."""
    message = cause if name is None else f"{name}: {cause}"
    record = Estimate(
        source=name, link=recipe.read.link, method=recipe.method.name, status="error", error=message
    )
    return labelled(record, recipe, {})


def failure(name: str | None, recipe: Recipe, error: Exception, where: str = "") -> Estimate:
    """The same for an exception."""
    record = error_record(name, recipe, where + _cause(error))
    return replace(record, warnings=(error.CODE,)) if isinstance(error, LinkDownError) else record


def _cause(error: Exception) -> str:
    if isinstance(error, SdmmonError):
        return str(error)
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Save fewer symbols, or lower --jobs."
    return f"internal error ({error!r}). This is a fault of sdmmon; please report it with the dump."
