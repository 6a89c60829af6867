"""The loop of `watch`: from the intake through the estimates to the history, the log and the metrics.

`MetricsFile` is the Prometheus textfile, which starts from what the history holds. `serve` is the loop.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from sdmmon.errors import FileBusyError, OutputError
from sdmmon.files import atomic_write, remove_partials
from sdmmon.monitor.batch import Runner
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import Arrival, Miss, Waiting, read_waiting, write_waiting
from sdmmon.monitor.watch.estimating import Estimator, Round
from sdmmon.monitor.watch.history import History, part_paths
from sdmmon.monitor.watch.intake import Intake
from sdmmon.monitor.watch.parts import DumpId, read_summary
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.run import error_record
from sdmmon.report.formats.parquet import read_estimates
from sdmmon.report.formats.prometheus import FolderMetrics, LinkMetrics, exposition

_UNKNOWN = DumpId("", 0, -1, "")  # of a record of format 1


class _Row(NamedTuple):
    part: Path
    number: int
    dump: DumpId
    own_us: int  # 0 if the record only has its file's time
    arrival_ns: int


class MetricsFile:
    """Rewritten whenever a value changes."""

    def __init__(self, path: Path, folder: Path, history: Path) -> None:
        self._path, self._outdated = path, True
        self._folder = FolderMetrics(str(folder.resolve()))
        self._links = LinkMetrics(self._folder.labels)
        self._arrived_ns: dict[str, int] = {}  # by name
        self._load(history)
        remove_partials(path)
        self.update(Round(), 0, 0, must_write=False)

    def update(self, round_: Round, unsettled: int, unreadable: int, *, must_write: bool) -> None:
        """Take in a stored round. Unless `must_write`, a file that is held is left for the next update."""
        for entry in round_.entries:
            arrival_ns = entry.dump.modified_ns if entry.replaces else self._arrival_ns(entry.dump)
            for estimate in entry.estimates:
                self._links.count(estimate.link, estimate.status)
                self._show(estimate, entry.dump, arrival_ns)
                self._note_arrival(estimate.link, estimate.status, entry.dump, entry.arrived_s)
        self._count(round_.misses)
        before = self._folder.unsettled_files, self._folder.unreadable_folders
        self._folder.unsettled_files, self._folder.unreadable_folders = unsettled, unreadable
        self._outdated |= bool(round_.entries or round_.misses) or before != (unsettled, unreadable)
        try:
            if self._outdated:
                with atomic_write(self._path) as stream:
                    stream.write(exposition(self._links, self._folder))
                self._outdated = False
        except FileBusyError as error:
            if must_write:
                raise
            log.warning(f"{error} sdmmon keeps trying.")

    def _load(self, history: Path) -> None:
        """Count every record, but read only those that no later one of their kind outdoes in both times."""
        kinds: dict[tuple[object, ...], list[_Row]] = defaultdict(list)
        now_us = time.time_ns() // 1000
        for part in part_paths(history):
            links, statuses, timestamps_us, dumps, misses, arrived_s = read_summary(part)
            self._count(misses)
            for (link, status), count in Counter(zip(links, statuses, strict=True)).items():
                self._links.count(link, status, count)
            for number, time_us in enumerate(timestamps_us):
                dump = dumps[number] or _UNKNOWN
                stand_in_s = time_us / 1e6 if time_us and dump is _UNKNOWN else None
                self._note_arrival(links[number], statuses[number], dump, arrived_s.get(dump, stand_in_s))
                own_us = time_us if time_us and abs(time_us - dump.modified_ns // 1000) > 1 else 0
                arrival_ns = self._arrival_ns(dump)
                is_ahead = own_us > now_us or arrival_ns > 1000 * now_us
                rows = kinds[links[number], statuses[number], not own_us, is_ahead]
                while rows and rows[-1].own_us <= own_us and rows[-1].arrival_ns <= arrival_ns:
                    rows.pop()
                rows.append(_Row(part, number, dump, own_us, arrival_ns))
        for part, group in groupby(sorted(chain(*kinds.values())), lambda row: row.part):
            rows = list(group)
            estimates, _ = read_estimates(part, [row.number for row in rows])
            for estimate, row in zip(estimates, rows, strict=True):
                self._show(estimate, row.dump, row.arrival_ns)

    def _note_arrival(self, link: str | None, status: str, dump: DumpId, arrived_s: float | None) -> None:
        """Of a dump that `watch` did not see come, only the file's time tells."""
        if status != "error":
            self._links.note_arrival(link, arrived_s or dump.modified_ns / 1e9)

    def _arrival_ns(self, dump: DumpId) -> int:
        """Its file's time, but not before that of the name's last dump: a copy may keep an older one."""
        if not 0 <= dump.modified_ns <= time.time_ns():
            return dump.modified_ns
        arrival_ns = self._arrived_ns[dump.name] = max(dump.modified_ns, self._arrived_ns.get(dump.name, 0))
        return arrival_ns

    def _show(self, estimate: Estimate, dump: DumpId, arrival_ns: int) -> None:
        arrival = dump._replace(modified_ns=arrival_ns).modified
        if estimate.timestamp == dump.modified:
            estimate = replace(estimate, timestamp=arrival)
        self._links.show(estimate, file_time=arrival)

    def _count(self, misses: list[Miss]) -> None:
        self._folder.gaps += sum(miss.dumps is None for miss in misses)
        self._folder.missed_dumps += sum(miss.dumps or 0 for miss in misses)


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
