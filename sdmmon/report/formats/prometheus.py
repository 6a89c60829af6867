"""Prometheus metrics: the latest estimate of each link, its trend, and what a watched folder has lost.

Which estimate is the latest is not plain when dumps come late. Two clocks are in play: the receiver's, in a
dump's own timestamp, and that of the file system, which stands in where a dump has none or is too damaged to
tell. They may be hours apart, so like is compared with like.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO, cast

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sdmmon.errors import UsageError
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate
from sdmmon.pipeline.trend import METRICS, Trend
from sdmmon.report.schema import Record, field_types, printable

NAMELESS = ""

_CLOCK_SKEW = timedelta(minutes=10)  # a time further ahead is ignored, or one wrong clock would freeze a link


@dataclass(frozen=True)
class Timed:
    """An estimate, and when it was made by each clock, in Unix seconds."""

    estimate: Estimate
    own_time: float | None
    file_time: float | None

    @classmethod
    def of(cls, estimate: Estimate, file_time: datetime | None) -> "Timed":
        own_time = None if estimate.timestamp == file_time else estimate.timestamp
        return cls(estimate, _credible_seconds(own_time), _credible_seconds(file_time))

    @property
    def failed(self) -> bool:
        return self.estimate.status == "error"

    @property
    def time(self) -> float | None:
        """By the receiver's clock, if that is known."""
        return self.file_time if self.own_time is None else self.own_time

    @property
    def arrival_time(self) -> float | None:
        """By the file system's clock, if that is known."""
        return self.own_time if self.file_time is None else self.file_time


class LatestEstimates:
    """The newest estimate of each link. An error that names no link shows only until a good dump follows."""

    def __init__(self) -> None:
        self._shown: dict[str, Timed] = {}
        self._newest_own_time: dict[str, float] = {}
        self._last_good_arrival: float | None = None

    def by_link(self) -> dict[str, Estimate]:
        return {link: timed.estimate for link, timed in self._shown.items()}

    def add(self, link: str, new: Timed) -> None:
        """Show the estimate, unless it is late."""
        late = self._is_late(link, new)
        if new.own_time is not None:
            self._newest_own_time[link] = max(new.own_time, self._newest_own_time.get(link, new.own_time))
        if late:
            return
        self._shown[link] = new
        if not new.failed:
            if not _before(new.arrival_time, self._last_good_arrival):
                self._last_good_arrival = new.arrival_time
            nameless = self._shown.get(NAMELESS)
            if nameless and nameless.failed and not _before(new.file_time, nameless.file_time):
                del self._shown[NAMELESS]

    def _is_late(self, link: str, new: Timed) -> bool:
        shown, newest = self._shown.get(link), self._newest_own_time.get(link)
        is_successor = shown and shown.estimate.source == new.estimate.source and new.file_time is not None
        if shown and is_successor and new.failed and not _before(new.file_time, shown.file_time):
            return False  # it has replaced the very file that is shown, whatever time it states
        if _before(new.own_time, newest):
            return True
        if link == NAMELESS and new.failed and new.own_time is None:
            return _before(new.file_time, self._last_good_arrival)
        if shown is None or (new.own_time is not None and shown.own_time is not None):
            return False
        if (new.estimate.source, new.file_time) == (shown.estimate.source, shown.file_time):
            return False  # another try at the same dump
        if newest is None and link != NAMELESS:
            return _before(new.time, shown.time)  # nothing has shown yet that the two clocks differ
        return _before(new.file_time, shown.file_time)


