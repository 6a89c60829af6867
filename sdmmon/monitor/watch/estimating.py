"""Estimating each dump that has arrived, once, and noting each that could not be."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from sdmmon.monitor.batch import Runner
from sdmmon.monitor.snapshots import Fingerprint, ReadOutcome
from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp, dump_name
from sdmmon.monitor.watch.parts import DumpId, Growth, Ledger, StoredDump
from sdmmon.pipeline.recipe import Task
from sdmmon.pipeline.run import Outcome

_FIRST_RETRY_S = 1.0
_MOST_DOUBLINGS = 12  # of that wait, to a little over an hour
_RETRIES_FROM_COPY = 3  # later ones read the file, so that dumps that keep failing do not fill the memory


@dataclass
class Round:
    """What goes into the history in one step."""

    entries: list[StoredDump] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)


@dataclass
class _Job:
    arrival: Arrival
    dump: DumpId
    retries: int = 0
    due: float = 0.0  # on the monotonic clock
    outcome: Outcome | None = None


class Estimator:
    """Turns arrivals into rounds. It holds back files that seem cut short or lost, and dumps to try again."""

    def __init__(
        self,
        folder: Path,
        ledger: Ledger,
        runner: Runner,
        settle_s: float,
        has_moved: Callable[[Arrival], bool],
    ) -> None:
        self._folder, self._ledger, self._runner = folder, ledger, runner
        self._settle_s, self._has_moved = settle_s, has_moved
        self._held: dict[Path, _Job] = {}
        self._retries: dict[tuple[Path, Stamp], _Job] = {}
        self._round = Round()

    @property
    def idle(self) -> bool:
        """Whether every arrival is accounted for. Retries can wait for the next run."""
        return not self._held

    def unfinished(self) -> list[Arrival]:
        """The arrivals that a later round may need."""
        return [job.arrival for job in (*self._retries.values(), *self._held.values())]

    def is_stored(self, arrival: Arrival) -> bool:
        """Whether an arrival of an earlier run is in the history for good."""
        return arrival.content is not None and self._ledger.has(self._job(arrival).dump)

    def process(self, items: list[Arrival | Miss]) -> Round:
        """Estimate the new dumps and those due for another try. Store the round before the next call."""
        self._round, now = Round(), time.monotonic()
        due = [self._retries.pop(key) for key, job in list(self._retries.items()) if job.due <= now]
        jobs = [self._job(job.arrival, job.retries) for job in due]
        for item in items:
            if isinstance(item, Miss):
                self._report(item)
            else:
                jobs.append(self._job(item))
        self._run([job for job in jobs if job.arrival.is_readable() and not self._is_repeat(job.dump)])
        for job in jobs:
            self._judge(job)
        for job in [job for job in self._held.values() if job.due <= now and self._folder.is_dir()]:
            stamp = Stamp.of(job.arrival.path)
            if stamp == job.arrival.stamp and job.outcome:
                self._add(self._held.pop(job.arrival.path), job.outcome)
            else:
                self._release(job.arrival.path, stamp and replace(job.arrival, stamp=stamp, content=None))
        return self._round

    def _job(self, arrival: Arrival, retries: int = 0) -> _Job:
        name, (size, modified_ns, inode) = dump_name(arrival.path, self._folder), arrival.stamp
        return _Job(arrival, DumpId(name, size, modified_ns, arrival.sha256(), inode), retries)

    def _is_repeat(self, dump: DumpId) -> bool:
        """Whether it was only touched or moved, so that its records are stored already."""
        original, earlier = self._ledger.original(dump, self._folder), self._ledger.earlier_try(dump)
        return bool(
            original and not self._ledger.is_provisional(original) and not (earlier and earlier.sha256)
        )

    def _run(self, jobs: list[_Job]) -> None:
        """A new dump that the machine failed on gets a second try at once, with the memory to itself."""
        for job, outcome in zip(jobs, self._outcomes(jobs) if jobs else [], strict=True):
            job.outcome = self._outcomes([job])[0] if outcome.passing and not job.retries else outcome

    def _outcomes(self, jobs: list[_Job]) -> list[Outcome]:
        arrivals = [job.arrival for job in jobs]
        tasks = [
            Task(str(each.path), each.path if each.content is None else each.content) for each in arrivals
        ]
        return [outcome for _, outcome in self._runner.run(tasks)]

    def _judge(self, job: _Job) -> None:
        """In the order of arrival, since what is new depends on what came just before."""
        arrival, dump, earlier = job.arrival, job.dump, self._ledger.earlier_try(job.dump)
        if not job.retries:
            self._release(arrival.path, arrival)
        elif not earlier:
            return  # it has arrived again since, and that try has counted
        is_repeat = self._is_repeat(dump)
        if not (job.outcome or is_repeat) and arrival.is_readable():
            self._run([job])
        if not (is_repeat or earlier) and self._may_hide_dumps(job):
            self._report(Miss(dump.name, None, dump.modified_ns))
        outcome = job.outcome if arrival.is_readable() else None  # or the worker may have read anything
        if is_repeat:
            if earlier or dump != self._ledger.last.get(dump.name):
                self._enter(StoredDump(dump, [], replaces=earlier))
        elif outcome is None:
            if not earlier:  # it may yet turn up under another name
                self._held[arrival.path] = replace(job, outcome=None, due=time.monotonic() + self._settle_s)
        elif outcome.damaged and not (outcome.passing or arrival.renamed or job.retries):
            self._held[arrival.path] = replace(job, due=arrival.seen_at + PATIENCE * self._settle_s)
        else:
            self._add(job, outcome)

    def _may_hide_dumps(self, job: _Job) -> bool:
        """Whether a receiver with a steady pace could have written more since the name's last dump.

        If it wrote n dumps unseen, nobody looked for n of its periods, out of the n + 1 between the two that
        were seen. That is at least half of the time.
        """
        last, unwatched_s = self._ledger.last.get(job.dump.name), job.arrival.unwatched_s
        if last is None or not unwatched_s or self._replaced(job):
            return False
        if self._ledger.continued(job.dump, _fingerprints(job.outcome)):
            return False
        return unwatched_s >= abs(job.dump.modified_ns - last.modified_ns) / 2e9

    def _replaced(self, job: _Job) -> DumpId | None:
        """An earlier try at the dump, or its file when that was half written."""
        dump, last = job.dump, self._ledger.last.get(job.dump.name)
        if earlier := self._ledger.earlier_try(dump) or self._ledger.original(dump, self._folder):
            return earlier
        has_grown = last and last.size < dump.size and last.inode in (0, dump.inode)
        return last if last and has_grown and last.sha256 == job.arrival.sha256(last.size) else None

    def _add(self, job: _Job, outcome: Outcome) -> None:
        provisional = outcome.passing or not job.dump.sha256
        if provisional:
            arrival = job.arrival if job.retries < _RETRIES_FROM_COPY else replace(job.arrival, content=None)
            due = time.monotonic() + _FIRST_RETRY_S * 2 ** min(job.retries, _MOST_DOUBLINGS)
            self._retries[arrival.path, arrival.stamp] = _Job(arrival, job.dump, job.retries + 1, due)
        if not (provisional and job.retries):
            file_time, old = job.dump.modified or datetime.now(UTC), self._replaced(job)
            found = _fingerprints(outcome)
            continued = self._ledger.continued(job.dump, found)
            series, new = continued or (self._ledger.new_series(), range(len(outcome.estimates)))
            if continued and old and not self._ledger.is_provisional(old):
                old = None  # it was not half written, and its records stay even if all are errors
            added = [outcome.estimates[index] for index in new]
            estimates = [replace(each, timestamp=each.timestamp or file_time) for each in added]
            growth = Growth(series, [found[index] for index in new]) if found and not provisional else None
            self._enter(StoredDump(job.dump, estimates, provisional, old, growth, job.arrival.arrived_s))
            if old and old.name != job.dump.name:  # the records keep their place, but the name's last is this
                self._enter(StoredDump(job.dump, [], provisional))

    def _enter(self, entry: StoredDump) -> None:
        self._ledger.add(entry)
        self._round.entries.append(entry)

    def _release(self, path: Path, successor: Arrival | None) -> None:
        """Report any dump that is held under this name, unless its file lives on."""
        if (job := self._held.pop(path, None)) and not self._has_moved(job.arrival):
            continues = successor is not None and successor.continues(job.arrival)
            if successor and successor.stamp == job.arrival.stamp and not job.outcome:
                self._retries[path, successor.stamp] = job  # it was only out of reach
            elif not continues:
                self._report(Miss(job.dump.name, None if continues is None else 1, job.dump.modified_ns))

    def _report(self, miss: Miss) -> None:
        if miss not in self._ledger.misses:
            self._ledger.misses.add(miss)
            self._round.misses.append(miss)


def _fingerprints(outcome: Outcome | None) -> tuple[Fingerprint, ...]:
    return outcome.fingerprints if isinstance(outcome, ReadOutcome) else ()
