"""Estimating each dump that has arrived, exactly once, and noting each that could not be."""

import time
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from sdmmon.estimators.pipeline import Outcome, Task
from sdmmon.monitor.arrivals import PATIENCE, Arrival, Miss, Stamp, dump_name
from sdmmon.monitor.batch import Runner
from sdmmon.monitor.history import History
from sdmmon.monitor.parts import DumpId, Entry

_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 3600.0
_RETRIES_FROM_COPY = 3  # later ones read the file, so that dumps that keep failing do not fill the memory


@dataclass
class Round:
    """What goes into the history in one step."""

    entries: list[Entry] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)


@dataclass(frozen=True)
class _Job:
    arrival: Arrival
    dump: DumpId
    retries: int = 0
    due: float = 0.0  # on the monotonic clock

    @property
    def task(self) -> Task:
        path, content = self.arrival.path, self.arrival.content
        return Task(str(path), path if content is None else content)


class Watcher:
    """Turns arrivals into rounds. It holds back files that seem cut short, and dumps to be tried again."""

    def __init__(self, folder: Path, history: History, runner: Runner, settle_s: float) -> None:
        self._folder, self._history, self._runner, self._settle_s = folder, history, runner, settle_s
        self._cut_short: list[tuple[_Job, Outcome]] = []
        self._retries: list[_Job] = []

    @property
    def idle(self) -> bool:
        """Whether every arrival is accounted for. Retries can wait for the next run."""
        return not self._cut_short

    def process(self, items: list[Arrival | Miss]) -> Round:
        """Estimate the new dumps and those due for another try. Store the round before the next call."""
        round_ = Round(misses=[item for item in items if isinstance(item, Miss)])
        arrivals = [item for item in items if isinstance(item, Arrival)]
        jobs = self._due_retries() + self._new_jobs(arrivals, round_)
        for job, outcome in zip(jobs, self._run(jobs), strict=True):
            self._judge(job, outcome, round_)
        self._review_cut_short({arrival.path for arrival in arrivals}, round_)
        return round_

    def _due_retries(self) -> list[_Job]:
        now = time.monotonic()
        due = [job for job in self._retries if job.due <= now]
        self._retries = [job for job in self._retries if job.due > now]
        return [job for job in due if self._history.is_provisional(job.dump)]

    def _new_jobs(self, arrivals: list[Arrival], round_: Round) -> list[_Job]:
        jobs: list[_Job] = []
        last_modified_ns: dict[str, int] = {}
        for arrival in arrivals:
            name, stamp = dump_name(arrival.path, self._folder), arrival.stamp
            dump = DumpId(name, stamp.size, stamp.modified_ns, arrival.sha256())
            if self._history.has_content(dump) or any(dump.matches(job.dump) for job in jobs):
                continue
            self._retries = [job for job in self._retries if not dump.matches(job.dump)]
            previous_ns = last_modified_ns.get(name, self._history.last_modified_ns(name))
            if _may_follow_a_gap(arrival, previous_ns) and not self._history.is_provisional(dump):
                round_.misses.append(Miss(name, None, stamp.modified_ns))
            last_modified_ns[name] = stamp.modified_ns
            jobs.append(_Job(arrival, dump))
        return jobs

    def _run(self, jobs: list[_Job]) -> list[Outcome]:
        """A new dump that the machine failed on gets a second try at once, with the memory to itself."""
        outcomes = self._outcomes(jobs) if jobs else []
        for index, job in enumerate(jobs):
            if outcomes[index].passing and not job.retries:
                [outcomes[index]] = self._outcomes([job])
        return outcomes

    def _outcomes(self, jobs: list[_Job]) -> list[Outcome]:
        return [outcome for _, outcome in self._runner.run([job.task for job in jobs])]

    def _judge(self, job: _Job, outcome: Outcome, round_: Round) -> None:
        arrival = job.arrival
        if arrival.content is None and Stamp.of(arrival.path) != arrival.stamp:
            self._note_loss(job, round_)  # the worker may have read another file
        elif outcome.passing:
            self._retry_later(job)
            if not job.retries:
                round_.entries.append(_entry(job, outcome))
        elif outcome.damaged and not arrival.renamed:
            due = arrival.seen_at + PATIENCE * self._settle_s
            self._cut_short.append((replace(job, arrival=replace(arrival, content=None), due=due), outcome))
        else:
            round_.entries.append(_entry(job, outcome))

    def _retry_later(self, job: _Job) -> None:
        wait_s = min(_FIRST_RETRY_S * 2 ** min(job.retries, 32), _LONGEST_RETRY_S)
        arrival = job.arrival if job.retries < _RETRIES_FROM_COPY else replace(job.arrival, content=None)
        self._retries.append(_Job(arrival, job.dump, job.retries + 1, time.monotonic() + wait_s))

    def _review_cut_short(self, arrived: set[Path], round_: Round) -> None:
        """Such a file gets its error record once it has stayed as it is for long enough."""
        now, held = time.monotonic(), self._cut_short
        self._cut_short = []
        for job, outcome in held:
            path, due = job.arrival.path, now >= job.due
            if (due or path in arrived) and Stamp.of(path) != job.arrival.stamp:
                self._note_loss(job, round_)
            elif due:
                round_.entries.append(_entry(job, outcome))
            else:
                self._cut_short.append((job, outcome))

    def _note_loss(self, job: _Job, round_: Round) -> None:
        """The file has changed. That is a miss, unless it was written further or has its record already."""
        stamp = Stamp.of(job.arrival.path)
        grown = stamp is not None and stamp.may_continue(job.arrival.stamp) and stamp.size > job.dump.size
        if not grown and not self._history.is_provisional(job.dump):
            round_.misses.append(Miss(job.dump.name, 1, job.dump.modified_ns))


def _may_follow_a_gap(arrival: Arrival, previous_ns: int | None) -> bool:
    """Whether a receiver with a steady pace could have written more since the name's previous dump.

    If it wrote n dumps unseen, nobody looked for n of its periods, out of the n + 1 between the two that
    were seen. That is at least half of the time.
    """
    if previous_ns is None or arrival.unwatched_s <= 0:
        return False
    return arrival.unwatched_s >= abs(arrival.stamp.modified_ns - previous_ns) / 1e9 / 2


def _entry(job: _Job, outcome: Outcome) -> Entry:
    dump = job.dump
    if not dump.sha256 and not outcome.passing:  # the file has become readable since it was hashed
        dump = dump._replace(sha256=job.arrival.sha256())
    file_time = dump.modified or datetime.now(UTC)
    estimates = [replace(each, timestamp=each.timestamp or file_time) for each in outcome.estimates]
    return Entry(dump, estimates, provisional=outcome.passing)
