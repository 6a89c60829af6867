"""Watching a folder, and judging an estimate or trends against thresholds."""

import os
from collections.abc import Generator, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sdmmon.api.estimation import MAX_JOBS
from sdmmon.api.options import make_recipe
from sdmmon.arguments import with_checked_arguments
from sdmmon.dumps.dump import source_name
from sdmmon.errors import UsageError, require_range
from sdmmon.monitor.check import Verdict, judge, judge_trends, parse_thresholds
from sdmmon.monitor.sources import is_dump, is_named_as_dump
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.recipe import Recipe
from sdmmon.pipeline.trend import Trend


def check(
    estimate: Estimate | Trend | Iterable[Trend], *, warning: Iterable[str] = (), critical: Iterable[str] = ()
) -> Verdict:
    """Judge an estimate by thresholds such as "snr_db=10:" (alert below 10) or "sinr_db=~:6" (above 6).

    Or judge a trend, or a list of them, of which the worst decides.
    """
    if isinstance(estimate, Estimate):
        return judge(estimate, parse_thresholds(warning), parse_thresholds(critical))
    trends = list(estimate) if isinstance(estimate, Iterable) else [estimate]
    if not all(isinstance(each, Trend) for each in trends):
        raise UsageError("check takes one Estimate, or what sdmmon.trend gives.")
    return judge_trends(trends, parse_thresholds(warning, Trend), parse_thresholds(critical, Trend))


@with_checked_arguments
def watch(
    folder: str | os.PathLike[str],
    history: str | os.PathLike[str],
    *,
    prometheus: str | os.PathLike[str] | None = None,
    settle_s: float = 1.0,
    poll: bool = False,
    once: bool = False,
    jobs: int = 1,
    **options: Any,
) -> Generator[Estimate, None, None]:
    """Estimate each dump in `folder` that `history` lacks, and yield the estimates once they are stored.

    A file counts as written when it arrives by a rename, or has not changed for `settle_s` seconds. This
    goes on for as long as you iterate, or with `once` until it has caught up. Of a series that grows, only
    the new snapshots are stored. Missed dumps, files that do not settle, and tables, which are passed over,
    are warnings of the logger "sdmmon". The work runs in `jobs` worker processes, so guard your script
    with `if __name__ == "__main__"`.
    """
    from sdmmon.monitor.batch import Runner
    from sdmmon.monitor.watch.history import History
    from sdmmon.monitor.watch.service import WatchSettings, serve
    from sdmmon.monitor.workers import process_pool

    recipe = replace(make_recipe(options), fingerprints=True)
    require_range("settle_s", settle_s, 0.01, 86_400)
    require_range("jobs", jobs, 1, MAX_JOBS)
    metrics_path = None if prometheus is None else Path(prometheus)
    _check_places(Path(folder), Path(history), metrics_path)
    _check_side_files(recipe)
    settings = WatchSettings(
        folder=Path(folder), prometheus=metrics_path, settle_s=settle_s, poll=poll, once=once
    )
    with (
        History(Path(history), insist=not once) as stored,
        Runner(partial(process_pool, jobs), recipe) as runner,
    ):
        yield from serve(settings, stored, runner)


def _check_places(folder: Path, history: Path, prometheus: Path | None) -> None:
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder. Make it, or check the path.")
    if folder.resolve() == history.resolve():
        raise UsageError("The history needs a folder of its own, apart from the dumps.")
    if prometheus is not None and (is_named_as_dump(prometheus) or is_dump(prometheus)):
        raise UsageError(
            f"{prometheus} looks like a dump, which metrics must not overwrite. Use a .prom file."
        )


def _check_side_files(recipe: Recipe) -> None:
    """A mistyped name would otherwise give every dump an error record."""
    for source in (recipe.read.symbols, recipe.read.reference):
        name = source_name(source)
        if name and not os.access(name, os.R_OK):
            raise UsageError(f"{name} cannot be read. Check the path.")
