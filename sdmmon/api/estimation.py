"""Estimating from one dump or many, and looking into one: how it is read, and its curves.

Each function's `**options` are those of `sdmmon.options`, and `config`. None means not given.
"""

import os
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sdmmon.api.options import listed_labels, make_recipe, with_config
from sdmmon.arguments import with_checked_arguments
from sdmmon.dumps.dump import Dump, Source, naming, source_name
from sdmmon.errors import DumpError, SdmmonError, UsageError, require_range
from sdmmon.monitor.series import run_alone
from sdmmon.monitor.sources import expand, is_one_file
from sdmmon.pipeline.analysis import STRAY_SNR, Analysis, analyse, estimate_dump
from sdmmon.pipeline.estimate import Estimate, measured_share
from sdmmon.pipeline.profile import Profile, make_profile
from sdmmon.pipeline.recipe import Recipe, Task
from sdmmon.pipeline.run import Outcome, choose, naming_variables, read_source, run_task

if TYPE_CHECKING:
    from sdmmon.dumps.inspection import Inspection
    from sdmmon.pipeline.pooling import Poolable

MAX_JOBS = 1024


def estimate(source: Source, **options: Any) -> Estimate:
    """The SNR and σ_mdg of one dump: a path, a file's bytes, a mapping of arrays, or an array of taps.

    Raises DumpError where the dump allows no estimate. Look at the result's `warnings` before you trust it.

    >>> round(estimate(np.eye(2)[..., None], sinr_db=12).snr_db, 3)
    12.0
    """
    recipe, name = make_recipe(options), source_name(source)
    with naming(name):
        candidate = read_source(source, recipe)
        if (count := len(candidate.dumps)) > 1:
            raise UsageError(
                f"{name or 'The dump'} holds {count} snapshots. Use estimate_batch for a series."
            )
        with naming_variables(candidate.sources_text):
            return estimate_dump(candidate.dumps[0], recipe, name)


@with_checked_arguments
def estimate_batch(
    sources: Source | Iterable[Source],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    pool: bool = False,
    pool_by: str | Sequence[str] = (),
    **options: Any,
) -> Generator[Estimate, None, None]:
    """An estimate per snapshot of each source, or of each dump in a folder, lazily and in input order.

    A bad dump gives an estimate with status "error". The work runs in this process, in `jobs` worker
    processes (guard your script with `if __name__ == "__main__"`), or on a Dask `scheduler`.
    With `pool`, the errors come first, and then one estimate for each link. `pool_by` pools too, but keeps
    apart the captures that differ in these labels.
    """
    listed = as_sources(sources)
    pool_labels = [
        name for name in listed_labels("pool_by", pool_by) if name != "link"
    ]  # links are always apart
    recipe = make_recipe(options, in_bulk=not is_one_file(listed), needed_labels=pool_labels)
    recipe = replace(recipe, pool=pool or bool(pool_by))
    if recipe.method.known_snr_db is not None and recipe.method.name != "corrected" and is_one_file(listed):
        _require_channel(next(expand(listed)).source, recipe)
    if jobs is not None:
        require_range("jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            raise UsageError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
    tasks = expand(listed)
    if scheduler is None and jobs != 1 and is_one_file(listed):
        return _estimates(run_alone(next(tasks), recipe, jobs or 1), recipe, pool_labels)
    if jobs is not None or scheduler is not None:
        return _estimates(_on_workers(tasks, recipe, jobs or 1, scheduler), recipe, pool_labels)
    return _estimates((run_task(task, recipe) for task in tasks), recipe, pool_labels)


def inspect(source: Source, **options: Any) -> "Inspection":
    """What a file holds and how it would be read; or, in `error`, why it gives no estimate."""
    from sdmmon.dumps.inspection import inspect_source

    recipe = make_recipe(options)
    inspection, candidate = inspect_source(source, recipe.read, partial(choose, recipe=recipe))
    if candidate is not None:
        from sdmmon.api.config import conventions

        pinned = partial(conventions, with_config(options), candidate.options)
        try:
            with naming_variables(candidate.sources_text):
                found = estimate_dump(candidate.dumps[-1], recipe, None)
        except SdmmonError as error:
            return replace(inspection, options=pinned(), error=str(error))
        return replace(inspection, options=pinned(measured_share(found)), warnings=found.warnings)
    return inspection


def as_sources(sources: object) -> Iterable[Source]:
    """Several sources as they are, and a single one in a list."""
    single = isinstance(sources, str | os.PathLike | bytes | Mapping | np.ndarray)
    return cast("Iterable[Source]", [sources] if single else sources)


def _require_channel(source: Source, recipe: Recipe) -> None:
    """With a single dump, an option that it has no use for is wrong usage, and no fault of the dump."""
    with suppress(DumpError):  # which its record will tell
        if not read_source(source, recipe).dumps[0].is_channel:
            raise UsageError(STRAY_SNR)


def _estimates(
    outcomes: Generator[Outcome, None, None], recipe: Recipe, pool_by: Sequence[str]
) -> Generator[Estimate, None, None]:
    captures: list[Poolable] = []
    with closing(outcomes):
        for outcome in outcomes:
            captures += outcome.captures
            yield from outcome.estimates
    if captures:
        from sdmmon.pipeline.pooling import pool_captures

        yield from pool_captures(captures, recipe.method, pool_by)


def _on_workers(
    tasks: Iterable[Task], recipe: Recipe, jobs: int, scheduler: str | None
) -> Generator[Outcome, None, None]:
    from sdmmon.monitor.batch import Runner
    from sdmmon.monitor.workers import dask_cluster, process_pool

    with Runner(
        partial(process_pool, jobs) if scheduler is None else partial(dask_cluster, scheduler), recipe
    ) as runner:
        for _, outcome in runner.run(tasks):
            yield outcome


@with_checked_arguments
def profile(source: Source, *, snapshot: int = -1, **options: Any) -> Profile:
    """A dump's gains and SNR against frequency, and its impulse response against delay, as arrays.

    Of a series, `snapshot` is taken, by default the last. Look at `estimate.warnings` before you trust it.
    """
    return make_profile(*analyse_snapshot(source, snapshot, make_recipe(options)))


def analyse_snapshot(source: Source, snapshot: int, recipe: Recipe) -> tuple[Analysis, Dump]:
    """Read the source, and estimate one of its snapshots."""
    name = source_name(source)
    with naming(name):
        candidate = read_source(source, recipe)
        count = len(candidate.dumps)
        if not -count <= snapshot < count:
            raise UsageError(f"--snapshot must be from 0 to {count - 1}, not {snapshot}.")
        with naming_variables(candidate.sources_text):
            return analyse(candidate.dumps[snapshot], recipe, name), candidate.dumps[snapshot]
