"""A table's header decides which column is what."""

import io
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdmmon
from tests.dumps.links import SETTINGS, last_record, link
from tests.support import answer, same_as

TWO = link(2)
STATED = SETTINGS | {"sinr_db": TWO.sinr_db}
TAPS = SETTINGS | {"taps": TWO.taps}
COUNT = 512
X, Y = TWO.symbols[:COUNT].T
ORDER = [(0, 0), (1, 1), (0, 1), (1, 0)]
FILTERS = {"xy"[out] + "xy"[in_]: TWO.taps[out, in_] for out, in_ in ORDER}
TIMES = [datetime(2026, 1, 1) + timedelta(seconds=n) for n in range(COUNT)]


def text(columns, *rows_below, header=None, delimiter=","):
    lines = [delimiter.join(columns) if header is None else header, *rows_below]
    lines += [delimiter.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    return "\n".join(lines).encode()


def parquet(columns):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream)
    return stream.getvalue()


def split(columns, real="{}_re", imaginary="{}_im"):
    return {
        form.format(name): part
        for name, values in columns.items()
        for form, part in ((real, values.real), (imaginary, values.imag))
    }


def long_form(series):
    index = np.indices(series.shape).reshape(4, -1)
    columns = dict(zip(["snapshot", "output", "input", "tap"], index, strict=True))
    columns |= {"re": series.real.ravel(), "im": series.imag.ravel()}
    order = np.random.default_rng(0).permutation(series.size)
    return {name: values[order] for name, values in columns.items() if name != "snapshot" or len(series) > 1}


TABLES_OF_TAPS = {
    "plain": text(FILTERS),
    "numbered": text({f"h{out + 1}{in_ + 1}": TWO.taps[out, in_] for out, in_ in ORDER}),
    "subscripts": text({f"w[{out}][{in_}]": TWO.taps[out, in_] for out, in_ in ORDER}, delimiter=";"),
    "with an alias among them": text({f"w{name}": values for name, values in FILTERS.items()}),
    "arrows": text(FILTERS, header="X->X,Y->Y,Y->X,X->Y"),
    "ports": text(FILTERS, header="out1_in1,out2_in2,out1_in2,out2_in1"),
    "bare numbers": text(FILTERS, header="11,22,12,21"),
    "comment and unknown units below": text(FILTERS, "V/V,V/V,V/V,V/V", "# converged"),
    "NumPy's records": np.rec.fromarrays(FILTERS.values(), names=list(FILTERS)),
    "parts": text(split(FILTERS, "Re({})", "Im({})")),
    "capitalized": text(split(FILTERS), "-,,-,,-", header=",".join(split(FILTERS)).replace("_", " ").title()),
    "parts as I and Q": text(split(FILTERS, "H{} I", "H{} Q"), delimiter="\t"),
    "parts as r and i": text(split(FILTERS, "{}r", "{}i")),
    "index, time and units": text(
        {"tap": range(-24, 24), **FILTERS, "Time (ps)": np.arange(48) * 15.6}, "-,a.u.,a.u.,a.u.,a.u.,ps"
    ),
    "comment with commas": text(FILTERS, header="# taps of line 3\n# xx, yy, xy, yx", delimiter=" "),
    "comment with a title": text(FILTERS, header="% columns: xx yy xy yx"),
    "index without a heading": text({"": range(48), **FILTERS}),
    "one name over two parts": text(split(FILTERS), header="xx,,yy,,xy,,yx,"),
    "two levels": text(split(FILTERS), header="xx,xx,yy,yy,xy,xy,yx,yx\n" + ",".join(["re,im"] * 4)),
    "two levels, merged": text(split(FILTERS), header="xx,,yy,,xy,,yx,\n" + ",".join(["I,Q"] * 4)),
    "two levels and an index": text(
        {"n": range(48), **split(FILTERS)}, header="n,xx,,yy,,xy,,yx,\n," + ",".join(["I,Q"] * 4)
    ),
    "named rows": "\n".join(",".join([name, *map(str, row)]) for name, row in FILTERS.items()).encode(),
    "named rows below a header": "\n".join(
        ",".join([name, *map(str, row)]) for name, row in ({"filter": range(48)} | FILTERS).items()
    ).encode(),
    "long form": text(long_form(TWO.taps[None])),
    "long form by filter": text(
        {"filter": np.repeat(list(FILTERS), 48), "value": np.concatenate(list(FILTERS.values()))}
    ),
    "parquet": parquet(split(FILTERS) | {"timestamp": TIMES[:48]}),
    "parquet of pairs": parquet({name: [[z.real, z.imag] for z in row] for name, row in FILTERS.items()}),
}


@pytest.mark.parametrize("form", TABLES_OF_TAPS)
def test_taps(form):
    assert answer(TABLES_OF_TAPS[form], **STATED) == same_as(TAPS | STATED)


def test_filters_are_not_taken_for_symbols():
    long = {name: np.pad(values, 100) for name, values in FILTERS.items()}
    assert last_record(text(long), **SETTINGS).warnings == ("no-sinr",)


