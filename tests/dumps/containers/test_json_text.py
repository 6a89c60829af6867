import json

import numpy as np
import pytest

import sdmmon
from sdmmon.dumps.dump import LIMITS
from tests.dumps.links import SETTINGS, last_record, link, parts, with_sinr
from tests.support import answer, same_as

TWO = link(2)
DUMP = with_sinr(TWO, {"taps": TWO.taps})
ORDER = [(0, 0), (1, 1), (0, 1), (1, 0)]


def encoded(value, encoding="utf-8"):
    return json.dumps(value, default=np.ndarray.tolist, ensure_ascii=False).encode(encoding)


def in_parts(values):
    return {"re": values.real, "im": values.imag}


FORMS = {
    "parts": in_parts(TWO.taps),
    "pairs": parts(TWO.taps, -1),
    "objects": np.frompyfunc(in_parts, 1, 1)(TWO.taps),
    "complex text": TWO.taps.astype(str),
    "decimals as text": {name: part.astype(str) for name, part in in_parts(TWO.taps).items()},
    "by filter": {"xy"[out] + "xy"[in_]: in_parts(TWO.taps[out, in_]) for out, in_ in ORDER},
    "named items": [{"name": "XY"[out] + "XY"[in_], **in_parts(TWO.taps[out, in_])} for out, in_ in ORDER],
    "items by port": [{"out": out, "in": in_, **in_parts(TWO.taps[out, in_])} for out, in_ in ORDER],
    "named items of pairs": [
        {"id": f"h{out + 1}{in_ + 1}", "values": parts(TWO.taps[out, in_], -1)} for out, in_ in ORDER
    ],
    "named items of objects": [
        {"id": f"h{out + 1}{in_ + 1}", "values": [*map(in_parts, TWO.taps[out, in_].tolist())]}
        for out, in_ in ORDER
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_complex_values_in_any_form(form):
    assert answer(encoded(DUMP | {"taps": FORMS[form]})) == same_as(DUMP)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_openconfig_reply(encoding):
    state = {"esnr": {"instant": "13.5", "avg": "14.0"}, "alarms": [1, "a", [2], {"b": None}], "link": "Süd²"}
    reply = {"openconfig-terminal-device:state": state, "vendor:taps": FORMS["parts"], "sps": "2"}
    found = sdmmon.estimate(encoded(reply, encoding))
    assert (found.sinr_db, found.link, found.sps) == (13.5, "Süd²", 2)


@pytest.mark.parametrize("as_lines", [False, True])
def test_a_list_of_replies_is_a_series(as_lines):
    replies = [SETTINGS | {"taps": FORMS["parts"], "esnr": esnr} for esnr in (12, 13, 0)]
    replies[-1]["taps"] = None
    records = sdmmon.estimate_batch(b"\n".join(map(encoded, replies)) if as_lines else encoded(replies))
    assert [(each.sinr_db, each.warnings) for each in records] == [(12, ()), (13, ()), (None, ("link-down",))]


def test_a_bare_list_is_the_symbols():
    pairs = encoded(parts(TWO.symbols, -1))
    assert answer(DUMP, symbols=pairs, reference=TWO.reference) == same_as(
        DUMP, symbols=TWO.symbols, reference=TWO.reference
    )


def test_in_a_folder_only_json_with_taps_is_a_dump(tmp_path):
    (tmp_path / "dump.json").write_bytes(encoded(DUMP | {"taps": FORMS["parts"]}))
    (tmp_path / "notes.json").write_bytes(encoded({"taps": 48, "channel": {"number": 3}, "powers": [1, 2]}))
    assert [each.status for each in sdmmon.estimate_batch(tmp_path)] == ["ok"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'{"taps": [[1, 2], [3', "damaged or cut short"),
        (b"[" * 100_000, "nesting"),
        (b'{"a":' * 30 + b"1" + b"}" * 30, "nesting"),
        (b"[" * 70 + b"1" + b"]" * 70, "nesting"),
        (b'{"taps": [[[1, 2], [3, 4]], [[1, 2], [3]]]}', "differ in size"),
        (b'{"notes": "' + b"x" * 200_000 + b'"}', "bytes of JSON are past the limit"),
    ],
    ids=range(6),
)
def test_bad_json_is_refused_for_its_cause(data, cause, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes of JSON", 150_000)
    assert cause in last_record(data).error


POLL = SETTINGS | {"taps": FORMS["parts"]}
PATH = "openconfig:/terminal-device/logical-channels/channel[index={}]/otn/state/esnr/instant"


def channels(*esnrs):
    """OpenConfig's logical channels 100, 200 and so on. A client has no eSNR."""
    items = [
        {"index": 100 * number, **({"otn": {"state": {"esnr": {"instant": str(esnr)}}}} if esnr else {})}
        for number, esnr in enumerate(esnrs, 1)
    ]
    return {"logical-channels": {"channel": items}}


def sinrs_db(value, **options):
    return [each.sinr_db for each in sdmmon.estimate_batch(encoded(value), **options)]


@pytest.mark.parametrize(
    "keys",
    [
        channels(None, 13.5),
        channels(13.5, None, None),
        {"values": {PATH.format(1): 13.5}},
        {
            "updates": [
                {"values": {"a/b": 1}},
                {"values": {PATH.format(1): {"digits": "1350", "precision": 2}}},
            ]
        },
        {"esnr": {"decimalVal": {"digits": 135, "precision": 1}}},
        {"esnr_avg": "13.5", "esnr_min": "11", "prefec_ber_avg": "1.0"},
        {"esnr": "N/A", "state": {"modulation-error-ratio": {"instant": "13.5", "avg": "12"}}},
    ],
    ids=range(7),
)
def test_a_figure_as_routers_send_it(keys):
    found = sdmmon.estimate(encoded(POLL | keys))
    assert (found.sinr_db, found.sinr_per_mode_db) == (13.5, None)


@pytest.mark.parametrize("keys", [channels(12, 13), {PATH.format(100): 12, PATH.format(200): 13}])
def test_several_channels_need_a_choice(keys):
    assert "--item" in last_record(encoded(POLL | keys)).error
    assert "--item" in last_record(encoded(POLL | keys), item=300).error
    assert sinrs_db(POLL | keys, item=200) == [13]


def test_channels_are_not_snapshots_and_may_come_and_go():
    twice = SETTINGS | {"taps": in_parts(np.stack([TWO.taps] * 2))}
    assert sinrs_db(twice | channels(12, None)) == [12, 12]
    assert sinrs_db([POLL | channels(12), POLL | channels(None, 13, None), POLL]) == [12, 13, None]
    assert sinrs_db([POLL | channels(12, 14), POLL | channels(13)], item=200) == [14, None]


def test_an_absent_figure_is_not_a_nan():
    polls = [
        POLL | {"evm_percent": 10} | keys for keys in ({"esnr": 12}, {}, {"esnr": None}, {"esnr": "NaN"})
    ]
    assert sinrs_db(polls) == [12, 20, 20, None]


def test_openconfigs_modulation_format():
    keys = {"modulation-format": "openconfig-transport-types:MODULATION_FORMAT_DP_16QAM", "pre-fec-ber": 1e-3}
    assert sinrs_db(POLL | keys) == sinrs_db(POLL, ber=1e-3, modulation="16qam") != [None]


@pytest.mark.parametrize("names", [["007", "1.10", "12E3", None], ["-east", "core 1i"], ["1_1", "1_2"]])
def test_text_stays_text(names):
    polls = [POLL | {"esnr": 12, "link": name, "site": name and "0" + name} for name in names]
    records = list(sdmmon.estimate_batch(encoded(polls), label="site"))
    assert [(each.link, each.labels["site"]) for each in records] == [
        (each["link"], each["site"]) for each in polls
    ]


def test_a_poll_that_lacks_a_value_costs_no_other_its_own():
    polls = [POLL | {"esnr": {"instant": each, "avg": "14"}} for each in ("12", "LOS", None)]
    assert sinrs_db(polls) == [12, 14, 14]


def test_a_client_beside_the_channel_with_the_taps_gets_no_record():
    line = POLL | {"index": 100, "esnr": 12}
    assert sinrs_db({"channel": [line, {"index": 1000}]}) == [12]
    assert sinrs_db([{"channel": line}, {"channel": {"index": 100}}]) == [12, None]
