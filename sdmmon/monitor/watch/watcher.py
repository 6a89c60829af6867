"""Estimating each dump that has arrived, exactly once, and noting each that could not be."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from sdmmon.monitor.batch.run import Runner
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.arrivals import PATIENCE, Arrival, Miss, Stamp, dump_name
from sdmmon.monitor.watch.history import History, Round
from sdmmon.monitor.watch.parts import DumpId, Entry
from sdmmon.pipeline.run import Outcome, Task

_FIRST_RETRY_S = 1.0
_MOST_DOUBLINGS = 12  # of that wait, to a little over an hour
_RETRIES_FROM_COPY = 3  # later ones read the file, so that dumps that keep failing do not fill the memory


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
        self._has_warned_of_bursts = False

    @property
    def idle(self) -> bool:
        """Whether every arrival is accounted for. Retries can wait for the next run."""
        return not self._cut_short

    def process(self, items: list[Arrival | Miss]) -> Round:
        """Estimate the new dumps and those due for another try. Store the round before the next call."""
        round_ = Round(misses=[item for item in items if isinstance(item, Miss)])
        arrivals = [item for item in items if isinstance(item, Arrival)]
        jobs = self._new_jobs(arrivals)
        jobs = self._due_retries() + jobs
        results = list(zip(jobs, self._run(jobs), strict=True))
        round_.misses.extend(self._gaps(results))
        for job, outcome in results:
            self._withdraw_earlier_stages(job, round_)
            self._judge(job, outcome, round_)
        self._review_cut_short({arrival.path for arrival in arrivals}, round_)
        return round_

    def _new_jobs(self, arrivals: list[Arrival]) -> list[_Job]:
        jobs: list[_Job] = []
        for arrival in arrivals:
            name, stamp = dump_name(arrival.path, self._folder), arrival.stamp
            dump = DumpId(name, stamp.size, stamp.modified_ns, arrival.sha256())
            is_stored = self._history.has_content(dump) and not self._history.is_provisional(dump)
            if not is_stored and not any(dump.matches(job.dump) for job in jobs):
                self._stop_holding(dump)  # it may have arrived again because its file was touched
                jobs.append(_Job(arrival, dump))
        return jobs

    def _stop_holding(self, dump: DumpId) -> None:
        self._retries = [job for job in self._retries if not dump.matches(job.dump)]
        self._cut_short = [(job, outcome) for job, outcome in self._cut_short if not dump.matches(job.dump)]

    def _due_retries(self) -> list[_Job]:
        now = time.monotonic()
        due = [job for job in self._retries if job.due <= now]
        self._retries = [job for job in self._retries if job.due > now]
        return due

    def _gaps(self, results: list[tuple[_Job, Outcome]]) -> Iterator[Miss]:
        last_modified_ns: dict[str, int] = {}
        for job, outcome in results:
            name, modified_ns = job.dump.name, job.dump.modified_ns
            if self._history.is_provisional(job.dump):
                continue  # any gap before it was noted at its first try
            previous_ns = last_modified_ns.get(name, self._history.last_modified_ns(name))
            if previous_ns is not None and job.arrival.unwatched_s > 0:
                if _may_hide_dumps(job.arrival.unwatched_s, abs(modified_ns - previous_ns) / 1e9):
                    yield Miss(name, None, modified_ns)
                else:
                    self._warn_of_bursts(job.arrival.path)
            if not outcome.damaged:
                last_modified_ns[name] = modified_ns

    def _warn_of_bursts(self, path: Path) -> None:
        if not self._has_warned_of_bursts:
            self._has_warned_of_bursts = True
            log.warning(
                f"{path}: the name is reused, and this system does not tell how often, so of a sudden "
                "burst of dumps only the last may be noticed. Give each dump a name of its own."
            )

    def _run(self, jobs: list[_Job]) -> list[Outcome]:
        """A new dump that the machine failed on gets a second try at once, with the memory to itself."""
        outcomes = self._outcomes(jobs) if jobs else []
        for index, job in enumerate(jobs):
            if outcomes[index].passing and not job.retries:
                [outcomes[index]] = self._outcomes([job])
        return outcomes

    def _outcomes(self, jobs: list[_Job]) -> list[Outcome]:
        return [outcome for _, outcome in self._runner.run([job.task for job in jobs])]

    def _withdraw_earlier_stages(self, job: _Job, round_: Round) -> None:
        """If the machine failed on a half-written file, the error record goes once more of it is there."""
        name = job.dump.name
        unstored = [entry.dump for entry in round_.entries if entry.provisional and entry.dump.name == name]
        for dump in self._history.provisional_dumps(name) + unstored:
            if dump.sha256 and dump.size < job.dump.size and dump.sha256 == job.arrival.sha256(dump.size):
                self._stop_holding(dump)
                round_.entries = [entry for entry in round_.entries if entry.dump != dump]
                round_.withdrawn.append(dump)

    def _judge(self, job: _Job, outcome: Outcome, round_: Round) -> None:
        arrival = job.arrival
        if arrival.content is None and (stamp := Stamp.of(arrival.path)) != arrival.stamp:
            # The worker may have read anything. A file that has grown gets another turn.
            if not (stamp and stamp.may_continue(arrival.stamp) and stamp.size > arrival.stamp.size):
                self._note_loss(job, round_)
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
        wait_s = _FIRST_RETRY_S * 2 ** min(job.retries, _MOST_DOUBLINGS)
        arrival = job.arrival if job.retries < _RETRIES_FROM_COPY else replace(job.arrival, content=None)
        self._retries.append(_Job(arrival, job.dump, job.retries + 1, time.monotonic() + wait_s))

    def _review_cut_short(self, arrived: set[Path], round_: Round) -> None:
        """Such a file gets its error record once it has stayed as it is for long enough."""
        now, held = time.monotonic(), self._cut_short
        self._cut_short = []
        for job, outcome in held:
            path, due = job.arrival.path, now >= job.due
            if (due or path in arrived) and (stamp := Stamp.of(path)) != job.arrival.stamp:
                if not (stamp and stamp.may_continue(job.arrival.stamp)):
                    self._note_loss(job, round_)
            elif due:
                round_.entries.append(_entry(job, outcome))
            else:
                self._cut_short.append((job, outcome))

    def _note_loss(self, job: _Job, round_: Round) -> None:
        """It is no miss if the dump has a record already, or if the whole folder is away for now."""
        if self._folder.is_dir() and not self._history.is_provisional(job.dump):
            round_.misses.append(Miss(job.dump.name, 1, job.dump.modified_ns))


def _may_hide_dumps(unwatched_s: float, apart_s: float) -> bool:
    """Whether a receiver with a steady pace could have written more between two dumps of one name.

    If it wrote n dumps unseen, nobody looked for n of its periods, out of the n + 1 between the two that
    were seen. That is at least half of the time.
    """
    return unwatched_s >= apart_s / 2


def _entry(job: _Job, outcome: Outcome) -> Entry:
    dump = job.dump
    if not dump.sha256 and not outcome.passing:  # the file has become readable since it was hashed
        dump = dump._replace(sha256=job.arrival.sha256())
    file_time = dump.modified or datetime.now(UTC)
    estimates = [replace(each, timestamp=each.timestamp or file_time) for each in outcome.estimates]
    return Entry(dump, estimates, provisional=outcome.passing or not dump.sha256)
