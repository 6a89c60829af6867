import io
import json
import math
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdmmon
from tests.support import gue_gains

PAIR = "8.613947,4.813057"  # of 6 modes at an SNR of 15 dB and a σ_mdg of 6 dB


def test_the_pair_of_drawn_gains_gives_their_link():
    gains = gue_gains(4, 5, 20_000, np.random.default_rng(0))
    sinr_db = 10 * np.log10(1 / np.mean(1 / (1 + 100 * gains)) - 1)
    sigma_mmse_db = np.std(10 * np.log10((gains + 0.01) ** 2 / gains))
    assert sdmmon.invert(sinr_db, sigma_mmse_db, 4) == pytest.approx((20, 5), abs=0.03)


@pytest.mark.parametrize(
    ("placement", "method"),
    [({}, "lut"), ({}, "iterative"), ({"in_line_share": 0.9, "transmitter_snr_db": 31}, "lut")],
)
@given(st.floats(0, 30), st.floats(0, 15), st.sampled_from([2, 6, math.inf]))
def test_it_undoes_the_forward_model(placement, method, snr_db, sigma_db, modes):
    pair = sdmmon.forward_model(snr_db, sigma_db, modes, **placement)
    found = sdmmon.invert(*pair, modes, method=method, **placement)
    assert found == pytest.approx((snr_db, sigma_db), abs=0.02)


def test_arrays_broadcast_and_a_pair_out_of_reach_is_nan():
    snr_db, sigma_db = sdmmon.invert([[12], [45], [np.nan], [1e300]], [0, -1, 25, np.inf], 6)
    assert (np.isnan(snr_db) == np.isnan(sigma_db)).all()
    assert np.argwhere(~np.isnan(snr_db)).tolist() == [[0, 0]]
    assert sdmmon.invert(45, 0, 6, method="iterative")[0] == pytest.approx(45)
    assert sdmmon.invert([], [], 6)[0].shape == (0,)


@pytest.mark.parametrize("arguments", [("x", 1, 6), ([1, 2], [1, 2, 3], 6), (1j, 1, 6), (12, 1, 1)])
def test_wrong_arguments_are_wrong_usage(arguments):
    with pytest.raises(sdmmon.UsageError):
        sdmmon.invert(*arguments)


def test_a_bad_row_gets_its_own_record_and_other_columns_are_kept(cli):
    rows = [f"007,1,{PAIR},6", "1e3,1,high,2,6", "c,1,12", "d,1,12,-1,6", f"e,1,{PAIR},4", "f,1,45,1,6"]
    Path("pairs.csv").write_text("\n".join(["id,snr_db,sinr_db,sigma_mmse_db,modes", *rows]), "utf-16")
    result = cli("invert", "pairs.csv", "--modes", 6, "--format", "jsonl")
    assert [each["status"] for each in result.records] == ["ok", *["error"] * 4, "warning"]
    assert [each["id"] for each in result.records] == ["007", "1e3", *"cdef"]
    assert [each["snr_db"] for each in result.records] == [pytest.approx(15, abs=1e-3), *[None] * 5]
    assert (result.code, "pairs.csv: row 2: sinr_db holds 'high'" in result.err) == (1, True)
    assert "outside-table (1)" in cli("invert", "pairs.csv", "--modes", 6).out


@pytest.mark.parametrize(
    "text",
    [
        "km;sinr_db;sigma_mmse_db\r\n70;8,613947;4,813057\r\n",
        f"# km, sinr_db, sigma_mmse_db\n70, {PAIR}\n\n",
        '{"km": 70, "sinr_db": 8.613947, "sigma_mmse_db": "4.813057", "x": NaN}\n',
    ],
)
def test_a_table_on_standard_input(cli, monkeypatch, text):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(text.encode()), isatty=lambda: False))
    [record] = cli("invert", "--modes", 6, "--format", "jsonl").records
    assert (record["km"], record["sigma_mdg_db"]) == (70, pytest.approx(6, abs=1e-3))


def test_parquet_columns_keep_their_types(cli):
    others = {"n": [2**60 + 1], "when": [datetime(2025, 1, 1, tzinfo=UTC)], "up": [True], "gains": [[1.5, 2]]}
    table = pa.table({"sinr_db": [12.0], "sigma_mmse_db": [3.0], **others})
    pq.write_table(table, "in.parquet")
    for suffix in ("parquet", "jsonl"):
        assert cli("invert", "in.parquet", "--modes", "inf", "-o", f"out.{suffix}").code == 0
    assert pq.read_table("out.parquet").select(table.column_names).to_pylist() == table.to_pylist()
    assert json.loads(Path("out.jsonl").read_text("utf-8"))["when"] == "2025-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("content", "text"),
    [(b"", "empty"), (b"a,b\n1,2", "no column sinr_db"), (b"a,a\n", "two columns"), (b"PAR1xx", "damaged")],
)
def test_a_file_that_is_no_such_table_is_refused(cli, content, text):
    Path("t").write_bytes(content)
    result = cli("invert", "t", "--modes", 6)
    assert (result.code, result.out, text in result.err) == (1, "", True)
