import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

import sdmmon

PLAIN = {"W": np.eye(2, dtype=complex)[None], "sinr_db": 12.0}
SERIES = {"W": np.tile(np.eye(2, dtype=complex), (3, 1, 1, 1)), "sinr_db": 12.0}


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        (np.float32(1550.12), 1550.12),
        (np.array([[7]], np.uint8), 7),
        (b"core 2", "core 2"),
        (2**60 + 1, str(2**60 + 1)),
        (np.nan, None),
        ([1, 2], None),
        (None, None),
    ],
)
def test_a_label_keeps_its_value(saved, expected):
    found = sdmmon.estimate(PLAIN | {"setup": {"value": saved}}, label="value")
    assert (found.labels, found.value, found.status) == ({"value": expected}, expected, "ok")
    assert pickle.loads(pickle.dumps(found)) in {found}


def test_a_series_has_one_value_or_one_per_snapshot():
    found = sdmmon.estimate_batch(SERIES | {"loops": [1, 2, 3], "core": "a"}, label=["loops", "core"])
    assert [(each.loops, each.core) for each in found] == [(1, "a"), (2, "a"), (3, "a")]


def test_two_variables_of_one_name_must_agree():
    dump = PLAIN | {"tx": {"power": 1}, "lo": {"power": 9}}
    with pytest.raises(sdmmon.DumpError, match="full name"):
        sdmmon.estimate(dump, label="power")
    assert sdmmon.estimate(dump, label="lo.power").labels == {"lo.power": 9}


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("{d}km_{w}nm.mat", "420km_1550.12nm.mat", {"d": 420, "w": 1550.12}),
        ("{d}km_{w}", "420km_1550.12.mat", {"d": 420, "w": 1550.12}),
        ("*_{p}dBm_{core}.mat", "run_3_-2.5dBm_left.mat", {"p": -2.5, "core": "left"}),
        ("*{d}km*", "run420km_b.mat", {"d": 420}),
        ("{a}-{b}.mat", "-3--5.mat", {"a": -3, "b": -5}),
        ("{d}km/({n}).mat", "70km/(2).mat", {"d": 70, "n": 2}),
        ("{d}km.mat", "420m.mat", {"d": None}),
        ("*{d}km", "loop-70km.mat", {"d": 70}),
        ("*{d}km", "2025-01-05-70km.mat", {"d": 70}),
        ("*{d}km", "loop.70km.mat", {"d": 70}),
        ("*{d}km", "loop_1p5km.mat", {"d": 1.5}),
        ("*{d}km", "loop_1,50km.mat", {"d": None}),
        ("launch_{p}dBm", "launch_-3dBm.mat", {"p": -3}),
        ("launch{p}dBm", "launch-3dBm.mat", {"p": -3}),
        ("*{p}dBm", "launch_-3dBm.mat", {"p": -3}),
        ("*{p}dBm", "launch--0P5dBm.mat", {"p": -0.5}),
        ("*{p}dBm", "launch_−3dBm.mat", {"p": -3}),
        ("*{p}dBm", "-3dBm.mat", {"p": -3}),
        ("{d}km_{core}", "1p5km_Top.mat", {"d": 1.5, "core": "Top"}),
    ],
)
def test_a_pattern_finds_labels_in_the_path(tmp_path, pattern, name, expected):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    savemat(tmp_path / name, PLAIN)
    assert sdmmon.estimate(tmp_path / name, label_pattern=pattern).labels == expected


@pytest.mark.parametrize(
    "options",
    [
        {"label": "snr_db"},
        {"label": "Status"},
        {"label": ["a", "A"]},
        {"label": 3},
        {"label_pattern": "{link}.mat"},
        {"label_pattern": "{a}{b}.mat"},
        {"label_pattern": "{a}_{b.mat"},
        {"pool_by": "snr_db"},
    ],
)
def test_a_name_that_collides_or_a_faulty_pattern_is_refused(options):
    with pytest.raises(sdmmon.UsageError, match="label"):
        sdmmon.estimate_batch(PLAIN, **options)


def test_every_format_has_the_labels_of_good_and_bad_dumps(cli):
    Path("0km.npz").touch()
    np.savez("1km.npz", core=2)
    np.savez("2km.npz", **PLAIN, core="=b")
    np.savez("3km.npz", **PLAIN)
    line = ["estimate", ".", "--label-pattern", "{d}km.npz", "--label", "core", "--jobs", 1]
    assert "core is null in 1 of 4" in cli(*line, "-o", "out.jsonl").err
    lines = [json.loads(each) for each in Path("out.jsonl").read_text("utf-8").splitlines()]
    assert [(each["d"], each["core"]) for each in lines] == [(0, None), (1, 2), (2, "=b"), (3, None)]
    records = list(sdmmon.estimate_batch(".", label_pattern="{d}km.npz", label="core"))
    for suffix in ("csv", "parquet", "txt"):
        sdmmon.write_records(iter(records), f"out.{suffix}")
    cells = list(csv.DictReader(Path("out.csv").read_text("utf-8").splitlines()))
    assert list(cells[0]) == list(lines[0]) == pq.read_schema("out.parquet").names
    assert [each["core"] for each in cells] == ["", "2.0", "'=b", ""]
    assert [(each.d, each.core) for each in sdmmon.read_history("out.parquet")][1:3] == [(1, "2"), (2, "=b")]
    sdmmon.write_records(records[:3], "out.prom")
    metrics = Path("out.prom").read_text("utf-8").splitlines()
    assert {'sdmmon_label{link="",name="d"} 2.0', 'sdmmon_label_info{link="",name="core",value="=b"} 1.0'} < {
        *metrics
    }
    assert "d=2  core==b" in Path("out.txt").read_text("utf-8")


def test_pooling_keeps_the_values_of_a_label_apart():
    dumps = [PLAIN | {"sinr_db": 20 - km / 10, "km": km, "run": run} for run in (1, 2) for km in (50, 100)]
    found = sdmmon.estimate_batch(dumps, pool_by="km", label="run")
    assert [(each.km, each.run, each.captures, round(each.snr_db, 2)) for each in found] == [
        (50, None, 2, 15),
        (100, None, 2, 10),
    ]
