"""The metrics after a start are those from before the stop, and no two watchers' collide."""

import itertools
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

import sdmmon
from sdmmon.monitor.watch import service
from sdmmon.monitor.watch.estimating import Round
from sdmmon.monitor.watch.history import History
from sdmmon.monitor.watch.parts import DumpId, StoredDump
from tests.monitor.watch.watching import catch_up, metrics_in, rename_into, tiny


def entry(number, link="east", status="ok", delay_s=0, has_own_time=False):
    dump = DumpId(f"{number}.npz", 1, (10**9 + number - delay_s) * 10**9, str(number))
    timestamp = datetime.fromtimestamp(10**8 + number - delay_s, UTC) if has_own_time else dump.modified
    values = {"source": dump.name, "link": link, "timestamp": timestamp, "snr_db": float(number)}
    return StoredDump(dump, [sdmmon.Estimate(method="lut", status=status, **values)])


def before_and_after_a_restart(folder, entries):
    with History(folder / "history") as history:
        running = service.MetricsFile(folder / "before.prom", folder, history.folder)
        history.store(entries, [])
        running.update(Round(entries), 0, 0, must_write=True)
        service.MetricsFile(folder / "after.prom", folder, history.folder)
    return metrics_in(folder / "before.prom"), metrics_in(folder / "after.prom")


KINDS = [*itertools.product(["east", "west"], ["ok", "warning", "error"]), (None, "error")]


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.sampled_from(KINDS), st.sampled_from([0, 0, 3, 50])), max_size=30), st.booleans()
)
def test_a_restart_changes_no_metric(records, has_own_times):
    entries = [
        entry(number, link, status, delay_s, has_own_times and bool(link))
        for number, ((link, status), delay_s) in enumerate(records)
    ]
    with tempfile.TemporaryDirectory() as folder:
        before, after = before_and_after_a_restart(Path(folder), entries)
    assert after == before


def test_a_start_reads_only_the_records_that_may_show(tmp_path, monkeypatch):
    read, real = [], service.read_estimates
    monkeypatch.setattr(service, "read_estimates", lambda path, only: read.extend(only) or real(path, only))
    _, after = before_and_after_a_restart(tmp_path, [entry(number) for number in range(100)])
    assert (read, after["sdmmon_snr_db east"], after["sdmmon_estimates_total east ok"]) == ([99], 99, 100)


def test_two_watchers_share_no_series_and_count_unreadable_dumps_from_0(tmp_path):
    series = []
    for link in ("east", "west"):
        folder, metrics = tmp_path / link, tmp_path / f"{link}.prom"
        folder.mkdir()
        catch_up(folder, tmp_path / f"{link}-history", prometheus=metrics)
        assert metrics_in(metrics)["sdmmon_estimates_total  error"] == 0
        rename_into(folder / "good.npz", tiny(10, link=link), modified=1e9)
        rename_into(folder / "damaged.npz", b"PK\3\4")
        catch_up(folder, tmp_path / f"{link}-history", prometheus=metrics)
        families = text_string_to_metric_families(metrics.read_text("utf-8"))
        series.append({(each.name, *each.labels.items()) for family in families for each in family.samples})
    assert series[0].isdisjoint(series[1])
    assert ("sdmmon_snr_db", ("link", "east")) in series[0]
