"""The loop of `watch`: from the intake through the estimates to the history, the log and the metrics."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sdmmon.errors import FileBusyError
from sdmmon.monitor.batch.run import Runner
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.history import History, Round
from sdmmon.monitor.watch.intake import Intake
from sdmmon.monitor.watch.metrics_file import MetricsFile
from sdmmon.monitor.watch.watcher import Watcher
from sdmmon.pipeline.estimate import Estimate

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
    """Each estimate, once it is stored."""
    folder, once = settings.folder, settings.once
    watcher = Watcher(folder, history, runner, settings.settle_s)
    intake = Intake(folder, history.has_stamp, settle_s=settings.settle_s, poll=settings.poll, once=once)
    with intake:
        metrics = None if settings.prometheus is None else MetricsFile(settings.prometheus, history)
        done = False
        while not done:
            round_ = watcher.process(intake.take(_FILES_PER_ROUND, _ROUND_WAIT_S))
            for miss in round_.misses:  # first, so that a kill may repeat a line but cannot lose it
                log.warning(miss.message(folder))
                intake.forget(folder / miss.name)
            _store(round_, history, insist=not once)
            done = once and intake.idle and watcher.idle
            if metrics:
                metrics.update(round_, intake.unsettled_files, must_write=done)
            for entry in round_.entries:
                yield from entry.estimates


def _store(round_: Round, history: History, *, insist: bool) -> None:
    """With `insist`, wait for as long as a reader holds the part. The intake goes on meanwhile."""
    while True:
        try:
            return history.store(round_)
        except FileBusyError as error:
            if not insist:
                raise
            log.warning(f"{error} sdmmon keeps trying.")
