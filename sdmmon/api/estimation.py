"""Estimating from one dump or many, and looking inside one."""

import os
from collections.abc import Generator, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np

from sdmmon.api.options import Options, make_recipe
from sdmmon.dumps.source import Source, naming, source_name
from sdmmon.errors import SdmmonError, UsageError, require_range
from sdmmon.estimators.estimate import Estimate
from sdmmon.estimators.pipeline import Recipe, Task, choose, estimate_snapshot, read_source, run_task
from sdmmon.monitor.sources import expand

if TYPE_CHECKING:
    from sdmmon.dumps.inspection import Inspection

MAX_JOBS = 1024


def estimate(source: Source, **options: Unpack[Options]) -> Estimate:
    """The SNR and σ_mdg of one dump: a path, a file's bytes, a mapping of arrays, or an array of taps.

    Raises DumpError where the dump allows no estimate. Look at the result's `warnings` before you trust it.

    >>> round(estimate(np.eye(2)[..., None], sinr_db=12).snr_db, 3)
    12.0
    """
    recipe, name = make_recipe(options), source_name(source)
    with naming(name):
        reading = read_source(source, recipe)
        if (count := len(reading.dumps)) > 1:
            raise UsageError(
                f"{name or 'The dump'} holds {count} snapshots. Use estimate_batch for a series."
            )
        result, _ = estimate_snapshot(reading, 0, recipe, name)
        return result


def estimate_batch(
    sources: Source | Iterable[Source],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> Generator[Estimate, None, None]:
    """An estimate per snapshot of each source, or of each dump in a folder, lazily and in input order.

    A bad dump gives an estimate with status "error". The work runs in this process, in `jobs` worker
    processes (guard your script with `if __name__ == "__main__"`), or on a Dask `scheduler`.
    """
    recipe = make_recipe(options)
    if jobs is not None:
        require_range("jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            raise UsageError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
    single = isinstance(sources, str | os.PathLike | bytes | Mapping | np.ndarray)
    tasks = expand([sources] if single else sources)  # type: ignore[list-item, arg-type]
    if jobs is None and scheduler is None:
        return (each for task in tasks for each in run_task(task, recipe).estimates)
    return _on_workers(tasks, recipe, jobs or 1, scheduler)


def inspect(source: Source, **options: Unpack[Options]) -> "Inspection":
    """What a file holds and how it would be read; or, in `error`, why it gives no estimate."""
    from sdmmon.dumps.inspection import inspect_source

    recipe = make_recipe(options)
    inspection, reading = inspect_source(source, recipe.read, partial(choose, recipe=recipe))
    if reading is not None:
        try:
            estimate_snapshot(reading, -1, recipe, None)
        except SdmmonError as error:
            return replace(inspection, error=str(error))
    return inspection


def _on_workers(
    tasks: Iterable[Task], recipe: Recipe, jobs: int, scheduler: str | None
) -> Generator[Estimate, None, None]:
    from sdmmon.monitor.batch import Runner
    from sdmmon.monitor.executors import dask_cluster, process_pool

    with Runner(
        partial(process_pool, jobs) if scheduler is None else partial(dask_cluster, scheduler), recipe
    ) as runner:
        for _, outcome in runner.run(tasks):
            yield from outcome.estimates
