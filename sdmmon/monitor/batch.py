"""Running many tasks at once, with results in input order, in constant memory, past dying workers."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Self

from sdmmon.dumps.source import Source, source_name
from sdmmon.errors import SdmmonError
from sdmmon.estimators.pipeline import Outcome, Recipe, Task, error_record, run_task
from sdmmon.monitor.executors import Workers

OpenExecutor = Callable[[], AbstractContextManager[Workers]]

Group = tuple[list[Task], Future[list[Outcome]]]

_GROUPS_PER_WORKER = 3
_LARGEST_GROUP = 12


class Runner:
    """Keeps an executor open, and opens a new one when a dump has broken it."""

    def __init__(self, open_executor: OpenExecutor, recipe: Recipe) -> None:
        read = recipe.read
        files = replace(read, symbols=read.symbols if read.symbols is None else _absolute(read.symbols))
        files = replace(
            files, reference=read.reference if read.reference is None else _absolute(read.reference)
        )
        self._open_executor, self._recipe = open_executor, replace(recipe, read=files)
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        self._restart()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Each task's outcome as soon as it and all before it are done, even while `tasks` is blocked."""
        events: SimpleQueue[Task | BaseException | None] = SimpleQueue()
        slots = threading.Semaphore(_GROUPS_PER_WORKER * _LARGEST_GROUP * self._workers.count)
        threading.Thread(target=_feed, args=(tasks, events, slots), daemon=True).start()
        waiting: deque[Task] = deque()
        pending: deque[Group] = deque()
        end: BaseException | None = None
        finished = 0
        while waiting or pending or end is None:
            event = self._next_event(events)
            if isinstance(event, Task):
                waiting.append(event)
            elif event is not None:
                end = event
            while pending and pending[0][1].done():
                if _broke(pending[0][1]):
                    pending = self._retry_one_by_one(pending)
                group, future = pending.popleft()
                yield from zip(group, self._outcomes(group, future), strict=True)
                finished += len(group)
                slots.release(len(group))
            while waiting and len(pending) < _GROUPS_PER_WORKER * self._workers.count:
                # Handing over a task costs a third as much as a small dump, so long batches go in groups.
                size = min(len(waiting), _LARGEST_GROUP, 1 + finished // (16 * self._workers.count))
                group = [waiting.popleft() for _ in range(size)]
                pending.append((group, self._submit(group)))
                pending[-1][1].add_done_callback(lambda _: events.put(None))
        if not isinstance(end, StopIteration):
            raise end

    def _next_event(self, events: SimpleQueue[Task | BaseException | None]) -> Task | BaseException | None:
        """A cluster that goes away leaves its futures open for ever, so it is asked after."""
        while self._workers.reachable():
            with suppress(Empty):
                return events.get(timeout=1)
        raise SdmmonError("The cluster went away during the batch. Restart it, and run the batch again.")

    def _restart(self) -> None:
        self._resources.close()
        self._workers = self._resources.enter_context(self._open_executor())

    def _submit(self, group: list[Task]) -> Future[list[Outcome]]:
        portable = [replace(task, source=_absolute(task.source)) for task in group]
        try:
            return self._workers.executor.submit(_run_group, portable, self._recipe)
        except BrokenExecutor as error:
            failed: Future[list[Outcome]] = Future()
            failed.set_exception(error)
            return failed

    def _retry_one_by_one(self, pending: Iterable[Group]) -> deque[Group]:
        """One death fails every task in flight. Run alone, only the guilty one fails again."""
        self._restart()
        settled: deque[Group] = deque()
        for group, future in pending:
            if future.done() and not _broke(future):
                settled.append((group, future))
                continue
            for task in group:
                alone = self._submit([task])
                if _broke(alone):
                    self._restart()
                    alone = Future()
                    alone.set_result([self._failure(task, "its worker process died")])
                settled.append(([task], alone))
        return settled

    def _outcomes(self, group: list[Task], future: Future[list[Outcome]]) -> list[Outcome]:
        try:
            return future.result()
        except Exception as error:  # a cluster reports dead workers and lost connections in its own ways
            if len(group) == 1:
                return [self._failure(group[0], f"its worker failed ({type(error).__name__})")]
        return [outcome for task in group for outcome in self._outcomes([task], self._submit([task]))]

    def _failure(self, task: Task, cause: str) -> Outcome:
        remedy = "The file may be damaged, or too large for the memory; try it alone, or with fewer --jobs."
        return Outcome([error_record(task.name, self._recipe, f"{cause}. {remedy}")])


def _run_group(group: list[Task], recipe: Recipe) -> list[Outcome]:
    return [run_task(task, recipe) for task in group]


def _feed(
    tasks: Iterable[Task], events: SimpleQueue[Task | BaseException | None], slots: threading.Semaphore
) -> None:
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


def _absolute(source: Source) -> Source:
    """A worker on a cluster has a working folder of its own."""
    name = source_name(source)
    return Path(name).absolute() if name else source
