import csv
import dataclasses
import json
import re
from datetime import UTC, datetime

import pyarrow.parquet as pq
import pytest
from prometheus_client.parser import text_string_to_metric_families

import sdmmon
from sdmmon.report.wording import WARNINGS
from tests.support import ROOT, SAMPLES

HOSTILE = '=cmd|[bold red]x[/]\x1b[2J\n"\\:smile:$_{\udcff'


@pytest.fixture
def records(dump):
    dump["timestamp"] = "2025-01-01T00:00:00Z"
    return list(sdmmon.estimate_batch([dump, SAMPLES / "half-trained.npz", HOSTILE], link=HOSTILE))


def test_every_machine_format_has_the_same_fields_and_values(records, tmp_path):
    for suffix in ("jsonl", "csv", "parquet"):
        sdmmon.write_records(records, tmp_path / f"out.{suffix}")
    lines = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text("utf-8").splitlines()]
    cells = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8").splitlines()))
    rows = pq.read_table(tmp_path / "out.parquet").to_pylist()
    for line, cell, row, record in zip(lines, cells, rows, records, strict=True):
        assert list(line) == list(cell) == list(row)
        assert set(line) == {field.name for field in dataclasses.fields(record)} - {"labels"}
        assert line["snr_db"] == row["snr_db"] == json.loads(cell["snr_db"] or "null") == record.snr_db
        assert line["warnings"] == row["warnings"] == json.loads(cell["warnings"]) == list(record.warnings)
    assert lines[0]["timestamp"] == cells[0]["timestamp"] == "2025-01-01T00:00:00Z"
    assert cells[2]["source"].startswith("'=cmd")


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("format", ["table", "csv", "prometheus"])
def test_users_text_stays_text(records, format, count, capsys):
    sdmmon.write_records(records[:count], format=format)
    out = capsys.readouterr().out
    assert "[bold red]x[/]" in out
    assert ":smile:" in out
    assert "\x1b" not in out


def test_prometheus_has_each_series_once_with_the_latest_value(tmp_path):
    def estimate(link, day, snr_db):
        moment, status = datetime(2025, 1, day, tzinfo=UTC), "ok" if snr_db else "error"
        return sdmmon.Estimate(method="lut", status=status, link=link, timestamp=moment, snr_db=snr_db)

    records = [
        estimate("a", 2, 12.0),
        estimate("a", 1, 11.0),
        estimate('b"', 1, 9.0),
        estimate('b"', 2, None),
    ]
    sdmmon.write_records(records, tmp_path / "out.prom")
    samples = [
        s
        for family in text_string_to_metric_families((tmp_path / "out.prom").read_text("utf-8"))
        for s in family.samples
    ]
    values = {(s.name, *s.labels.values()): s.value for s in samples}
    assert len(values) == len(samples)
    assert all(sample.timestamp is None for sample in samples)
    assert (values["sdmmon_snr_db", "a"], values["sdmmon_status", 'b"']) == (12, 2)
    assert ("sdmmon_snr_db", 'b"') not in values
    assert values["sdmmon_last_success_timestamp_seconds", 'b"'] == records[2].timestamp.timestamp()


def test_every_warning_and_field_is_explained():
    source = "".join(
        path.read_text("utf-8") for path in (ROOT / "sdmmon").rglob("*.py") if path.name != "wording.py"
    )
    manual = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("records", "planning"))
    assert set(re.findall(r'\("([a-z]+-[a-z]+)",\)', source)) <= set(WARNINGS)
    kinds = (sdmmon.Estimate, sdmmon.Inversion, sdmmon.Prediction, sdmmon.Trend)
    fields = [field.name for kind in kinds for field in dataclasses.fields(kind)]
    assert [name for name in [*WARNINGS, *fields] if f"`{name}`" not in manual] == []


def test_a_wrong_clock_does_not_freeze_a_link_and_a_bad_dump_keeps_its_name(dump, capsys):
    future, now = (dump | {"link": "east", "timestamp": f"{year}-01-01"} for year in (2200, 2025))
    sdmmon.write_records(sdmmon.estimate_batch([future, now | {"taps": None}]), format="prometheus")
    assert 'sdmmon_status{link="east"} 2.0' in capsys.readouterr().out
