"""What a release stored must open in every later one."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdmmon
from sdmmon.monitor.watch.history import History
from sdmmon.monitor.watch.parts import DumpId, StoredDump
from sdmmon.report.schema import field_types
from tests.support import DATA

FORMAT_1, FORMAT_2, FORMAT_3 = (DATA / f"format-{version}" for version in (1, 2, 3))
KEY = b"sdmmon.records"


def test_a_version_1_dump_and_table():
    found = sdmmon.estimate(FORMAT_1 / "dumps/link.npz", lut=FORMAT_1 / "table.parquet")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((15, 2), abs=0.3)
    assert (found.link, found.status) == ("east", "ok")


def test_a_version_1_history_is_read_and_continued(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    [old] = sdmmon.read_history(folder / "history")
    assert (old.source, old.link, old.snr_db) == ("dumps/link.npz", "east", pytest.approx(15, abs=0.3))
    shutil.copy(folder / "dumps/link.npz", folder / "dumps/new.npz")
    [new] = sdmmon.watch(folder / "dumps", folder / "history", once=True, settle_s=0.02)
    assert list(sdmmon.read_history(folder / "history")) == [old, new]
    assert_opens_as_one_dataset(folder / "history", rows=2)


def assert_opens_as_one_dataset(history, rows, labels=()):
    """`pandas.read_parquet` is Arrow's `read_table`."""
    table, query = pq.read_table(history), duckdb.sql(f"from '{history}/*.parquet'")
    assert table.column_names == list(query.columns) == [*field_types(sdmmon.Estimate), *labels]
    assert table.num_rows == len(query.select("snr_db").fetchall()) == rows


def old_part(path, *, without=(), **notes):
    """The stored part of format 1, changed."""
    table = pq.read_table(FORMAT_1 / "history/part-000000.parquet").drop_columns(list(without))
    header = json.loads(table.schema.metadata[KEY]) | notes
    pq.write_table(table.replace_schema_metadata({KEY: json.dumps(header)}), path)
    return table


@pytest.mark.parametrize("version", [1, 2, 3])
def test_older_parts_get_the_current_columns_and_lose_nothing(tmp_path, version):
    lacking = ["mode_gains_db", "symbol_count", "modulation", "evm_percent"]
    old = old_part(tmp_path / "part-000000.parquet", without=lacking, format_version=version)
    old_part(tmp_path / "part-000001.parquet")
    before = list(sdmmon.read_history(tmp_path))
    with History(tmp_path):
        pass
    assert_opens_as_one_dataset(tmp_path, rows=2)
    assert list(sdmmon.read_history(tmp_path)) == before
    new = pq.read_table(tmp_path / "part-000000.parquet")
    assert new.select(old.column_names).equals(old)
    assert [new[name].null_count for name in lacking] == [1] * 4
    header = json.loads(new.schema.metadata[KEY])
    assert (header["format_version"], header["dumps"]) == (4, json.loads(old.schema.metadata[KEY])["dumps"])
    inodes = [path.stat().st_ino for path in tmp_path.glob("*.parquet")]
    with History(tmp_path):
        assert [path.stat().st_ino for path in tmp_path.glob("*.parquet")] == inodes


