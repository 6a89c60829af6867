"""The loop of `watch`: from the intake through the estimates to the history, the log and the metrics."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sdmmon.errors import OutputError
from sdmmon.monitor.batch.run import Runner
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import Arrival, Miss
from sdmmon.monitor.watch.estimating import Estimator
from sdmmon.monitor.watch.history import History
from sdmmon.monitor.watch.intake import Intake
from sdmmon.monitor.watch.metrics_file import MetricsFile
from sdmmon.monitor.watch.waiting import Waiting, read_waiting, write_waiting
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.outcomes import error_record

_FILES_PER_ROUND = 64  # the history is rewritten once a round, and a kill costs at most a round's work
_ROUND_WAIT_S = 0.05


@dataclass(frozen=True, kw_only=True)
class WatchSettings:
    """The arguments of `sdmmon.watch` that are not about estimating."""

    folder: Path
    prometheus: Path | None
    settle_s: float
    poll: bool
    once: bool


def serve(settings: WatchSettings, history: History, runner: Runner) -> Iterator[Estimate]:
    """Each estimate, once it is stored; and an error, which is not stored, for each unreadable folder."""
    folder, once = settings.folder, settings.once
    intake = Intake(folder, history.ledger.is_last, settle_s=settings.settle_s, poll=settings.poll, once=once)
    estimator = Estimator(folder, history.ledger, runner, settings.settle_s, intake.has_moved)
    queued, unsettled = read_waiting(history.folder, folder)
    is_kept = bool(queued or unsettled)
    queued = [item for item in queued if isinstance(item, Miss) or not estimator.is_stored(item)]
    intake.start(Waiting(queued, [item for item in unsettled if not estimator.is_stored(item)]))
    unfinished: list[Arrival] = []
    unreadable: dict[Path, str] = {}
    try:
        metrics = settings.prometheus and MetricsFile(settings.prometheus, folder, history.folder)
        caught_up = False
        while not (once and caught_up):
            items = intake.oldest(_FILES_PER_ROUND, _ROUND_WAIT_S)
            round_ = estimator.process(items)
            for miss in round_.misses:  # first, so that a kill may repeat a line but cannot lose it
                log.warning(miss.message(folder))
                intake.forget(folder / miss.name)
            history.store(round_.entries, round_.misses)
            unfinished = estimator.unfinished()  # a stop may come at any line, so they are let go only now
            intake.done(len(items))
            caught_up = intake.idle and estimator.idle
            if caught_up and is_kept:
                write_waiting(history.folder, folder, Waiting([], []))
                is_kept = False
            told, unreadable = unreadable, intake.unreadable
            if metrics:
                metrics.update(round_, len(intake.unsettled), len(unreadable), must_write=once and caught_up)
            for entry in round_.entries:
                yield from entry.estimates
            for path in sorted(unreadable.keys() - told.keys()):
                cause = f"the folder cannot be read ({unreadable[path]}). Check its permissions."
                yield error_record(str(path), runner.recipe, cause)
    finally:
        queued, unsettled = intake.stop()
        _keep(Waiting([*unfinished, *queued], unsettled), history.folder, folder)


def _keep(waiting: Waiting, history: Path, folder: Path) -> None:
    """If even that fails, as on a full disk, the log is the only place left to report in."""
    try:
        write_waiting(history, folder, waiting)
    except OutputError as error:
        log.warning(str(error))
        for item in (*waiting.queued, *waiting.unsettled):
            if isinstance(item, Miss):
                log.warning(item.message(folder))
            else:
                log.warning(
                    f"{item.path}: not stored. It is missed unless it is still there at the next start."
                )
