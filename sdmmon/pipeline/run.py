"""One source from end to end: file → Dump → Measurement → Estimate."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdmmon.dumps.dump import Dump, Label
from sdmmon.dumps.load import link_down_error, load_readings, salvage_labels
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.dumps.source import Source
from sdmmon.dumps.variables.labels import labels_of_refused
from sdmmon.errors import DamagedFileError, DumpError, LinkDownError, SdmmonError, UsageError, is_passing
from sdmmon.estimators.finding import Finding, MethodOptions
from sdmmon.estimators.methods import find
from sdmmon.measure.measurement import Measurement, measure
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.record import make_estimate
from sdmmon.pipeline.sweeps.labels import Labelling

if TYPE_CHECKING:
    from sdmmon.dumps.channel import ChannelReading
    from sdmmon.pipeline.channel import ChannelAnalysis
    from sdmmon.pipeline.sweeps.pooling import Capture

STRAY_SNR = "--snr-db is for a measured channel, or for --method corrected. Leave it out."


@dataclass(frozen=True)
class Recipe:
    """How to read dumps, and how to estimate from them."""

    read: ReadOptions
    method: MethodOptions
    count_symbols: int | None = None  # of each mode, on which bits are counted; None: all
    pool: bool = False
    labelling: Labelling = field(default_factory=Labelling)


@dataclass(frozen=True)
class Task:
    """A source, and the name that its records and messages go by."""

    name: str | None
    source: Source


@dataclass(frozen=True)
class Outcome:
    """An estimate for each snapshot of one source, or one error record for all of it."""

    estimates: list[Estimate]
    damaged: bool = False  # the file may simply not be complete yet
    passing: bool = False  # the machine failed, not the dump, so another try may succeed
    captures: tuple["Capture", ...] = ()  # in place of the good estimates, if they are to be pooled


class Analysis(NamedTuple):
    """A snapshot's estimate, and what it came from."""

    estimate: Estimate
    measurement: Measurement
    finding: Finding


def analyse(dump: Dump, recipe: Recipe, name: str | None) -> "Analysis | ChannelAnalysis":
    """Raises DumpError where the dump allows no estimate."""
    with _finite_arithmetic():
        analysis = _analysis(dump, recipe, name)
    return analysis._replace(estimate=labelled(analysis.estimate, recipe, dump.labels))


def _analysis(dump: Dump, recipe: Recipe, name: str | None) -> "Analysis | ChannelAnalysis":
    if dump.is_channel:
        from sdmmon.pipeline.channel import analyse_channel

        return analyse_channel(dump, recipe.method, name)
    if not dump.has_taps:
        raise DumpError("there are no taps. Save them beside the symbols.")
    if recipe.method.known_snr_db is not None and recipe.method.name != "corrected":
        raise UsageError(STRAY_SNR)
    measurement = measure(dump, recipe.count_symbols)
    finding = find(measurement, recipe.method)
    for rival in dump.rivals:
        with suppress(DumpError), _finite_arithmetic():
            finding = finding.spanning(find(measure(rival, 0), recipe.method))
    return Analysis(make_estimate(measurement, finding, recipe.method, name), measurement, finding)


def labelled(estimate: Estimate, recipe: Recipe, in_dump: Mapping[str, Label]) -> Estimate:
    """The estimate with each label that was asked for, from its source's name or else from its dump."""
    if not recipe.labelling.names:
        return estimate
    return replace(estimate, labels=recipe.labelling.values(estimate.source, in_dump))


def estimate_dump(dump: Dump, recipe: Recipe, name: str | None) -> Estimate:
    """As `analyse`, but also for a dump without taps."""
    if dump.has_taps or dump.is_channel:
        return analyse(dump, recipe, name).estimate
    from sdmmon.pipeline.symbols_alone import estimate_without_taps

    with _finite_arithmetic():
        return labelled(estimate_without_taps(dump, name, recipe.count_symbols), recipe, dump.labels)


@contextmanager
def _finite_arithmetic() -> Iterator[None]:
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise DumpError(
            f"its values are too extreme or too degenerate to compute with ({error}). "
            "Check the arrays with sdmmon inspect."
        ) from error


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


@contextmanager
def naming_variables(reading: "Reading | ChannelReading") -> Iterator[None]:
    """Add the file's own names for its arrays to the message of any DumpError."""
    try:
        yield
    except DumpError as error:
        if not reading.sources_text:
            raise
        raise type(error)(f"{error} ({reading.sources_text})") from error


def run_task(task: Task, recipe: Recipe) -> Outcome:
    """Never raises: whatever goes wrong becomes an error record, so that a batch goes on."""
    try:
        reading = read_source(task.source, recipe)
    except Exception as error:
        record = _failure(task.name, recipe, error)
        damaged = isinstance(error, DamagedFileError)
        if isinstance(error, DumpError) and not damaged:
            if down := link_down_error(task.source, recipe.read):
                record = _failure(task.name, recipe, down)
            link, timestamp = salvage_labels(task.source)
            record = replace(record, link=record.link or link, timestamp=timestamp)
            record = labelled(record, recipe, labels_of_refused(task.source, recipe.read.label))
        return Outcome([record], damaged, is_passing(error))
    outcomes = [_snapshot(reading, dump, recipe, task.name) for dump in reading.dumps]
    return Outcome(
        [estimate for each in outcomes for estimate in each.estimates],
        passing=any(each.passing for each in outcomes),
        captures=tuple(capture for each in outcomes for capture in each.captures),
    )


def error_record(name: str | None, recipe: Recipe, cause: str) -> Estimate:
    """The record of a source that gave no estimate."""
    message = cause if name is None else f"{name}: {cause}"
    record = Estimate(
        source=name, link=recipe.read.link, method=recipe.method.name, status="error", error=message
    )
    return labelled(record, recipe, {})


def _snapshot(reading: "Reading | ChannelReading", dump: Dump, recipe: Recipe, name: str | None) -> Outcome:
    try:
        with naming_variables(reading):
            if recipe.pool and (dump.has_taps or dump.is_channel):
                from sdmmon.pipeline.sweeps.pooling import Capture

                return Outcome([], captures=(Capture.of(analyse(dump, recipe, name), dump),))
            return Outcome([estimate_dump(dump, recipe, name)])
    except Exception as error:
        where = "" if dump.snapshot is None else f"snapshot {dump.snapshot}: "
        record = _failure(name, recipe, error, where)
        record = replace(
            record, snapshot=dump.snapshot, link=dump.link, timestamp=dump.timestamp, modes=dump.modes
        )
        return Outcome([labelled(record, recipe, dump.labels)], passing=is_passing(error))


def _failure(name: str | None, recipe: Recipe, error: Exception, where: str = "") -> Estimate:
    record = error_record(name, recipe, where + _cause(error))
    return replace(record, warnings=(error.CODE,)) if isinstance(error, LinkDownError) else record


def _cause(error: Exception) -> str:
    if isinstance(error, SdmmonError):
        return str(error)
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Save fewer symbols, or lower --jobs."
    return f"internal error ({error!r}). This is a fault of sdmmon; please report it with the dump."
