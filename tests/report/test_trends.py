"""A trend in each format, on records that are written out here."""

import csv
import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyarrow.parquet as pq
import pytest
from prometheus_client.parser import text_string_to_metric_families

import sdmmon
from sdmmon.pipeline.trend import Course, Trace, Trend
from sdmmon.report.plots.common import save_figure
from sdmmon.report.plots.fleet import fleet_figure
from sdmmon.report.schema import field_types
from sdmmon.report.wording import TREND_WARNINGS, findings, urgency
from tests.support import ROOT
from tests.trends import DRIFTING, STEADY, UNREAD, march

STEP = replace(STEADY, change="step", since=march(5), sinr_change_db=-1.0)


def written(trends, tmp_path, suffix):
    sdmmon.write_records(trends, path := tmp_path / f"trends.{suffix}")
    return path.read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "words", "state"),
    [
        (
            {"cause": "noise", "snr_change_db": -1.2},
            "noise stepped up on 2026-03-05 00:00: SNR -1.2",
            "degraded",
        ),
        ({"cause": "noise", "snr_change_db": 1.2, "sinr_change_db": 1.0}, "noise stepped down", "improved"),
        ({"cause": "mdg", "sigma_mdg_change_db": 1, "sinr_change_db": 0.1}, "MDG stepped up", "degraded"),
        (
            {"cause": "both", "snr_change_db": -1, "sigma_mdg_change_db": 1},
            "noise and MDG stepped up",
            "degraded",
        ),
        (
            {"cause": "both", "snr_change_db": 1, "sigma_mdg_change_db": 3},
            "down and MDG stepped up",
            "degraded",
        ),
        ({"cause": "mode", "mode": 0, "mode_change_db": -3}, "mode 0 alone stepped down", "degraded"),
        (
            {"change": "drift", "since": None, "sigma_mdg_db": None},
            "-1.0 dB, cause unknown without",
            "degraded",
        ),
        ({"change": None, "warnings": ("too-few-snapshots",)}, "too few snapshots", "unknown"),
        ({"warnings": ("link-down",)}, "DOWN", "failed"),
    ],
)
def test_a_change_is_told_with_its_direction(changes, words, state):
    trend = replace(STEP, **changes)
    assert words in findings(trend)[0]
    assert urgency(trend) == state


def test_the_table_has_a_line_per_link_and_each_sentence_once(tmp_path):
    warned = replace(STEADY, status="warning", warnings=("no-modulation",))
    hostile = replace(warned, link="[red]a\n\x1b" + "b" * 90, outages=1, dips=2)
    text = written([DRIFTING, hostile, warned, UNREAD], tmp_path, "txt")
    _, drifting, named, _ = text.partition("\n\n")[0].splitlines()
    assert drifting.split()[:5] == ["east", "13.5", "≤17.0", "6.0", "+0.8"]
    assert drifting.endswith(
        "MDG rising since 2026-03-11: σ_mdg +3.0 dB, SINR -2.0 dB; reaches the limit about 2026-04-08"
    )
    assert named.startswith(r"[red]a\n\x1b")
    assert "1 outage, 2 dips" in named
    for once in ("upper bound", "no-modulation (2):", "3 links", "1 degraded, 2 steady", UNREAD.error):
        assert text.count(once) == 1


@pytest.mark.parametrize("make", [list, iter])
def test_the_machine_formats_need_no_kind(make, tmp_path):
    names, trends = list(field_types(Trend)), [DRIFTING, UNREAD]
    rows = [json.loads(line) for line in written(make(trends), tmp_path, "jsonl").splitlines()]
    assert (list(rows[0]), rows[0]["since"], rows[1]["link"]) == (names, "2026-03-11T00:00:00Z", None)
    rows = list(csv.DictReader(written(make(trends), tmp_path, "csv").splitlines()))
    assert (list(rows[0]), rows[0]["margin_db"], rows[1]["status"]) == (names, "0.8", "error")
    sdmmon.write_records(make(trends), tmp_path / "trends.parquet")
    rows = pq.read_table(tmp_path / "trends.parquet").to_pylist()
    assert [Trend(**row | {"warnings": tuple(row["warnings"])}) for row in rows] == trends


def test_a_file_without_trends_has_their_columns(tmp_path):
    sdmmon.write_records([], tmp_path / "none.csv", kind=Trend)
    assert (tmp_path / "none.csv").read_text().strip().split(",") == list(field_types(Trend))


def test_each_series_appears_once(tmp_path):
    down = replace(STEADY, link=None, status="warning", warnings=("link-down",))
    text = written([UNREAD, DRIFTING, STEADY, down, UNREAD], tmp_path, "prom")
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {
        (
            each.name.removeprefix("sdmmon_trend_"),
            *(each.labels[name] for name in sorted(each.labels)),
        ): each.value
        for each in samples
    }
    assert len(values) == len(samples)
    assert values["since_timestamp_seconds", "east"] == datetime(2026, 3, 11, tzinfo=UTC).timestamp()
    assert values["change_info", "mdg", "drift", "east", ""] == values["warning", "link-down", ""] == 1
    assert (values["sinr_change_db", "east"], values["sinr_change_db", "west"]) == (-2, 0)
    assert (values["status", ""], values["sinr_db", ""]) == (2, 15)
    assert ("since_timestamp_seconds", "west") not in values


def course(trend, times):
    values = np.linspace(15.5, 13.5, len(times))
    return Course(
        trend, Trace(times, values, values), Trace(times, 19 - values, 19 - values), 12.7, times[:1]
    )


def test_the_sheet_marks_the_change_the_outages_and_the_limit(tmp_path):
    days = np.arange("2026-03-01", "2026-03-31", dtype="datetime64[D]")
    undated = course(replace(STEADY, link="$a^", first=None, last=None), np.arange(9))
    figure = fleet_figure([course(DRIFTING, days), undated, Course(STEADY), Course(UNREAD)])
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    since, limit_date = (np.datetime64(day).astype(int) for day in ("2026-03-11", "2026-04-08"))
    assert (lines["limit"].get_ydata()[0], lines["change began"].get_xdata()[0]) == (12.7, since)
    assert lines["outage"].get_xdata() == [days[0].astype(int)]
    assert lines["if the drift goes on"].get_xdata()[-1] == limit_date
    assert figure.texts[0].get_text().startswith("3 links")
    save_figure(figure, tmp_path / "fleet.png")


def test_a_long_fleet_is_cut_with_a_note(monkeypatch):
    monkeypatch.setattr("sdmmon.report.plots.fleet._MAX_LINKS", 2)
    figure = fleet_figure([Course(STEADY)] * 3)
    assert (len(figure.axes), "only the first 2" in figure.texts[0].get_text()) == (2, True)


def test_the_manual_has_each_field_and_code():
    manual = (ROOT / "docs/records.md").read_text("utf-8")
    assert [name for name in [*TREND_WARNINGS, *field_types(Trend)] if f"`{name}`" not in manual] == []
