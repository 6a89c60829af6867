"""One source from end to end: file → Dump → Measurement → Estimate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.load import link_down_error, load_readings, salvage_labels
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.dumps.source import Source
from sdmmon.errors import DamagedFileError, DumpError, LinkDownError, SdmmonError, is_passing
from sdmmon.estimators.finding import Finding, MethodOptions
from sdmmon.estimators.methods import find
from sdmmon.measure.measurement import Measurement, measure
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.record import make_estimate

if TYPE_CHECKING:
    from sdmmon.pipeline.pooling import Capture


@dataclass(frozen=True)
class Recipe:
    """How to read dumps, and how to estimate from them."""

    read: ReadOptions
    method: MethodOptions
    count_symbols: int | None = None  # of each mode, on which bits are counted; None: all
    pool: bool = False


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


def analyse(dump: Dump, recipe: Recipe, name: str | None) -> Analysis:
    """Raises DumpError where the dump allows no estimate."""
    if not dump.has_taps:
        raise DumpError("there are no taps. Save them beside the symbols.")
    with _finite_arithmetic():
        measurement = measure(dump, recipe.count_symbols)
        finding = find(measurement, recipe.method)
        return Analysis(make_estimate(measurement, finding, recipe.method, name), measurement, finding)


def estimate_dump(dump: Dump, recipe: Recipe, name: str | None) -> Estimate:
    """As `analyse`, but also for a dump without taps."""
    if dump.has_taps:
        return analyse(dump, recipe, name).estimate
    from sdmmon.pipeline.symbols_alone import estimate_without_taps

    with _finite_arithmetic():
        return estimate_without_taps(dump, name, recipe.count_symbols)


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


def read_source(source: Source, recipe: Recipe) -> Reading:
    """The one reading of a source that its data bears out. Raises DumpError if there is none."""
    try:
        readings = load_readings(source, recipe.read)
    except DumpError as error:
        if recipe.method.name != "aided" or isinstance(error, DamagedFileError):
            raise
        from sdmmon.dumps.without_taps import load_without_taps

        if not (readings := load_without_taps(source, recipe.read)):
            raise
    return choose(readings, recipe).reading


def choose(readings: list[Reading], recipe: Recipe) -> Choice:
    """Only rival or doubtful readings cost an estimate each."""
    choice = Choice(readings[0], "names, shapes and values allow no other reading")
    is_contested = len(readings) > 1 or readings[0].equalizer.doubt is not None
    if not (is_contested or readings[0].equalizer.open_views):
        return choice

    from sdmmon.pipeline.choice.readings import check_views, choose_reading

    # The default method checks the taps against the symbols, and keeps the choice apart from --method.
    estimate = partial(
        estimate_dump, recipe=replace(recipe, method=MethodOptions(), count_symbols=0), name=None
    )
    if is_contested:
        choice = choose_reading(readings, estimate)
    return check_views(choice, readings, estimate)


@contextmanager
def naming_variables(reading: Reading) -> Iterator[None]:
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
    return Estimate(
        source=name, link=recipe.read.link, method=recipe.method.name, status="error", error=message
    )


def _snapshot(reading: Reading, dump: Dump, recipe: Recipe, name: str | None) -> Outcome:
    try:
        with naming_variables(reading):
            if recipe.pool and dump.has_taps:
                from sdmmon.pipeline.pooling import Capture

                return Outcome([], captures=(Capture.of(*analyse(dump, recipe, name)),))
            return Outcome([estimate_dump(dump, recipe, name)])
    except Exception as error:
        where = "" if dump.snapshot is None else f"snapshot {dump.snapshot}: "
        record = _failure(name, recipe, error, where)
        record = replace(
            record, snapshot=dump.snapshot, link=dump.link, timestamp=dump.timestamp, modes=dump.modes
        )
        return Outcome([record], passing=is_passing(error))


def _failure(name: str | None, recipe: Recipe, error: Exception, where: str = "") -> Estimate:
    record = error_record(name, recipe, where + _cause(error))
    return replace(record, warnings=(error.CODE,)) if isinstance(error, LinkDownError) else record


def _cause(error: Exception) -> str:
    if isinstance(error, SdmmonError):
        return str(error)
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Save fewer symbols, or lower --jobs."
    return f"internal error ({error!r}). This is a fault of sdmmon; please report it with the dump."
