"""The latest estimate of each link, as Prometheus metrics."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sdmmon.errors import UsageError
from sdmmon.estimators.estimate import Estimate
from sdmmon.report.schema import Record, field_types, printable

_CLOCK_SKEW_S = 600
_STATUSES = ("ok", "warning", "error")


class LinkMetrics(Collector):
    """Keeps one estimate per link. After an error a link has no values, rather than stale ones."""

    def __init__(self) -> None:
        self._latest: dict[str, Estimate] = {}
        self._last_success: dict[str, float] = {}
        self._counts: Counter[tuple[str, str]] = Counter()

    def add(self, estimate: Estimate) -> None:
        """Count the estimate, and keep it unless the link has a good one with a later timestamp."""
        link, now = printable(estimate.link or ""), time.time()
        self._counts[link, estimate.status] += 1
        if estimate.timestamp and estimate.timestamp.timestamp() > now + _CLOCK_SKEW_S:
            estimate = replace(estimate, timestamp=None)  # or one wrong clock would freeze the link
        moment, held = estimate.timestamp, self._latest.get(link)
        if not (held and held.status != "error" and held.timestamp and moment and moment < held.timestamp):
            self._latest[link] = estimate
        if estimate.status != "error":
            seconds = moment.timestamp() if moment else now
            self._last_success[link] = max(seconds, self._last_success.get(link, seconds))
            nameless = self._latest.get("")
            if (
                nameless and nameless.status == "error" and nameless.source == estimate.source
            ):  # it was just unfinished
                del self._latest[""]

    def collect(self) -> Iterator[Metric]:
        """The metric families, for prometheus-client."""
        for name in (name for name, type_ in field_types(Estimate).items() if type_ is float):
            values = {link: getattr(estimate, name) for link, estimate in self._latest.items()}
            yield from _gauge(name, f"The {name} field of the link's latest estimate.", values)
        statuses = {link: _STATUSES.index(estimate.status) for link, estimate in self._latest.items()}
        yield from _gauge("status", "The latest estimate's status: 0 ok, 1 warning, 2 error.", statuses)
        yield from _gauge(
            "last_success_timestamp_seconds", "When the link last gave an estimate.", self._last_success
        )
        warnings = GaugeMetricFamily(
            "sdmmon_warning", "1 per warning on the latest estimate.", labels=["link", "code"]
        )
        for link, estimate in self._latest.items():
            for code in estimate.warnings:
                warnings.add_metric([link, code], 1)
        counts = CounterMetricFamily(
            "sdmmon_estimates", "Estimates made, by status.", labels=["link", "status"]
        )
        for link in dict.fromkeys(link for link, _ in self._counts):
            for status in _STATUSES:
                counts.add_metric([link, status], self._counts[link, status])
        yield from (warnings, counts)

    def text(self) -> bytes:
        """The exposition format, without sample timestamps, which the textfile collector refuses."""
        registry = CollectorRegistry()
        registry.register(self)
        return generate_latest(registry)


def write_prometheus(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """Each series appears once, so only a link's latest estimate is shown."""
    metrics = LinkMetrics()
    for record in records:
        if not isinstance(record, Estimate):
            raise UsageError("The prometheus format is for estimates. Use table, jsonl, csv or parquet.")
        metrics.add(record)
    stream.write(metrics.text())


def _gauge(name: str, description: str, values: dict[str, float] | dict[str, int]) -> Iterator[Metric]:
    family = GaugeMetricFamily(f"sdmmon_{name}", description, labels=["link"])
    for link, value in values.items():
        if value is not None:
            family.add_metric([link], value)
    if family.samples:
        yield family
