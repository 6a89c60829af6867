"""One source from end to end: file → Dump → Measurement → Estimate."""

from dataclasses import dataclass, replace

import numpy as np

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.load import load_readings, salvage_link
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.dumps.source import Source
from sdmmon.errors import DamagedFileError, DumpError, SdmmonError, is_passing
from sdmmon.estimators.estimate import Estimate, MethodOptions
from sdmmon.estimators.methods import apply_method
from sdmmon.measure.measurement import Measurement, measure


@dataclass(frozen=True)
class Recipe:
    """How to read dumps, and how to estimate from them."""

    read: ReadOptions
    method: MethodOptions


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


def estimate_dump(dump: Dump, recipe: Recipe, name: str | None) -> tuple[Estimate, Measurement]:
    """Raises DumpError where the dump allows no estimate."""
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            measurement = measure(dump)
            return apply_method(measurement, recipe.method, name), measurement
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise DumpError(
            f"its values are too extreme or too degenerate to compute with ({error}). "
            "Check the arrays with sdmmon inspect."
        ) from error


def read_source(source: Source, recipe: Recipe) -> Reading:
    """The one reading of a source that its data bears out. Raises DumpError if there is none."""
    return choose(load_readings(source, recipe.read), recipe).reading


def choose(readings: list[Reading], recipe: Recipe) -> Choice:
    """Only rival or doubtful readings cost an estimate each."""
    if len(readings) == 1 and readings[0].equalizer.doubt is None:
        return Choice(readings[0], "names, shapes and values allow no other reading")

    from sdmmon.estimators.readings import choose_reading

    # The default method checks the taps against the symbols, and keeps the choice apart from --method.
    trial = replace(recipe, method=MethodOptions())
    return choose_reading(readings, lambda dump: estimate_dump(dump, trial, None)[0])


def estimate_snapshot(
    reading: Reading, index: int, recipe: Recipe, name: str | None
) -> tuple[Estimate, Measurement]:
    """As estimate_dump, with errors that name the file's own variables."""
    try:
        return estimate_dump(reading.dumps[index], recipe, name)
    except DumpError as error:
        if not reading.sources_text:
            raise
        raise type(error)(f"{error} ({reading.sources_text})") from error


def run_task(task: Task, recipe: Recipe) -> Outcome:
    """Never raises: whatever goes wrong becomes an error record, so that a batch goes on."""
    try:
        reading = read_source(task.source, recipe)
    except Exception as error:
        record = error_record(task.name, recipe, _cause(error))
        damaged = isinstance(error, DamagedFileError)
        if record.link is None and isinstance(error, DumpError) and not damaged:
            record = replace(record, link=salvage_link(task.source))
        return Outcome([record], damaged, is_passing(error))
    results = [_snapshot(reading, index, recipe, task.name) for index in range(len(reading.dumps))]
    return Outcome([record for record, _ in results], passing=any(passing for _, passing in results))


def error_record(name: str | None, recipe: Recipe, cause: str) -> Estimate:
    """The record of a source that gave no estimate."""
    message = cause if name is None else f"{name}: {cause}"
    return Estimate(
        source=name, link=recipe.read.link, method=recipe.method.name, status="error", error=message
    )


def _snapshot(reading: Reading, index: int, recipe: Recipe, name: str | None) -> tuple[Estimate, bool]:
    """The snapshot's record, and whether it is an error that may pass."""
    try:
        record, _ = estimate_snapshot(reading, index, recipe, name)
        return record, False
    except Exception as error:
        dump = reading.dumps[index]
        where = "" if dump.snapshot is None else f"snapshot {dump.snapshot}: "
        record = error_record(name, recipe, where + _cause(error))
        record = replace(
            record, snapshot=dump.snapshot, link=dump.link, timestamp=dump.timestamp, modes=dump.modes
        )
        return record, is_passing(error)


def _cause(error: Exception) -> str:
    if isinstance(error, SdmmonError):
        return str(error)
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Save fewer symbols, or lower --jobs."
    return f"internal error ({error!r}). This is a fault of sdmmon; please report it with the dump."
