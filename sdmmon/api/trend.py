"""Following links over time."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sdmmon.api.estimation import as_sources, estimate_batch
from sdmmon.api.options import make_recipe, with_config
from sdmmon.arguments import with_checked_arguments
from sdmmon.dumps.dump import Source, source_name
from sdmmon.dumps.options import RANGES, ReadOptions
from sdmmon.dumps.variables.figures import as_sinr_db, converts
from sdmmon.dumps.variables.times import parse_times
from sdmmon.errors import LinkDownError, SdmmonError, UsageError, require_extra, require_range
from sdmmon.monitor.sources import is_dump, walk
from sdmmon.monitor.trend.diagnosis import Criteria, diagnose, largest_change_db
from sdmmon.monitor.trend.inputs import UNNAMED, from_estimates, read_log
from sdmmon.monitor.trend.logs import Log, by_link
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.recipe import Task
from sdmmon.pipeline.trend import Course, Trend

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".json", ".jsonl", ".ndjson", ".parquet", ".pq")
_SILENT_SPACINGS = 10  # of its own snapshots
_AT_ONCE = 4096  # estimates that are held as objects


@with_checked_arguments
def trend(
    sources: Source | Iterable[Source] | Iterable[Estimate],
    *,
    fec_limit: float | None = None,
    min_sinr_db: float | None = None,
    min_change_db: float = 0.5,
    since: str | datetime | None = None,
    plot: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda _: None,
    **options: Any,
) -> list[Trend]:
    """A record for each link, the most urgent first: its lasting change, the cause, and its margin.

    The sources are dumps, folders, histories, stored records, plain tables of time, link and a module's
    figure, or estimates, in any mix. One that cannot be read gives a record with status "error". `link` picks
    one link, and names the snapshots that have none. `plot` is a PNG, SVG or PDF file for a sheet of all
    links. `progress` is told of each number of snapshots that have been read.
    """
    options = with_config(options)
    read = make_recipe(options).read
    require_range("min_change_db", min_change_db, 0.01, 100)
    criteria = Criteria(min_change_db, _limit(fec_limit, min_sinr_db, read.modulation), read.placement)
    earliest = _seconds(since, read)
    if plot is not None:
        require_extra("plot")
        from sdmmon.report.plots.common import check_figure_path

        check_figure_path(Path(plot))

    errors: list[str] = []

    def chosen() -> Iterator[Log]:
        for part in _logs(
            as_sources(sources), read, errors, options | {"jobs": jobs, "scheduler": scheduler}
        ):
            progress(len(part))
            yield _of_link(part.rows(~(part.seconds < earliest)), read.link)

    courses = [diagnose(log, untimed, criteria) for log, untimed in by_link(chosen())]
    if not (courses or errors):
        errors.append("No snapshot is left. Check the sources, and any --since or --link.")
    courses = sorted(_with_silence(list(_named(courses))), key=lambda course: _urgency(course.trend))
    if plot is not None and courses:
        from sdmmon.report.plots.common import save_figure
        from sdmmon.report.plots.fleet import fleet_figure

        save_figure(fleet_figure(courses), Path(plot))
    failures = (Trend(snapshots=0, status="error", error=error) for error in errors)
    return [*(course.trend for course in courses), *failures]


def _limit(
    fec_limit: float | None, min_sinr_db: float | None, given: str | None
) -> Callable[[str], float | None]:
    """The least SINR for a log's modulation; NaN if that is needed and unknown."""
    if fec_limit is not None and min_sinr_db is not None:
        raise UsageError("Give --fec-limit or --min-sinr-db, not both.")
    if min_sinr_db is not None:
        require_range("min_sinr_db", min_sinr_db, *RANGES["sinr_db"])
    if fec_limit is None:
        return lambda _: min_sinr_db
    require_range("fec_limit", fec_limit, *RANGES["ber"])

    @cache
    def needed_db(modulation: str) -> float:
        name = modulation if converts("ber", modulation) else given
        return float(as_sinr_db("ber", np.array([fec_limit]), name)[0]) if converts("ber", name) else math.nan

    return needed_db


def _seconds(since: str | datetime | None, read: ReadOptions) -> float:
    if since is None:
        return -math.inf
    [time] = parse_times(np.array([str(since)]), read.time_zone, read.date_order)
    if np.isnat(time):
        raise UsageError(f"--since must be a time such as 2026-03-01 or 2026-03-01T12:00Z, not {since!r}.")
    return float(time.astype("datetime64[us]").astype(np.int64) / 1e6)


