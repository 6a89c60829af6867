"""Tables as people keep them give the values that were meant, or a message that names the cause."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

import sdmmon
from sdmmon.dumps.containers.tables.table import read_table
from sdmmon.dumps.load import load_candidates
from sdmmon.dumps.options import ReadOptions
from sdmmon.report.formats.record_reader import read_records
from tests.dumps.containers.tables.test_headers import (
    FILTERS,
    STATED,
    TAPS,
    TWO,
    long_form,
    parquet,
    split,
    text,
)
from tests.support import answer, same_as

LOG = ("time", "link", "sinr_db")
NAMES = ["007", "1.10", "12E3", "-east", "'=west", "Core 3; 1550nm", "#3"]
WIDE = {"tap": np.arange(48), **split(FILTERS)}
LONG = long_form(TWO.taps[None])
VALUES = LONG["re"] + 1j * LONG["im"]
PLACES = {name: LONG[name] for name in ("output", "input", "tap")}
SHUFFLED = np.random.default_rng(1).permutation(48)


def dumps(table, **options):
    return load_candidates(table, ReadOptions(sps=2, **options))[0].dumps


def rows(columns, chosen):
    return {name: np.asarray(values)[chosen] for name, values in columns.items()}


@pytest.mark.parametrize(
    "table",
    [
        b"time,link,sinr_db\nnoon,007,12.5\nnight,1.10,\n",
        b"Loop, first day\r\n\r\nTIME;Link;SINR (dB);\r\nnoon;007;12,5;\r\n;;;\r\nnight;1.10;;\r\n",
        b"sep=|\n# exported\ntime|link|SINR\n||dB\nnoon|007|12.5 dB\ntime|link|SINR\nnight|1.10|n/a",
        b'link, "sinr_db", time\n007, "12.5", noon\n1.10, "", "night"\nTotal, 12.5,\n',
        b"# time link sinr_db\nnoon  007  12.5\nnight  1.10  nan\n",
        'time\tlink\tsinr_db\tnote\nnoon\t007\t\uff11\uff12.5\t"a\nb"\nnight\t1.10\t\t\n'.encode("utf-16"),
        b'{"time": "noon", "link": "007", "sinr_db": 12.5}\n{"time": "night", "link": "1.10"}\n',
        b'{"time": "noon", "link": "007", "sinr_db": "12.5"}\n{"time": "night", "link": "1.10"}',
        parquet({"time": ["noon", "night"], "link": ["007", "1.10"], "SINR (dB)": [12.5, None], "x": [1, 2]}),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("only", [False, True])
def test_a_log(table, only):
    log = read_table(table, LOG, only=only)
    assert [log.texts(log.find(name)).tolist() for name in LOG[:2]] == [["noon", "night"], ["007", "1.10"]]
    np.testing.assert_array_equal(log.numbers(log.find("sinr_db")), [12.5, np.nan])
    assert not log.ragged


def test_a_row_that_is_cut_short_keeps_its_place():
    log = read_table(b"time,link,sinr_db\n1,a,10\n\n2,b\n3,c,12\n", LOG)
    assert (log.texts(1).tolist(), [*log.ragged], log.place(1)) == (["a", "b", "c"], [1], "line 4")


@pytest.mark.parametrize(
    ("body", "km"),
    [
        ("70;8,61\n1.400;7,5", "'1.400' in column km"),
        ("70;8,613\n1.400;7,512", "'1.400' in column km"),
        ("70;8\n1,078;7", "line 3: '1,078'"),
        ("70;8.61\n1,078;7.5", "'1,078' in column km"),
        ("70;8,61\n1,078;7,5", [70, 1.078]),
        ("1,250;8,613\n1,078;7,512", [1.25, 1.078]),
        ("70;8.61\n1.400;7.5", [70, 1.4]),
        ("1 400;8,61\n1.400,5;7,5", [1400, 1400.5]),
    ],
)
def test_a_mark_before_three_digits(body, km):
    table = read_table(f"km;sinr_db\n{body}".encode(), LOG)
    if isinstance(km, str):
        with pytest.raises(sdmmon.DumpError, match=km):
            table.numbers(0)
    else:
        assert table.numbers(0).tolist() == km


def test_the_size_limit_applies_before_the_file_is_read():
    stream = io.BytesIO(b"time,link,sinr_db\n" * 100)
    stream.read = lambda size: b"time"  # which fails for a call that would read it all
    with pytest.raises(sdmmon.DumpError, match="1,800 bytes are past the limit of 1,000"):
        read_table(stream, LOG, limit=1000)


TAP_TABLES = {
    "a row per filter": dict(zip(["output", "input"], np.indices((2, 2)).reshape(2, 4), strict=True))
    | {f"tap{n}": TWO.taps[..., n].ravel() for n in range(48)},
    "taps out of order": rows(WIDE, SHUFFLED),
    "an index out of order": rows({"index": WIDE["tap"], **FILTERS}, SHUFFLED),
    "more columns": LONG | {"abs": abs(VALUES), "temperature": 20 + VALUES.real, "note": ["a 1 2"] * 192},
    "magnitude and phase": PLACES | {"magnitude": abs(VALUES), "phase": np.angle(VALUES)},
    "in dB and degrees": PLACES
    | {"Mag (dB)": 20 * np.log10(abs(VALUES)), "Phase (°)": np.angle(VALUES, deg=True)},
    "numbered columns": {"name": [*FILTERS]}
    | {f"tap{n}": [each[n] for each in FILTERS.values()] for n in SHUFFLED},
}


@pytest.mark.parametrize("form", TAP_TABLES)
def test_taps(form):
    assert answer(text(TAP_TABLES[form]), **STATED) == same_as(TAPS | STATED)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (rows(WIDE, WIDE["tap"] != 15), "tap 15 is missing"),
        (rows(LONG, (LONG["tap"] != 7) | (LONG["input"] + LONG["output"] > 0)), "tap 7 is missing from"),
        (PLACES | {"magnitude": abs(VALUES), "phase": np.angle(VALUES, deg=True)}, "phase_deg"),
        (PLACES | {"im": VALUES.imag}, "lacks its other part"),
        (WIDE | {"link": ["a", "b"] * 24}, "link changes"),
        (WIDE | {"sinr_db": ["about 14"] * 48}, "line 2: 'about 14'"),
    ],
)
def test_what_cannot_be_read_is_named(columns, cause):
    with pytest.raises(sdmmon.DumpError, match=cause):
        dumps(text(columns))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("name", [*NAMES[:4], "Core 3 1550nm"])
def test_settings_on_one_row(name, delimiter):
    settings = {"SINR (dB)": [14.5] + [""] * 47, "Link": [name] + [""] * 47}
    [dump] = dumps(text(WIDE | settings, delimiter=delimiter))
    assert (dump.link, dump.reported.values.tolist()) == (name, [14.5])
    assert dump.equalizer == pytest.approx(TWO.taps)


@pytest.mark.parametrize("dropped", ["", "tap"])
def test_snapshots_keep_the_files_order_and_their_own_settings(dropped):
    series = rows(WIDE, np.tile(range(48), 2)) | rows(
        {"link": ["z", "a"], "sinr_db": [9, 12]}, np.repeat([0, 1], 48)
    )
    series.pop(dropped, None)
    found = [
        (each.link, each.reported.values.tolist(), each.warnings) for each in dumps(text(series), rolloff=0.1)
    ]
    assert found == [("z", [9], ()), ("a", [12], ())]


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_records_come_back_with_their_names_and_are_no_dump(suffix, tmp_path):
    record, path = sdmmon.estimate(TAPS | STATED), tmp_path / f"records.{suffix}"
    labels = {"port": "1.10", "distance_km": 70.5}
    sdmmon.write_records([replace(record, link=name, labels=labels) for name in NAMES], path)
    assert [(each.link, each.labels) for each in read_records(path)] == [(name, labels) for name in NAMES]
    assert [each.labels["link"] for each in sdmmon.invert_records(path, 2)] == NAMES
    with pytest.raises(sdmmon.DumpError, match="own records"):
        sdmmon.estimate(path)


def test_details_above_the_header_and_filters_of_zeros():
    columns = {"a": FILTERS["xx"], "b": [0] * 48, "c": [0] * 48, "d": FILTERS["yy"]}
    [dump] = dumps(text(columns, header="Date,2026,3,\na,b,c,d"))
    assert dump.equalizer == pytest.approx(TWO.taps * np.eye(2)[..., None])


def test_invert_finds_its_pair_under_other_spellings():
    for table in (
        "Loop, day 1\n\neSNR [dB];σ_mmse (dB)\n8,613947;4,813057\n;",
        json.dumps({"SINR": 8.613947, "Sigma MMSE": 4.813057}),
    ):
        [record] = sdmmon.invert_records(table.encode(), 6)
        assert (record.snr_db, record.sigma_mdg_db) == pytest.approx((15, 6), abs=1e-3)
