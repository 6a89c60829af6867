"""Watching a folder, and judging an estimate against thresholds."""

import os
from collections.abc import Generator, Iterable
from functools import partial
from pathlib import Path
from typing import Unpack

from sdmmon.api.estimation import MAX_JOBS
from sdmmon.api.options import Options, make_recipe
from sdmmon.dumps.source import source_name
from sdmmon.errors import UsageError, require_range
from sdmmon.estimators.estimate import Estimate
from sdmmon.files import DUMP_SUFFIXES, atomic_write
from sdmmon.monitor.sources import is_dump
from sdmmon.monitor.thresholds import Verdict, judge, parse_thresholds


def check(estimate: Estimate, *, warning: Iterable[str] = (), critical: Iterable[str] = ()) -> Verdict:
    """Judge an estimate by thresholds such as "snr_db=10:" (alert below 10) or "sinr_db=~:6" (above 6)."""
    return judge(estimate, parse_thresholds(warning), parse_thresholds(critical))


def watch(
    folder: str | os.PathLike[str],
    history: str | os.PathLike[str],
    *,
    prometheus: str | os.PathLike[str] | None = None,
    settle_s: float = 1.0,
    poll: bool = False,
    once: bool = False,
    jobs: int = 1,
    **options: Unpack[Options],
) -> Generator[Estimate, None, None]:
    """Estimate each dump in `folder` that `history` lacks, and yield the estimates once they are stored.

    A file counts as written when it has not changed for `settle_s` seconds. This goes on for as long as
    you iterate, or with `once` until nothing is left. The work runs in `jobs` worker processes, so guard
    your script with `if __name__ == "__main__"`.
    """
    from sdmmon.monitor.arrivals import changed_files
    from sdmmon.monitor.batch import Runner
    from sdmmon.monitor.executors import process_pool
    from sdmmon.monitor.history import History, read_history
    from sdmmon.monitor.watch import Watcher
    from sdmmon.report.prometheus import LinkMetrics

    recipe, root, metrics = make_recipe(options), Path(folder), LinkMetrics()
    require_range("settle_s", settle_s, 0.01, 86_400)
    require_range("jobs", jobs, 1, MAX_JOBS)
    if not root.is_dir():
        raise UsageError(f"{folder} is not a folder. Make it, or check the path.")
    if root.resolve() == Path(history).resolve():
        raise UsageError("The history needs a folder of its own, apart from the dumps.")

    if prometheus is not None and (
        Path(prometheus).suffix.lower() in DUMP_SUFFIXES or is_dump(Path(prometheus))
    ):
        raise UsageError(
            f"{prometheus} looks like a dump, which metrics must not overwrite. Use a .prom file."
        )
    # A mistyped name would otherwise give every dump an error record, for good.
    for name in filter(None, map(source_name, (recipe.read.symbols, recipe.read.reference))):
        if not os.access(name, os.R_OK):
            raise UsageError(f"{name} cannot be read. Check the path.")

    def publish(estimates: Iterable[Estimate]) -> None:
        if prometheus is not None:
            for each in estimates:
                metrics.add(each)
            with atomic_write(Path(prometheus)) as stream:
                stream.write(metrics.text())

    with History(Path(history)) as stored, Runner(partial(process_pool, jobs), recipe) as runner:
        publish(read_history(history))
        watcher = Watcher(root, stored, runner, settle_s)
        for paths in changed_files(root, poll=poll):
            watcher.notice(paths)
            for estimates in watcher.process():
                publish(estimates)
                yield from estimates
            if once and watcher.idle:
                return