def _before(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and one < other


def _credible_seconds(moment: datetime | None) -> float | None:
    if moment is None:
        return None
    seconds = moment.timestamp()
    return seconds if seconds <= (datetime.now(UTC) + _CLOCK_SKEW).timestamp() else None


# The metrics. Each field that is a float is a gauge.

_STATUS_CODES = {"ok": 0, "warning": 1, "error": 2}


class LinkMetrics(Collector):
    """Keeps one estimate per link. After an error a link has no values, rather than stale ones.

    Any watcher may have records without a link, so their series get its `folder_labels` too. It counts them
    from 0, since Prometheus sees no rise in a counter that is born at 1.
    """

    def __init__(self, folder_labels: Mapping[str, str] | None = None) -> None:
        self._folder_labels = folder_labels or {}
        self._latest = LatestEstimates()
        self._last_success: dict[str, float] = {}
        self._last_arrival: dict[str, float] = {}
        self._counts: dict[str, Counter[str]] = {NAMELESS: Counter()} if folder_labels else {}

    def count(self, link: str | None, status: str, records: int = 1) -> None:
        """Add to a link's counter."""
        self._counts.setdefault(printable(link or NAMELESS), Counter())[status] += records

    def note_arrival(self, link: str | None, seconds: float) -> None:
        """A good dump came at this Unix time, or now if that lies ahead. A late one counts too."""
        name, seconds = printable(link or NAMELESS), min(seconds, time.time())
        self._last_arrival[name] = max(seconds, self._last_arrival.get(name, seconds))

    def show(self, estimate: Estimate, *, file_time: datetime | None = None) -> None:
        """Show the estimate, unless the link has a newer one."""
        link, timed = printable(estimate.link or NAMELESS), Timed.of(estimate, file_time)
        self._latest.add(link, timed)
        if not timed.failed:
            seconds = time.time() if timed.time is None else timed.time
            self._last_success[link] = max(seconds, self._last_success.get(link, seconds))

    def collect(self) -> Iterator[Metric]:
        """The metric families, for prometheus-client."""
        for family in self._families():
            for sample in family.samples:
                if sample.labels["link"] == NAMELESS:
                    sample.labels.update(self._folder_labels)
            yield family

    def _families(self) -> Iterator[Metric]:
        latest = self._latest.by_link()
        for name, type_ in field_types(Estimate).items():
            if type_ is float:
                values = {link: getattr(estimate, name) for link, estimate in latest.items()}
                yield from _gauge(name, f"{DECLARATIONS[name].title}, in the link's latest estimate.", values)
        statuses = {link: _STATUS_CODES[estimate.status] for link, estimate in latest.items()}
        yield from _gauge("status", "The latest estimate's status: 0 ok, 1 warning, 2 error.", statuses)
        yield from _gauge(
            "last_success_timestamp_seconds", "When the link last gave an estimate.", self._last_success
        )
        yield from _gauge(
            "last_arrival_timestamp_seconds", "When the link's last good dump arrived.", self._last_arrival
        )
        yield from _labels(latest)
        yield _warnings("warning", "1 per warning on the latest estimate.", latest)
        yield _counters(self._counts)


@dataclass(eq=False)
class FolderMetrics(Collector):
    """What `watch` could not estimate. These have no link, since that is written inside a dump."""

    folder: str
    missed_dumps: int = 0
    gaps: int = 0
    unsettled_files: int = 0
    unreadable_folders: int = 0

    @property
    def labels(self) -> dict[str, str]:
        """They tell apart the watchers that write for one node_exporter."""
        return {"folder": printable(self.folder)}

    def collect(self) -> Iterator[Metric]:
        """The metric families, for prometheus-client."""
        for kind, name, description in (
            (CounterMetricFamily, "missed_dumps", "Dumps replaced or removed before they were read."),
            (
                CounterMetricFamily,
                "gaps",
                "Times that a file changed unwatched, and dumps may have been missed.",
            ),
            (GaugeMetricFamily, "unsettled_files", "Files that keep changing or stay open."),
            (GaugeMetricFamily, "unreadable_folders", "Folders whose files cannot be reached."),
        ):
            family = kind(f"sdmmon_{name}", description, labels=list(self.labels))
            family.add_metric(list(self.labels.values()), getattr(self, name))
            yield family


class TrendMetrics(Collector):
    """Each link's trend. Sources that cannot be read share the nameless link's status with it."""

    def __init__(self, trends: Iterable[Trend]) -> None:
        self._links: dict[str, list[Trend]] = {}
        for trend in trends:
            self._links.setdefault(printable(trend.link or NAMELESS), []).append(trend)

    def collect(self) -> Iterator[Metric]:
        """The metric families, for prometheus-client."""
        shown = {link: max(all_, key=lambda each: each.snapshots or 0) for link, all_ in self._links.items()}
        for name, title in METRICS.items():
            values = {link: trend.number(name) for link, trend in shown.items()}
            if field_types(Trend)[name] is datetime:
                seconds = {link: moment.timestamp() for link, moment in values.items() if moment}
                yield from _gauge(f"trend_{name}_timestamp_seconds", f"{title}.", seconds)
            else:
                yield from _gauge(f"trend_{name}", f"{title}.", values)
        statuses = {
            link: max(_STATUS_CODES[each.status] for each in all_) for link, all_ in self._links.items()
        }
        yield from _gauge("trend_status", "The trend's status: 0 ok, 1 warning, 2 error.", statuses)
        for name, description, labels in (
            ("change", "1, with the lasting change and its cause.", ("change", "cause", "mode")),
            ("noise_placement", "1. Where it is assumed, the SNR is an upper bound.", ("noise_placement",)),
        ):
            family = GaugeMetricFamily(f"sdmmon_trend_{name}_info", description, labels=["link", *labels])
            for link, trend in shown.items():
                if getattr(trend, name):
                    texts = (getattr(trend, label) for label in labels)
                    family.add_metric([link, *("" if each is None else str(each) for each in texts)], 1)
            yield family
        yield _warnings("trend_warning", "1 per warning on the trend.", shown)


def exposition(*collectors: Collector) -> bytes:
    """The text format, without sample timestamps, which the textfile collector refuses."""
    registry = CollectorRegistry()
    for collector in collectors:
        registry.register(collector)
    return generate_latest(registry)


def write_prometheus(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """Each series appears once, so only a link's latest estimate is shown."""
    if kind is Trend:
        stream.write(exposition(TrendMetrics(cast("Iterable[Trend]", records))))
        return
    metrics = LinkMetrics()
    for record in records:
        if not isinstance(record, Estimate):
            raise UsageError(
                "The prometheus format is for estimates and trends. Use table, jsonl, csv or parquet."
            )
        metrics.count(record.link, record.status)
        metrics.show(record)
        if record.status != "error":
            metrics.note_arrival(record.link, _file_time(record.source))
    stream.write(exposition(metrics))


def _file_time(source: str | None) -> float:
    """The present for a dump that is in no file, as from a pipe."""
    with suppress(OSError, ValueError):
        if source and Path(source).is_file():
            return Path(source).stat().st_mtime
    return time.time()


def _gauge(name: str, description: str, values: Mapping[str, float | None]) -> Iterator[Metric]:
    """A family, unless no link has a value."""
    family = GaugeMetricFamily(f"sdmmon_{name}", description, labels=["link"])
    for link, value in values.items():
        if value is not None:
            family.add_metric([link], value)
    if family.samples:
        yield family


def _labels(latest: dict[str, Estimate]) -> Iterator[Metric]:
    """Series of their own: on the others, each new value of a label would start a series."""
    numbers = GaugeMetricFamily("sdmmon_label", "A label of the latest estimate.", labels=["link", "name"])
    texts = GaugeMetricFamily(
        "sdmmon_label_info", "1 per label that is text.", labels=["link", "name", "value"]
    )
    for link, estimate in latest.items():
        for name, value in estimate.labels.items():
            if isinstance(value, str):
                texts.add_metric([link, printable(name), printable(value)], 1)
            elif isinstance(value, int | float):
                numbers.add_metric([link, printable(name)], value)
    return (family for family in (numbers, texts) if family.samples)


def _warnings(name: str, description: str, records: Mapping[str, Estimate | Trend]) -> Metric:
    family = GaugeMetricFamily(f"sdmmon_{name}", description, labels=["link", "code"])
    for link, record in records.items():
        for code in dict.fromkeys(record.warnings):
            family.add_metric([link, printable(code)], 1)
    return family


def _counters(counts: dict[str, Counter[str]]) -> Metric:
    family = CounterMetricFamily("sdmmon_estimates", "Estimates made, by status.", labels=["link", "status"])
    for link, by_status in counts.items():
        for status in _STATUS_CODES:
            family.add_metric([link, status], by_status[status])
    return family