def _logs(
    sources: Iterable[Any], read: ReadOptions, errors: list[str], options: dict[str, Any]
) -> Iterator[Log]:
    """Tables are read here, and dumps are estimated as in any batch. Adds to `errors`."""
    dumps: list[Any] = []
    estimates: list[Estimate] = []
    for source in sources:
        if isinstance(source, Estimate):
            estimates.append(source)
            continue
        for file, name, is_named in _files(source):
            try:
                pieces = (
                    read_log(file, name, read, is_named=is_named) if isinstance(file, Path | bytes) else None
                )
                yield from pieces or ()
            except SdmmonError as error:
                errors.append(
                    str(error)
                    if str(error).startswith(str(file))
                    else f"{name if is_named else file}: {error}"
                )
                continue
            if pieces is None and is_named:
                dumps.append(source)
            elif pieces is None and is_dump(file):
                dumps.append(file)
    unnamed: dict[str, Any] = options | {"link": None}  # which picks a link here, and renames none
    yield from map(from_estimates, _in_lots(iter(estimates)))
    for lot in _in_lots(estimate_batch(dumps, **unnamed)) if dumps else ():
        # A bad snapshot of a series, or a link that is down, is part of the link's log.
        whole_files = (
            each for each in lot if each.snapshot is None and LinkDownError.CODE not in each.warnings
        )
        errors += [each.error for each in whole_files if each.error]
        yield from_estimates(lot)


def _in_lots(estimates: Iterator[Estimate]) -> Iterator[list[Estimate]]:
    while lot := list(islice(estimates, _AT_ONCE)):
        yield lot


def _files(source: Any) -> Iterator[tuple[Any, str, bool]]:
    """Each file, the name that its unnamed link goes by, and whether the user named it."""
    name = source.name if isinstance(source, Task) else source_name(source)
    content = source.source if isinstance(source, Task) else source
    if not isinstance(content, str | os.PathLike):
        yield content, name or "", True
        return
    paths = [Path(parent, each) for parent, names in walk(os.fspath(content)) for each in names or ()]
    paths = [path for path in paths if path.suffix.lower() in _TABLE_SUFFIXES or is_dump(path)]
    # A history's parts are one log.
    yield from ((path, str(path.parent if path.name.startswith("part-") else path), False) for path in paths)
    if not paths:
        yield Path(content), str(name), True


def _of_link(log: Log, link: str | None) -> Log:
    if link is None:
        return log
    log = log.rows(np.array([name == link or name.startswith(UNNAMED) for name in log.link.tolist()], bool))
    return replace(log, link=np.full(len(log), link, object))


def _named(courses: list[Course]) -> Iterator[Course]:
    """Links without a name go by their sources' if there are several."""
    unnamed = [course.trend.link for course in courses if str(course.trend.link).startswith(UNNAMED)]
    for course in courses:
        record = course.trend
        source = str(record.link).removeprefix(UNNAMED)
        link = None if unnamed == [record.link] else source
        yield course._replace(
            trend=replace(record, link=link, error=record.error and f"{source}: {record.error}")
        )


def _with_silence(courses: list[Course]) -> Iterator[Course]:
    """A link whose log ends long before the others' may have lost its monitor, or more."""
    latest = max((course.trend.last for course in courses if course.trend.last), default=None)
    for course in courses:
        record = course.trend
        if latest and record.first and record.last and record.status != "error":
            spacing = (record.last - record.first) / record.snapshots
            if latest - record.last > max(_SILENT_SPACINGS * spacing, timedelta(days=1)):
                record = replace(record, status="warning", warnings=(*record.warnings, "log-ends-early"))
        yield course._replace(trend=record)


def _urgency(record: Trend) -> tuple[object, ...]:
    """Down, past the limit, nearing it, degrading, unjudged, and then by the margin."""
    worst_db = min(largest_change_db(record), 0)
    margin_db = math.inf if record.margin_db is None else record.margin_db
    return (
        LinkDownError.CODE not in record.warnings,
        min(margin_db, 0),
        record.limit_date.timestamp() if record.limit_date else math.inf,
        (margin_db, worst_db) if worst_db else (math.inf, math.inf),
        record.status == "ok",
        not (record.outages or record.dips),
        margin_db,
        record.link or "",
    )
