"""One source from end to end: read it, choose its reading, and estimate its snapshots."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdmmon.dumps.load import link_down_error, load_readings, salvage_labels
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.dumps.source import Source
from sdmmon.dumps.variables.labels import labels_of_refused
from sdmmon.errors import DamagedFileError, DumpError, is_passing
from sdmmon.estimators.finding import MethodOptions
from sdmmon.pipeline.analysis import estimate_dump, labelled
from sdmmon.pipeline.outcomes import Chunk, Outcome, estimate_chunk, failure
from sdmmon.pipeline.recipe import Recipe, Task

if TYPE_CHECKING:
    from sdmmon.dumps.channel import ChannelReading


def run_task(task: Task, recipe: Recipe) -> Outcome:
    """Never raises: whatever goes wrong becomes an error record, so that a batch goes on."""
    chunks = read_task(task, recipe)
    if isinstance(chunks, Outcome):
        return chunks
    return Outcome.joined([estimate_chunk(chunk, recipe) for chunk in chunks])


def read_task(task: Task, recipe: Recipe) -> list[Chunk] | Outcome:
    """The source's snapshots, or else its error record."""
    try:
        reading = read_source(task.source, recipe)
    except Exception as error:
        record = failure(task.name, recipe, error)
        damaged = isinstance(error, DamagedFileError)
        if isinstance(error, DumpError) and not damaged:
            if down := link_down_error(task.source, recipe.read):
                record = failure(task.name, recipe, down)
            link, timestamp = salvage_labels(task.source)
            record = replace(record, link=record.link or link, timestamp=timestamp)
            record = labelled(record, recipe, labels_of_refused(task.source, recipe.read.label))
        return Outcome([record], damaged, is_passing(error))
    return Chunk(reading.dumps, task.name, reading.sources_text).split()


def read_source(source: Source, recipe: Recipe) -> "Reading | ChannelReading":
    """The one reading of a source that its data bears out. Raises DumpError if there is none."""
    if recipe.read.channel_key is not None and (channel := _channel(source, recipe)):
        return channel
    try:
        readings = load_readings(source, recipe.read)
    except DumpError as error:
        if isinstance(error, DamagedFileError) or is_passing(error):
            raise
        from sdmmon.dumps.without_taps import load_without_taps

        readings = load_without_taps(source, recipe.read) if recipe.method.name == "aided" else []
        if not readings:
            if channel := _channel(source, recipe):
                return channel
            raise
    return choose(readings, recipe).reading


def _channel(source: Source, recipe: Recipe) -> "ChannelReading | None":
    from sdmmon.dumps.channel import load_channel

    return load_channel(source, recipe.read)


def choose(readings: list[Reading], recipe: Recipe) -> Choice:
    """Only rival or doubtful readings cost an estimate each."""
    if len(readings) == 1 and readings[0].equalizer.doubt is None:
        return Choice(readings[0], "names, shapes and values allow no other reading")

    from sdmmon.pipeline.choice.choose import choose_reading

    # The default method checks the taps against the symbols, and keeps the choice apart from --method.
    plain = replace(recipe, method=MethodOptions(), count_symbols=0)
    return choose_reading(readings, partial(estimate_dump, recipe=plain, name=None))
