"""Running many tasks at once, with results in input order, in constant memory, past dying workers."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple, Self

from sdmmon.dumps.dump import Source, source_name
from sdmmon.errors import SdmmonError, UsageError
from sdmmon.monitor.snapshots import ReadOutcome, run_tasks, warn_of_renaming
from sdmmon.monitor.workers import Workers
from sdmmon.pipeline.recipe import Recipe, Task
from sdmmon.pipeline.run import Outcome, error_record

OpenExecutor = Callable[[], AbstractContextManager[Workers]]

_Event = Task | BaseException | None
"""A new task, what ended the tasks, or None when a group is done."""

# Handing over a task costs a third as much as a small dump, so long batches go in groups.
_LARGEST_GROUP = 12  # which makes that cost 3%
_TASKS_PER_GROWTH = 16  # per worker, before groups grow by one: an uneven end costs a sixteenth at most
_GROUPS_PER_WORKER = 3  # one running, one waiting, and one done out of order
_CLUSTER_CHECK_S = 1.0


class _Group(NamedTuple):
    tasks: list[Task]
    future: Future[list[Outcome]]


class Runner:
    """Keeps an executor open, and opens a new one when a dump has broken it."""

    def __init__(self, open_executor: OpenExecutor, recipe: Recipe) -> None:
        self._open_executor, self.recipe = open_executor, _with_absolute_paths(recipe)
        self._resources = ExitStack()
        self._has_worked = False
        self._renamed: set[str] = set()

    def __enter__(self) -> Self:
        self._restart()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Each task's outcome as soon as it and all before it are done, even while `tasks` is blocked."""
        events: SimpleQueue[_Event] = SimpleQueue()
        slots = threading.Semaphore(_GROUPS_PER_WORKER * _LARGEST_GROUP * self._workers.count)
        threading.Thread(target=_feed, args=(tasks, events, slots), daemon=True).start()
        waiting: deque[Task] = deque()
        pending: deque[_Group] = deque()
        end: BaseException | None = None
        finished = 0
        while waiting or pending or end is None:
            event = self._next_event(events)
            if isinstance(event, Task):
                waiting.append(event)
            elif event is not None:
                end = event
            for task, outcome in self._pop_done(pending):
                self._tell_renamed(task, outcome)
                yield task, outcome
                finished += 1
                slots.release()
            while waiting and len(pending) < _GROUPS_PER_WORKER * self._workers.count:
                group = self._submit(self._pop_group(waiting, finished))
                group.future.add_done_callback(lambda _: events.put(None))
                pending.append(group)
        if not isinstance(end, StopIteration):
            raise end

    def _tell_renamed(self, task: Task, outcome: Outcome) -> None:
        if isinstance(outcome, ReadOutcome):
            names = [name for name in outcome.overridden_links if name not in self._renamed]
            self._renamed.update(names)
            warn_of_renaming(task.name, names, self.recipe)

    def _next_event(self, events: SimpleQueue[_Event]) -> _Event:
        """A cluster that goes away, or has no workers, leaves its futures open, so it is asked after."""
        while self._workers.reachable():
            with suppress(Empty):
                return events.get(timeout=_CLUSTER_CHECK_S)
            self._workers.check()
        raise SdmmonError("The cluster went away during the batch. Restart it, and run the batch again.")

    def _pop_group(self, waiting: deque[Task], finished: int) -> list[Task]:
        size = min(len(waiting), _LARGEST_GROUP, 1 + finished // (_TASKS_PER_GROWTH * self._workers.count))
        return [waiting.popleft() for _ in range(size)]

    def _pop_done(self, pending: deque[_Group]) -> Iterator[tuple[Task, Outcome]]:
        while pending and pending[0].future.done():
            if _broke(pending[0].future):
                self._retry_one_by_one(pending)
            group = pending.popleft()
            self._has_worked |= not group.future.cancelled() and group.future.exception() is None
            yield from zip(group.tasks, self._outcomes(group), strict=True)

    def _restart(self) -> None:
        self._resources.close()
        self._workers = self._resources.enter_context(self._open_executor())

    def _submit(self, tasks: list[Task]) -> _Group:
        portable = [replace(task, source=_absolute(task.source)) for task in tasks]
        try:
            return _Group(tasks, self._workers.executor.submit(run_tasks, portable, self.recipe))
        except (BrokenExecutor, OSError) as error:  # the latter if no process can be started now
            failed: Future[list[Outcome]] = Future()
            failed.set_exception(BrokenExecutor(error))
            return _Group(tasks, failed)

    def _retry_one_by_one(self, pending: deque[_Group]) -> None:
        """One death fails every task in flight. Run alone, only the guilty one fails again."""
        self._restart()
        groups = list(pending)
        pending.clear()
        for group in groups:
            if group.future.done() and not _broke(group.future):
                pending.append(group)
            else:
                pending.extend(map(self._run_alone, group.tasks))

    def _run_alone(self, task: Task) -> _Group:
        group = self._submit([task])
        if not _broke(group.future):
            return group
        self._restart()
        self._require_workers()
        failure: Future[list[Outcome]] = Future()
        failure.set_result([self._failure(task, "its worker process died")])
        return _Group([task], failure)

    def _require_workers(self) -> None:
        """Before a dump is blamed, a worker must once have lived through a task without any."""
        if not self._has_worked:
            with suppress(OSError):  # no process can be started now, which may pass
                if isinstance(self._workers.executor.submit(int).exception(), BrokenExecutor):
                    raise UsageError(
                        "Worker processes die as they start. In a script, put the work under "
                        'if __name__ == "__main__":, since each worker imports that script.'
                    )
                self._has_worked = True

    def _outcomes(self, group: _Group) -> list[Outcome]:
        try:
            return group.future.result()
        except Exception as error:  # a cluster reports dead workers and lost connections in its own ways
            self._workers.check()
            if len(group.tasks) == 1:
                return [self._failure(group.tasks[0], f"its worker failed ({type(error).__name__})")]
        return [outcome for task in group.tasks for outcome in self._outcomes(self._submit([task]))]

    def _failure(self, task: Task, cause: str) -> Outcome:
        remedy = "The file may be damaged, or too large for the memory; try it alone, or with fewer --jobs."
        return Outcome([error_record(task.name, self.recipe, f"{cause}. {remedy}")], passing=True)


def _feed(tasks: Iterable[Task], events: SimpleQueue[_Event], slots: threading.Semaphore) -> None:
    """Ends by posting the exception that ended the tasks: StopIteration, if all went well."""
    try:
        remaining = iter(tasks)
        while slots.acquire():
            events.put(next(remaining))
    except BaseException as end:
        events.put(end)


def _broke(future: Future[list[Outcome]]) -> bool:
    """Waits for the future."""
    return not future.cancelled() and isinstance(future.exception(), BrokenExecutor)


def _with_absolute_paths(recipe: Recipe) -> Recipe:
    read = recipe.read
    symbols = None if read.symbols is None else _absolute(read.symbols)
    reference = None if read.reference is None else _absolute(read.reference)
    return replace(recipe, read=replace(read, symbols=symbols, reference=reference))


def _absolute(source: Source) -> Source:
    """A worker on a cluster has a working folder of its own, and may not know this system's Path class."""
    name = source_name(source)
    return str(Path(name).absolute()) if name else source
