"""The metrics show the present."""

import re
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

import sdmmon
from sdmmon.report.formats.prometheus import FolderMetrics, LinkMetrics, TrendMetrics, exposition
from tests.support import ROOT
from tests.trends import DRIFTING

OK, ERROR = 0, 2


def day(number):
    return number and datetime(2025, 1, number, tzinfo=UTC)


def record(status, link="east", own=None, file=None):
    """`own` is the day that the dump states, and `file` that of its file, which `watch` knows."""
    estimate = sdmmon.Estimate(
        source=f"{status}-{own}-{file}", method="lut", status=status, link=link, timestamp=day(own or file)
    )
    return estimate, day(file)


def statuses(records):
    metrics = LinkMetrics()
    for estimate, file_time in records:
        metrics.show(estimate, file_time=file_time)
    [family] = [family for family in metrics.collect() if family.name == "sdmmon_status"]
    return {sample.labels["link"]: sample.value for sample in family.samples}


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([record("error", own=3), record("ok", own=2)], ERROR),
        ([record("ok", own=3), record("error", own=2)], OK),
        ([record("error", own=3, file=3), record("ok", own=2, file=4)], ERROR),
        ([record("error", file=3), record("ok", file=2)], ERROR),
        ([record("error", file=3), record("ok", own=2, file=4)], ERROR),
        ([record("ok", own=2, file=2), record("error", file=3), record("ok", own=1, file=4)], ERROR),
        ([record("ok", own=3, file=3), record("error", file=2)], OK),
    ],
)
def test_a_late_dump_replaces_no_newer_record(records, expected):
    assert statuses(records) == {"east": expected}


def test_a_receiver_whose_clock_is_behind_neither_hides_an_error_nor_keeps_it():
    records = [record("ok", own=1, file=11), record("error", file=12), record("ok", own=3, file=13)]
    assert (statuses(records[:2]), statuses(records)) == ({"east": ERROR}, {"east": OK})


def test_a_receiver_whose_clock_is_ahead_hides_no_error():
    assert statuses([record("ok", own=11, file=1), record("error", file=2)]) == {"east": ERROR}


@pytest.mark.parametrize("link", ["east", ""])
def test_a_nameless_error_shows_until_a_good_dump_follows(link):
    records = [record("ok", link, 1, 11), record("error", None, file=12), record("ok", link, 3, 13)]
    assert (statuses(records[:2])[""], statuses(records)) == (ERROR, {link: OK})
    assert statuses([record("error", None), record("ok", link)]) == {link: OK}


def test_a_late_good_dump_does_not_clear_a_nameless_error():
    records = [record("ok", own=2, file=2), record("error", None, file=3), record("ok", own=1, file=4)]
    assert statuses(records) == {"east": OK, "": ERROR}


def test_an_error_that_replaces_the_shown_file_shows_whatever_time_it_states():
    (good, first), (bad, second) = record("ok", own=3, file=3), record("error", own=2, file=4)
    assert statuses([(good, first), (replace(bad, source=good.source), second)]) == {"east": ERROR}


def test_the_alert_rules_use_metrics_that_exist():
    folder = FolderMetrics("dumps")
    links = LinkMetrics(folder.labels)
    links.show(sdmmon.Estimate(method="lut", status="ok", snr_db=15.0, sigma_mdg_db=3.0))
    links.note_arrival(None, 1e9)
    trends = TrendMetrics([replace(DRIFTING, mode_change_db=-1.0)])
    exported = set(re.findall(r"sdmmon_\w+", exposition(links, folder, trends).decode()))
    assert set(re.findall(r"sdmmon_\w+", (ROOT / "docs/alerts.yml").read_text("utf-8"))) <= exported


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool, which comes with Prometheus")
def test_the_alert_rules_fire_when_they_should():
    command = ["promtool", "test", "rules", Path(__file__).with_name("alert_cases.yml")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
