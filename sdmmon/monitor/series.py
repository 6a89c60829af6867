"""Running one source, with a long series of snapshots spread over the cores.

It is apart from `batch`, so that a single dump does not wait for the import of multiprocessing.
"""

from collections import deque
from collections.abc import Generator
from contextlib import suppress
from itertools import islice

from sdmmon.monitor.snapshots import overridden_links, warn_of_renaming
from sdmmon.pipeline.recipe import Recipe, Task
from sdmmon.pipeline.run import Chunk, Outcome, estimate_chunk, read_task

_CHUNKS_PER_WORKER = 8  # which take about as long as a new process takes to start
_AHEAD = 2  # chunks per worker: one running, and one waiting


def run_alone(task: Task, recipe: Recipe, jobs: int) -> Generator[Outcome, None, None]:
    """An outcome for each chunk, in order. Whatever the workers fail to do is done in this process."""
    chunks = read_task(task, recipe)
    if isinstance(chunks, Outcome):
        yield chunks
        return
    warn_of_renaming(task.name, overridden_links(dump for chunk in chunks for dump in chunk.dumps), recipe)
    remaining, jobs = deque(chunks), min(jobs, len(chunks) // _CHUNKS_PER_WORKER)
    if jobs > 1:
        yield from _on_workers(remaining, recipe, jobs)
    yield from (estimate_chunk(chunk, recipe) for chunk in remaining)


def _on_workers(remaining: deque[Chunk], recipe: Recipe, jobs: int) -> Generator[Outcome, None, None]:
    """Each chunk leaves `remaining` once it is done."""
    from concurrent.futures import BrokenExecutor

    from sdmmon.monitor.workers import process_pool

    with suppress(BrokenExecutor, OSError), process_pool(jobs) as workers:
        futures = (workers.executor.submit(estimate_chunk, chunk, recipe) for chunk in list(remaining))
        pending = deque(islice(futures, _AHEAD * workers.count))
        while pending:
            outcome = pending.popleft().result()
            pending.extend(islice(futures, 1))
            remaining.popleft()
            yield outcome