def test_key_options_pick_columns():
    table = text(dict(zip("adbc", FILTERS.values(), strict=True)) | {"noise": np.ones(48)})
    assert answer(table, taps_key="a,b,c,d", **STATED) == same_as(TAPS | STATED)
    table = text({"spare": -X, **split({"lower": Y, "upper": X}, "{} I[7:0]", "{} Q[7:0]")})
    for key in ("upper,lower", "upper I[7:0],upper Q[7:0],lower I[7:0],lower Q[7:0]"):
        assert answer(TAPS, symbols=table, symbols_key=key) == same_as(TAPS, symbols=TWO.symbols[:COUNT])


def test_settings_may_be_repeated_on_each_row():
    settings = {name: [value] * 48 for name, value in (STATED | {"link": "east line"}).items()}
    assert answer(text(FILTERS | settings)) == same_as(TAPS | STATED)
    assert sdmmon.estimate(text(FILTERS | settings)).link == "east line"
    assert "UTF-8" in last_record(text(FILTERS | settings).replace(b"east", "Süd".encode("cp1252"))).error


def test_stacked_snapshots_are_a_series():
    wide = {name: np.tile(values, 3) for name, values in FILTERS.items()} | {"tap": np.tile(range(48), 3)}
    sinrs = {"sinr_db": np.repeat([12, 13, 14], 48)}
    for axis in ({"snapshot": np.repeat(range(3), 48)}, {"timestamp": np.repeat(TIMES[:3], 48)}):
        assert [each.sinr_db for each in sdmmon.estimate_batch(text(axis | wide | sinrs), sps=2)] == [
            12,
            13,
            14,
        ]
    assert len(list(sdmmon.estimate_batch(text(long_form(np.stack([TWO.taps] * 3))), **STATED))) == 3
    assert "tap repeats" in last_record(text(wide), **STATED).error


IQ = split({"X": X, "Y": Y}, "{}I", "{}Q")
WORDS = {name: np.round(values * 8192).astype(int) for name, values in IQ.items()}
TABLES_OF_SYMBOLS = {
    "y before x": text({"y": Y, "x": X}),
    "index in the middle": text({"x": X, "n": range(COUNT), "y": Y}),
    "unnamed time last": text(IQ | {"t": np.arange(COUNT) / 32e9}, header=""),
    "unnamed dates first": text({"t": TIMES} | IQ, header=""),
    "trigger and dates": text({"when": TIMES, "a": X, "trigger": np.arange(COUNT) == 7, "b": Y}),
    "units above and below": text(IQ, "V,V,V,V", header="[V],[V],[V],[V]\nXI,XQ,YI,YQ"),
    "another column": text({"ch2": Y, "power": abs(X), "ch1": X}),
    "a flag": text(split({"a": X, "b": Y}) | {"locked": [1] * COUNT}),
    "NumPy's records": np.rec.fromarrays([range(COUNT), *IQ.values()], names=["n", *IQ]),
    "I and Q twice": text(IQ, header="I,Q,I,Q"),
    "long form": text({"pol": ["y", "x"] * COUNT, **split({"": np.stack([Y, X], 1).ravel()}, "I", "Q")}),
    "parquet": parquet({"time": TIMES, "ok": [True] * COUNT, **IQ, "index": range(COUNT)}),
}


@pytest.mark.parametrize("form", TABLES_OF_SYMBOLS)
def test_symbols(form):
    sent = {"reference": TWO.reference}
    expected = sdmmon.estimate(TAPS, symbols=TWO.symbols[:COUNT], **sent).sinr_per_mode_db
    assert sdmmon.estimate(TAPS, symbols=TABLES_OF_SYMBOLS[form], **sent).sinr_per_mode_db == pytest.approx(
        expected
    )


def test_symbols_and_reference_in_one_table():
    sent_x, sent_y = TWO.reference[:COUNT].T
    table = text({"tx_x": sent_x, "tx_y": sent_y, "rx_x": X, "rx_y": Y})
    assert answer(TAPS, symbols=table) == same_as(
        TAPS, symbols=TWO.symbols[:COUNT], reference=TWO.reference[:COUNT]
    )


@pytest.mark.parametrize(("radix", "form"), [("HEX", "04x"), ("BINARY", "016b"), ("UNSIGNED", "d")])
def test_a_logic_analysers_radix(radix, form):
    probes = {
        f"dsp/{name}[15:0]": [format(word % 2**16, form) for word in row] for name, row in WORDS.items()
    }
    counters = {
        "Sample in Buffer": range(COUNT),
        "Sample in Window": np.arange(COUNT) % 64,
        "TRIGGER": [0] * COUNT,
    }
    table = text(counters | probes, "Radix - UNSIGNED,UNSIGNED,UNSIGNED" + f",{radix}" * 4)
    assert "--signed-bits 16" in last_record(TAPS, symbols=table).error
    assert answer(TAPS, symbols=table, signed_bits=16) == same_as(TAPS, symbols=text(WORDS))
