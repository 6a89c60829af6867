"""Estimating from one dump or many, and looking inside one."""

import os
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np

from sdmmon.api.options import Options, make_recipe
from sdmmon.dumps.source import Source, naming, source_name
from sdmmon.errors import SdmmonError, UsageError, require_range
from sdmmon.monitor.batch.sources import expand, is_one_file
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.run import (
    Outcome,
    Recipe,
    Task,
    choose,
    estimate_dump,
    naming_variables,
    read_source,
    run_task,
)

if TYPE_CHECKING:
    from sdmmon.dumps.inspection import Inspection
    from sdmmon.pipeline.pooling import Capture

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
        with naming_variables(reading):
            return estimate_dump(reading.dumps[0], recipe, name)


def estimate_batch(
    sources: Source | Iterable[Source],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    pool: bool = False,
    **options: Unpack[Options],
) -> Generator[Estimate, None, None]:
    """An estimate per snapshot of each source, or of each dump in a folder, lazily and in input order.

    A bad dump gives an estimate with status "error". The work runs in this process, in `jobs` worker
    processes (guard your script with `if __name__ == "__main__"`), or on a Dask `scheduler`.
    With `pool`, the errors come first, and then one estimate for each link.
    """
    single = isinstance(sources, str | os.PathLike | bytes | Mapping | np.ndarray)
    listed = cast("Iterable[Source]", [sources] if single else sources)
    recipe = replace(make_recipe(options, in_bulk=not is_one_file(listed)), pool=pool)
    if jobs is not None:
        require_range("jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            raise UsageError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
    tasks = expand(listed)
    if jobs is not None or scheduler is not None:
        return _estimates(_on_workers(tasks, recipe, jobs or 1, scheduler), recipe)
    return _estimates((run_task(task, recipe) for task in tasks), recipe)


def inspect(source: Source, **options: Unpack[Options]) -> "Inspection":
    """What a file holds and how it would be read; or, in `error`, why it gives no estimate."""
    from sdmmon.dumps.inspection import inspect_source

    recipe = make_recipe(options)
    inspection, reading = inspect_source(source, recipe.read, partial(choose, recipe=recipe))
    if reading is not None:
        try:
            with naming_variables(reading):
                estimate_dump(reading.dumps[-1], recipe, None)
        except SdmmonError as error:
            return replace(inspection, error=str(error))
    return inspection


def _estimates(outcomes: Generator[Outcome, None, None], recipe: Recipe) -> Generator[Estimate, None, None]:
    captures: list[Capture] = []
    with closing(outcomes):
        for outcome in outcomes:
            captures += outcome.captures
            yield from outcome.estimates
    if captures:
        from sdmmon.pipeline.pooling import pool_by_link

        yield from pool_by_link(captures, recipe.method)


def _on_workers(
    tasks: Iterable[Task], recipe: Recipe, jobs: int, scheduler: str | None
) -> Generator[Outcome, None, None]:
    from sdmmon.monitor.batch.executors import dask_cluster, process_pool
    from sdmmon.monitor.batch.run import Runner

    with Runner(
        partial(process_pool, jobs) if scheduler is None else partial(dask_cluster, scheduler), recipe
    ) as runner:
        for _, outcome in runner.run(tasks):
            yield outcome
