"""One source from end to end: read it, choose its candidate, and estimate its snapshots."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from sdmmon.dumps.candidate import Candidate, Choice
from sdmmon.dumps.dump import Dump, Source, source_name
from sdmmon.dumps.load import link_down_error, load_candidates, load_without_taps, salvage_labels
from sdmmon.dumps.variables.settings import labels_of_refused
from sdmmon.errors import DamagedFileError, DumpError, LinkDownError, SdmmonError, is_passing
from sdmmon.estimators.finding import MethodOptions
from sdmmon.pipeline.analysis import analyse_each, estimate_dump, labelled
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.recipe import Recipe, Task

if TYPE_CHECKING:
    from sdmmon.dumps.channel import ChannelCandidate
    from sdmmon.pipeline.pooling import Poolable

_CHUNK_VALUES = 2**17  # of the snapshots' responses: a chunk's arrays then stay in the processor's cache
_LEAST_BINS = 256  # that a short filter is transformed to


@dataclass(frozen=True)
class Outcome:
    """An estimate for each snapshot of one source, or one error record for all of it."""

    estimates: list[Estimate]
    damaged: bool = False  # the file may simply not be complete yet
    passing: bool = False  # the machine failed, not the dump, so another try may succeed
    captures: tuple["Poolable", ...] = ()  # in place of the good estimates, if they are to be pooled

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
        """By default into chunks of bounded memory and time. A chunk also ends where a setting changes."""
        if size is None:
            first = self.dumps[0]
            values = first.modes * first.inputs * max(first.equalizer.shape[-1], _LEAST_BINS)
            size = 1 if first.symbols is not None else max(_CHUNK_VALUES // values, 1)
        runs = [[*alike] for _, alike in groupby(self.dumps, attrgetter("settings"))]
        return [self._replace(dumps=run[n : n + size]) for run in runs for n in range(0, len(run), size)]


def run_task(task: Task, recipe: Recipe) -> Outcome:
    """Never raises: whatever goes wrong becomes an error record, so that a batch goes on."""
    chunks = read_task(task, recipe)
    if isinstance(chunks, Outcome):
        return chunks
    return Outcome.joined([estimate_chunk(chunk, recipe) for chunk in chunks])


def read_task(task: Task, recipe: Recipe) -> list[Chunk] | Outcome:
    """The source's snapshots, or else its error record."""
    try:
        candidate = read_source(task.source, recipe)
    except Exception as error:
        record = failure(task.name, recipe, error)
        damaged = isinstance(error, DamagedFileError)
        if isinstance(error, DumpError) and not damaged:
            if down := link_down_error(task.source, recipe.read):
                record = failure(task.name, recipe, down)
            link, timestamp = salvage_labels(task.source, recipe.read)
            record = replace(record, link=record.link or link, timestamp=timestamp)
            record = labelled(record, recipe, labels_of_refused(task.source, recipe.read.label))
        return Outcome([record], damaged, is_passing(error))
    return Chunk(candidate.dumps, task.name, candidate.sources_text).split()


def read_source(source: Source, recipe: Recipe) -> "Candidate | ChannelCandidate":
    """The one candidate of a source that its data bears out. Raises DumpError if there is none."""
    if recipe.read.channel_key is not None and (channel := _channel(source, recipe)):
        return channel
    try:
        candidates = load_candidates(source, recipe.read)
    except DumpError as error:
        if isinstance(error, DamagedFileError) or is_passing(error):
            raise
        candidates = load_without_taps(source, recipe.read) if recipe.method.name == "aided" else []
        if not candidates:
            if channel := _channel(source, recipe):
                return channel
            raise
    candidate = choose(candidates, recipe).candidate
    if unusable := next(filter(None, (dump.unusable_figure for dump in candidate.dumps)), None):
        import logging  # which most runs have no use for

        logging.getLogger("sdmmon").warning("%s: %s", source_name(source) or "The dump", unusable)
    return candidate


def _channel(source: Source, recipe: Recipe) -> "ChannelCandidate | None":
    from sdmmon.dumps.channel import load_channel

    return load_channel(source, recipe.read)


def choose(candidates: list[Candidate], recipe: Recipe) -> Choice:
    """Where there are several, or the only one needs confirming, each costs an estimate."""
    if len(candidates) == 1 and candidates[0].equalizer.caveat is None:
        return Choice(candidates[0], "names, shapes and values allow no other candidate")

    from sdmmon.pipeline.choice import choose_candidate

    # The default method checks the taps against the symbols, and keeps the choice apart from --method.
    plain = replace(recipe, method=MethodOptions(), count_symbols=0)
    return choose_candidate(candidates, partial(estimate_dump, recipe=plain, name=None))


# Estimates or error records, a chunk of snapshots at a time.


def estimate_chunk(chunk: Chunk, recipe: Recipe) -> Outcome:
    """A chunk that fails is halved, until each snapshot at fault has its own error record."""
    dumps, name, dump = chunk.dumps, chunk.name, chunk.dumps[0]
    try:
        with naming_variables(chunk.sources_text):
            analyses = analyse_each(dumps, recipe, name)
            if recipe.pool:
                from sdmmon.pipeline.pooling import Poolable

                return Outcome([], captures=tuple(map(Poolable.of, analyses)))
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