def test_an_interrupted_upgrade_leaves_a_readable_history_and_is_resumed(tmp_path, monkeypatch):
    for number in range(3):
        old_part(tmp_path / f"part-00000{number}.parquet", without=["evm_percent"])
    before, real_replace = list(sdmmon.read_history(tmp_path)), Path.replace

    def replace_and_stop(path, target):
        real_replace(path, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", replace_and_stop)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt), History(tmp_path):
            pass
        assert len(duckdb.sql(f"select * exclude (timestamp) from '{tmp_path}/*.parquet'").fetchall()) == 3
        assert (pq.read_table(tmp_path).num_rows, list(sdmmon.read_history(tmp_path))) == (3, before)
    assert_opens_as_one_dataset(tmp_path, rows=3)


@pytest.mark.parametrize("change", ["version", "column"])
def test_a_history_from_a_later_release_is_refused_and_left_alone(tmp_path, change):
    later = tmp_path / "part-000000.parquet"
    table = old_part(later, format_version=5)
    if change == "column":
        pq.write_table(table.append_column("novel_db", pa.array([1.0])), later)
    old_part(tmp_path / "part-000001.parquet")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(sdmmon.OutputError, match="Upgrade sdmmon"), History(tmp_path):
        pass
    assert {path: path.read_bytes() for path in before} == before


def test_a_version_2_table_keeps_its_placement():
    table = sdmmon.load_table(FORMAT_2 / "table.parquet")
    placement = {"in_line_share": 0.9, "transmitter_snr_db": 24}
    dump = FORMAT_1 / "dumps/link.npz"
    found, stated = (
        sdmmon.estimate(dump, sinr_db=14, lut=table),
        sdmmon.estimate(dump, sinr_db=14, **placement),
    )
    assert found.noise_placement == "stated"
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((stated.snr_db, stated.sigma_mdg_db), abs=0.02)


def test_a_version_2_history_is_read_and_continued(tmp_path):
    history = shutil.copytree(FORMAT_2 / "history", tmp_path / "history")
    dumps = shutil.copytree(FORMAT_1 / "dumps", tmp_path / "dumps")
    [old] = sdmmon.read_history(history)
    assert (old.link, old.noise_placement, old.snr_db) == ("east", "measured", pytest.approx(15, abs=0.3))
    shutil.copy(dumps / "link.npz", dumps / "new.npz")
    [new] = sdmmon.watch(dumps, history, once=True, settle_s=0.02)
    assert list(sdmmon.read_history(history)) == [old, new]
    assert_opens_as_one_dataset(history, rows=2)


def test_a_version_3_history_keeps_its_labels_when_it_is_continued_without_them(tmp_path):
    history = shutil.copytree(FORMAT_3 / "history", tmp_path / "history")
    dumps = tmp_path / "dumps"
    dumps.mkdir()
    np.savez(dumps / "new.npz", **np.load(FORMAT_1 / "dumps/link.npz"), run=2)
    [old] = sdmmon.read_history(history)
    assert (old.labels, len(old.launch_gains_db)) == ({"core": "left", "distance_km": 420}, old.modes)
    [new] = sdmmon.watch(dumps, history, once=True, settle_s=0.02, config=FORMAT_3 / "receiver.toml")
    assert new.snr_db == pytest.approx(old.snr_db, abs=0.3)
    assert (old.answered_by, new.answered_by in ("table", "fit")) == (None, True)
    assert list(sdmmon.read_history(history)) == [old, replace(new, labels=dict.fromkeys(old.labels))]
    assert_opens_as_one_dataset(history, rows=2, labels=old.labels)


def test_an_old_label_that_is_named_like_a_new_field_is_kept(tmp_path):
    part = tmp_path / "part-000000.parquet"
    old_part(part, format_version=3, labels=["answered_by"])
    pq.write_table(pq.read_table(part).append_column("answered_by", pa.array([7.0])), part)
    with History(tmp_path):
        pass
    [old] = sdmmon.read_history(tmp_path)
    assert (old.answered_by, old.labels) == (None, {"answered_by_label": 7})
    assert_opens_as_one_dataset(tmp_path, rows=1, labels=old.labels)


def test_all_parts_get_a_new_label_and_turn_to_text_with_it(tmp_path):
    for number in range(2):
        old_part(tmp_path / f"part-00000{number}.parquet")
    for index, value in enumerate([None, 7.0, "left", 8.0]):
        record = sdmmon.Estimate(method="lut", status="ok", labels={"core": value})
        with History(tmp_path) as history:
            history.store([StoredDump(DumpId(f"{index}.npz", 1, 1, "0"), [record])], [])
        assert_opens_as_one_dataset(tmp_path, rows=3 + index, labels=["core"])
    assert [each.core for each in sdmmon.read_history(tmp_path)] == [None, None, None, "7", "left", "8"]
    assert pq.read_table(tmp_path)["core"].drop_null().to_pylist() == ["7", "left", "8"]


def test_a_version_4_history_is_read_whole():
    [old] = sdmmon.read_history(DATA / "format-4/history")
    assert (old.link, old.answered_by, len(old.ber_per_mode)) == ("east", "table", old.modes)
    assert sdmmon.trend(DATA / "format-4/history")[0].snr_db == pytest.approx(old.snr_db, abs=0.01)
