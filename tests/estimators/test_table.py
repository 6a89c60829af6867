import json
import math

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sdmmon
from sdmmon.estimators.finding import MethodOptions, ModelInput
from sdmmon.estimators.paper import invert
from sdmmon.estimators.table import default_table
from sdmmon.theory.placement import Placement
from tests.support import ROOT, SAMPLES, answer, gue_gains, same_as, wiener_dump


@pytest.mark.parametrize("modes", [2, 4, 6, 8, 12, 14, 20, math.inf])
def test_shipped_tables_equal_a_rebuild(modes):
    shipped, rebuilt = sdmmon.load_table(ROOT / f"luts/lut-d{modes:g}.parquet"), sdmmon.build_table(modes)
    assert (shipped.modes, shipped.placement) == (rebuilt.modes, rebuilt.placement)
    for name in ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db"):
        np.testing.assert_allclose(
            getattr(default_table(modes), name), getattr(rebuilt, name), rtol=0, atol=1e-9
        )
        np.testing.assert_allclose(getattr(shipped, name), getattr(rebuilt, name), rtol=0, atol=1e-9)


def test_any_tool_can_read_a_table():
    table = pq.read_table(ROOT / "luts/lut-d6.parquet")
    assert (table.num_rows, table.column_names) == (
        10_000,
        ["snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db"],
    )
    assert json.loads(table.schema.metadata[b"sdmmon.lut"]) == {
        "format_version": 1,
        "modes": 6,
        "snr_db": {"min": 0, "max": 30, "points": 100},
        "sigma_mdg_db": {"min": 0, "max": 20, "points": 100},
    }


@settings(max_examples=200)
@given(st.floats(5, 30), st.floats(0, 20), st.sampled_from([2, 6, 10]))
@example(30, 20, 2)
@example(5, 0, 6)
def test_a_model_point_comes_back(snr_db, sigma_db, modes):
    pair = ModelInput(*map(float, sdmmon.forward_model(snr_db, sigma_db, modes)))
    assert invert(MethodOptions(), modes, [pair])[0] == pytest.approx((snr_db, sigma_db), abs=0.002)
    assert invert(MethodOptions(name="iterative"), modes, [pair])[0] == pytest.approx(
        (snr_db, sigma_db), abs=1e-4
    )


@settings(max_examples=100)
@given(st.floats(5, 28), st.floats(0, 12), st.floats(0, 1), st.floats(0.1, 20))
def test_a_model_point_comes_back_wherever_its_noise_enters(snr_db, sigma_db, in_line_share, mmse_gain_db):
    placed = {"in_line_share": in_line_share, "transmitter_snr_db": snr_db + mmse_gain_db}
    pair = ModelInput(*map(float, sdmmon.forward_model(snr_db, sigma_db, 6, **placed)))
    assert invert(MethodOptions(), 6, [pair], Placement(**placed))[0] == pytest.approx(
        (snr_db, sigma_db), abs=0.002
    )


def test_a_table_states_the_placement_for_dumps_that_do_not(tmp_path):
    placed = {"in_line_share": 0.9, "transmitter_snr_db": 24}
    sdmmon.save_table(sdmmon.build_table(**placed), tmp_path / "table.parquet")
    table = sdmmon.load_table(tmp_path / "table.parquet")
    assert (table.in_line_share, table.transmitter_snr_db, table.snr_db[-1]) == (0.9, 24, 24)
    given = {"source": SAMPLES / "amplified.npz", "sinr_db": 14.56}
    assert answer(lut=table, **given) == same_as(**given, **placed)
    assert answer(lut=table, in_line_share=0, **given) == same_as(**given)
    assert sdmmon.estimate(lut=table, **given).noise_placement == "stated"


def test_past_the_table_there_is_no_number_but_iteration_has_one():
    rng = np.random.default_rng(0)
    dump = wiener_dump(gue_gains(6, 3, 200, rng), 36, rng)
    found = sdmmon.estimate(dump)
    assert (found.snr_db, found.sigma_mdg_db, found.warnings) == (None, None, ("outside-table",))
    assert answer(dump, method="iterative")[:2] == pytest.approx((36, 3), abs=0.05)


@pytest.mark.parametrize("sigma_db", [0, 1e-9, 0.02])
@pytest.mark.parametrize("snr_db", [1, 15, 30.02])
def test_a_link_without_mdg_is_an_ordinary_good_link(snr_db, sigma_db):
    rng = np.random.default_rng(0)
    found = sdmmon.estimate(wiener_dump(gue_gains(4, sigma_db, 32, rng), snr_db, rng))
    assert (found.status, found.snr_db, found.sigma_mdg_db) == (
        "ok",
        pytest.approx(snr_db, abs=0.01),
        pytest.approx(sigma_db, abs=0.01),
    )


def test_a_table_for_another_mode_count_is_refused_unless_it_is_infinite(dump):
    with pytest.raises(sdmmon.TableError, match="for 4 modes, but the taps have 6"):
        sdmmon.estimate(dump, lut=ROOT / "luts/lut-d4.parquet")
    assert answer(dump, lut=ROOT / "luts/lut-dinf.parquet") == same_as(dump, 0.02)


def test_a_coarse_table_is_doubted(dump):
    assert (
        "coarse-table"
        in sdmmon.estimate(dump, lut=sdmmon.build_table(snr_points=4, sigma_mdg_points=4)).warnings
    )


def test_damaged_tables_are_refused(tmp_path):
    path, whole = tmp_path / "table.parquet", (ROOT / "luts/lut-d6.parquet").read_bytes()
    table = pq.read_table(ROOT / "luts/lut-d6.parquet")
    newer = {b"sdmmon.lut": table.schema.metadata[b"sdmmon.lut"].replace(b'version": 1', b'version": 3')}
    for content in (
        b"",
        whole[:5000],
        whole[:40_000] + b"x" + whole[40_001:],
        table.replace_schema_metadata(),
        table.replace_schema_metadata(newer),
        table.slice(1),
        table.drop_columns("sinr_db"),
        table.set_column(2, "sinr_db", table["snr_db"]),
    ):
        path.write_bytes(content) if isinstance(content, bytes) else pq.write_table(content, path)
        with pytest.raises(sdmmon.TableError, match=r"table\.parquet: .*build-lut"):
            sdmmon.load_table(path)
