"""Choosing among the readings that a file's names and shapes allow."""

import numpy as np
import pytest

import sdmmon
from sdmmon.pipeline import run as pipeline
from tests.dumps.links import SETTINGS, advice, last_record, link, link_answer, parts, real_valued, with_sinr
from tests.support import noise

TWO, FOUR = link(2), link(4)
(XX, XY), (YX, YY) = TWO.taps
FILTERS = {"xx": XX, "xy": XY, "yx": YX, "yy": YY}
RNG = np.random.default_rng(0)
SPIKE = np.eye(2)[..., None] * (np.arange(48) == 24) + 0j
HISTORY = FOUR.taps + 1e-3 * noise((20, 4, 4, 48), RNG)


def test_a_documented_dump_costs_one_estimate(monkeypatch):
    calls, measure = [], pipeline.measure
    monkeypatch.setattr(pipeline, "measure", lambda *given: calls.append(given) or measure(*given))
    arrays = {"taps": TWO.taps, "symbols": TWO.symbols, "reference": TWO.reference, "w": SPIKE}
    assert link_answer(SETTINGS | arrays) == TWO.truth
    assert len(calls) == 1


@pytest.mark.parametrize(
    "arrays",
    [
        {"taps": 48, "w": TWO.taps},
        {"param": {"taps": 48}, "rx": {"taps": TWO.taps}},
        {"w": np.linspace(-np.pi, np.pi, 64), "eq_taps": TWO.taps},
        {"w": np.array([[0.6, 0.8], [-0.8, 0.6]]), "coeffs": TWO.taps},
        {"w": "hamming", "weights": TWO.taps, "symbols": 2048, "os": "posix"},
        {"taps": 48, "taps_re": TWO.taps.real, "taps_im": TWO.taps.imag},
        {"w": TWO.taps, "H": noise((2, 2, 64), RNG)} | {f"R{key}": noise(64, RNG) for key in FILTERS},
        {"taps": TWO.taps, "symbols": np.array([1, 1j, -1, -1j])},
        {"taps": TWO.taps, "log": {"sinr_db": np.ones(50), "timestamp": np.arange(50), "sps": np.arange(50)}},
        {"w": np.zeros((2, 200_000), "c8"), "eq_taps": TWO.taps},
        {"w": TWO.taps, "eq_taps": 3 * TWO.taps},
        {"w": TWO.taps} | {f"h{number}": noise(8, RNG) for number in range(1, 120)},
        {"W": TWO.taps},
        {"taps": TWO.taps[None, :, :, None]},
    ],
)
def test_what_merely_shares_a_name_is_passed_over(arrays):
    assert link_answer(with_sinr(TWO, arrays)) == TWO.truth


@pytest.mark.parametrize(
    "arrays",
    [
        {f"w{key}": value for key, value in FILTERS.items()},
        {f"cma_{key.upper()}_final": value[:, None] for key, value in FILTERS.items()},
        {"taps": FILTERS},
        {"h11": XX, "h12": XY, "h21": YX, "h22": YY, "taps": 48},
        {"hhh": XX, "hhv": XY, "hvh": YX, "hvv": YY},
        {f"h{key}": parts(value, -1) for key, value in FILTERS.items()},
        {f"h{key}": np.tile(value, (60, 1)) for key, value in FILTERS.items()},
        {"wx": TWO.taps[0].T, "wy": TWO.taps[1].T},
        {"w1": np.hstack([XX, XY]), "w2": np.hstack([YX, YY])},
        {"taps": TWO.taps.reshape(2, -1)},
        {"taps": TWO.taps.reshape(2, -1).T},
        {"taps": TWO.taps.swapaxes(1, 2).reshape(2, -1)},
        {"taps": np.stack([XX, XY, YY, YX])},
    ],
)
def test_two_mode_habits(arrays):
    assert link_answer(with_sinr(TWO, arrays)) == TWO.truth


@pytest.mark.parametrize(
    ("found", "arrays", "key"),
    [
        (TWO, dict(zip("abcd", FILTERS.values(), strict=True)), "a,b,c,d"),
        (TWO, {"upper": TWO.taps[0], "lower": TWO.taps[1]}, ["upper", "lower"]),
        (TWO, {"mine": FILTERS, "w": SPIKE}, "mine"),
        (TWO, {f"h{key}": value for key, value in FILTERS.items()}, "hxx, hyy, hxy, hyx"),
        (FOUR, dict(zip("abcd", FOUR.taps.reshape(4, -1), strict=True)), "a,b,c,d"),
    ],
)
def test_the_taps_key_takes_a_list_or_a_struct(found, arrays, key):
    assert link_answer(with_sinr(found, arrays), taps_key=key) == found.truth


X, Y = TWO.symbols.T
SENT_X, SENT_Y = TWO.reference.T


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"x_out": X, "y_out": Y, "x_ref": SENT_X, "y_ref": SENT_Y}, {}),
        ({"x_eq": X, "y_eq": Y, "txX": SENT_X, "txY": SENT_Y}, {}),
        ({"symbols": {"x": X, "y": Y}, "ref1": parts(SENT_X, 0), "ref2": parts(SENT_Y, 0)}, {}),
        ({"a": X, "b": Y, "c": SENT_X, "d": SENT_Y}, {"symbols_key": "a,b", "reference_key": ("c", "d")}),
        ({"reference": TWO.reference}, {"symbols": {"x": X, "y": Y}}),
        ({"symbols": parts(TWO.symbols, 0), "reference": TWO.reference}, {}),
        ({"symbols": parts(TWO.symbols.T, 1), "reference": parts(TWO.reference, 2)}, {}),
        ({"symbols": parts(TWO.symbols, 1).reshape(-1, 4), "reference": TWO.reference}, {}),
        ({"rx_symbols": noise((2048, 2), RNG), "y_eq": TWO.symbols, "reference": TWO.reference}, {}),
        ({"symbols": TWO.symbols, "ref": TWO.reference[::-1], "sent": TWO.reference}, {}),
    ],
)
def test_symbols_and_references_in_pieces(arrays, options):
    record = last_record(SETTINGS | {"taps": TWO.taps} | arrays, **options)
    plain = last_record(SETTINGS | {"taps": TWO.taps, "symbols": TWO.symbols, "reference": TWO.reference})
    assert (record.snr_db, record.sigma_mdg_db) == TWO.truth
    assert record.sinr_per_mode_db == pytest.approx(plain.sinr_per_mode_db)


def test_waveforms_named_like_a_reference_leave_a_blind_estimate():
    arrays = {"taps": TWO.taps, "symbols": TWO.symbols, "tx_x": noise(4096, RNG), "tx_y": noise(4096, RNG)}
    assert link_answer(SETTINGS | arrays) == TWO.truth


def test_an_error_names_the_variables_that_were_read():
    arrays = {"w": TWO.taps, "x_out": X, "y_out": Y, "ref": TWO.reference[::-1]}
    assert "symbols read from x_out,y_out; reference read from ref" in last_record(SETTINGS | arrays).error


@pytest.mark.parametrize(
    ("found", "arrays", "first"),
    [
        (FOUR, {"W": FOUR.taps.transpose(2, 0, 1)}, {"domain": "time"}),
        (FOUR, {"taps": np.fft.fft(FOUR.taps, 256)}, {"domain": "frequency"}),
        (FOUR, {"W": np.fft.fftshift(np.fft.fft(FOUR.taps, 256), -1).T}, {"bin_order": "centered"}),
        (
            FOUR,
            {"H": np.fft.fftshift(np.fft.fft(FOUR.taps, 256), -1)},
            {"taps_key": "H", "domain": "frequency", "bin_order": "centered"},
        ),
        (
            TWO,
            {"taps": np.stack([TWO.taps[..., ::2], TWO.taps[..., 1::2]])},
            {"layout": "bank,output,input,tap"},
        ),
        (FOUR, {"H": FOUR.taps}, {"taps_key": "H"}),
        (TWO, {"w": TWO.taps, "coeffs": SPIKE}, {"taps_key": "w"}),
        (TWO, {"a": {"taps": TWO.taps}, "b": {"taps": SPIKE}}, {"taps_key": "a.taps"}),
    ],
)
def test_the_advice_of_a_refusal_gives_the_links_answer(found, arrays, first):
    error = last_record(with_sinr(found, arrays)).error
    offer = advice(error)[0]
    assert offer.items() >= first.items() and {"taps_key", "layout"} <= set(offer)
    assert link_answer(with_sinr(found, arrays), **offer) == found.truth


@pytest.mark.parametrize("name", ["taps", "w"])
def test_taps_at_an_unstated_lower_rate_stay_taps(name):
    response = np.fft.fft(FOUR.taps, 96)
    slower = np.fft.ifft(np.concatenate([response[..., :30], response[..., -30:]], -1))[..., :30]
    assert dict(sdmmon.inspect({name: slower}).reading)["Equalizer"] == "4 modes, 30 time-domain taps"


@pytest.mark.parametrize("name", ["w", "taps"])
def test_a_flat_links_response_is_no_series_of_single_taps(name):
    found = link(2, 0, 0.0)
    response = np.fft.fft(np.roll(np.pad(found.taps, ((0, 0), (0, 0), (0, 208))), -24, axis=-1))
    (record,) = sdmmon.estimate_batch(with_sinr(found, {name: response}))
    options = {} if record.error is None else advice(record.error)[0]
    assert options.get("domain") == (None if name == "w" else "frequency")
    assert link_answer(with_sinr(found, {name: response}), **options) == found.truth


def test_the_manuals_order_yields_to_the_values_only_when_confirmed():
    arrays = with_sinr(TWO, {"taps": np.stack([link(2, 1).taps, TWO.taps], axis=2)})
    assert "output,input,snapshot,tap" in [each["layout"] for each in advice(last_record(arrays).error)]


def test_snapshots_may_differ_in_scale():
    records = list(
        sdmmon.estimate_batch(with_sinr(TWO, {"taps": np.stack([100 * link(2, 1).taps, TWO.taps])}))
    )
    assert (len(records), (records[-1].snr_db, records[-1].sigma_mdg_db)) == (2, TWO.truth)


@pytest.mark.parametrize(("name", "axis"), [("W", 1), ("taps", 3)])
@pytest.mark.parametrize("count", [2, 4, 20])
def test_a_series_of_single_matrices(name, axis, count):
    matrices = np.expand_dims(noise((count, 4, 4), np.random.default_rng(count)), axis)
    records = list(sdmmon.estimate_batch({name: matrices}))
    expected = np.std(20 * np.log10(np.linalg.svd(matrices.squeeze(), compute_uv=False)), axis=1)
    assert [record.sigma_mmse_db for record in records] == pytest.approx(expected)


def test_a_few_bins_show_their_order_too():
    response = np.fft.fft(TWO.taps)[..., ::8].transpose(2, 0, 1)
    error = last_record(with_sinr(TWO, {"W": np.fft.fftshift(response, 0)})).error
    assert [each["bin_order"] for each in advice(error)] == ["centered"]


@pytest.mark.parametrize("count", [2, 50])
def test_one_tap_with_its_snapshots_last(count):
    history = np.repeat(TWO.taps[..., 24:25, None], count, axis=3)
    assert [record.snapshot for record in sdmmon.estimate_batch({"w": history})] == list(range(count))


def in_blocks(values):
    return np.hstack([values.real, values.imag])


def test_a_spoilt_last_snapshot_does_not_decide_the_pairing():
    found = link(2, 0, 2.0, 4)
    symbols = in_blocks(found.symbols)
    arrays = {"taps": np.stack([found.taps] * 3), "symbols": np.stack([symbols, symbols, 0 * symbols])}
    first, _, last = sdmmon.estimate_batch(SETTINGS | arrays | {"reference": in_blocks(found.reference)})
    assert ((first.snr_db, first.sigma_mdg_db), last.status) == (found.truth, "error")


@pytest.mark.parametrize("seed", range(8))
def test_a_pairing_that_few_symbols_leave_open_is_covered_or_warned(seed):
    found = link(2, seed)
    plain = SETTINGS | {
        "taps": found.taps,
        "symbols": found.symbols[:256],
        "reference": found.reference[:256],
    }
    record = last_record(plain | {name: in_blocks(plain[name]) for name in ("symbols", "reference")})
    snr_db, sigma_db = link_answer(plain)
    is_covered = (
        record.snr_low_db <= snr_db <= record.snr_high_db
        and record.sigma_mdg_low_db <= sigma_db <= record.sigma_mdg_high_db
    )
    assert is_covered or "layout-assumed" in record.warnings


def test_a_dead_output_is_not_hidden_by_another_pairing():
    symbols = parts(TWO.symbols * [0, 1], 2).reshape(-1, 4)
    assert "zeros" in last_record(SETTINGS | {"taps": TWO.taps, "symbols": symbols}).error


@pytest.mark.filterwarnings("error")
def test_an_output_without_noise_has_a_pairing_too():
    symbols = np.stack([SENT_X, Y], axis=1)
    plain = SETTINGS | {"taps": TWO.taps, "symbols": symbols}
    assert link_answer(plain | {"symbols": parts(symbols, 2).reshape(-1, 4)}) == link_answer(plain)


@pytest.mark.parametrize("last", [0, real_valued(SPIKE, "blocks")])
def test_a_real_valued_history_may_end_in_a_reset(last):
    history = np.stack([real_valued(TWO.taps, "blocks")] * 10)
    history[-1] = last
    first, *others = sdmmon.estimate_batch(with_sinr(TWO, {"taps": history}))
    assert (len(others), first.modes, (first.snr_db, first.sigma_mdg_db)) == (9, 2, TWO.truth)


def test_a_stated_bin_order_holds_where_every_bin_is_signal():
    response = np.fft.fft(FOUR.taps[..., ::2], 64).transpose(2, 0, 1)
    centered = last_record({"W": np.fft.fftshift(response, 0), "sps": 1}, bin_order="centered")
    assert centered.sigma_mmse_db == pytest.approx(last_record({"W": response, "sps": 1}).sigma_mmse_db)


def test_the_history_of_one_tap_is_not_offered_as_taps():
    error = last_record(with_sinr(FOUR, {"taps": HISTORY[..., 24].transpose(1, 2, 0)})).error
    assert advice(error)[0]["domain"] == "frequency"


@pytest.mark.parametrize("order", [(1, 2, 0, 3), (1, 2, 3, 0), (3, 1, 2, 0), (0, 3, 1, 2)])
def test_a_history_is_told_from_the_taps_on_any_axis(order):
    records = list(sdmmon.estimate_batch(with_sinr(FOUR, {"taps": HISTORY.transpose(order)})))
    assert (len(records), (records[-1].snr_db, records[-1].sigma_mdg_db)) == (20, FOUR.truth)


def test_a_singular_equalizer_does_not_make_a_wrong_reshape_right():
    locked = np.stack([TWO.taps[0], 1j * TWO.taps[0] + 0.01 * TWO.taps[1]])
    assert last_record(with_sinr(TWO, {"taps": parts(locked, 2)})).status == "error"


def test_a_diverged_equalizer_does_not_give_way_to_its_starting_taps():
    assert last_record(with_sinr(TWO, {"w": TWO.taps * np.nan, "coeffs": SPIKE})).status == "error"


def test_two_of_the_four_filters_are_no_equalizer():
    assert last_record(with_sinr(TWO, {"taps": np.stack([XX, YY])})).status == "error"


def test_symbols_given_as_a_dump_are_not_offered_as_taps():
    assert "makes no D×D filters" in last_record(FOUR.symbols).error


def test_a_file_of_many_captures_asks_for_one():
    captures = {f"run{number}": with_sinr(TWO, {"taps": TWO.taps}) for number in range(30)}
    assert "--taps-key" in last_record(captures).error
    assert link_answer(captures, taps_key="run7/taps") == TWO.truth


def test_inspect_says_what_was_chosen_and_why():
    inspection = sdmmon.inspect(with_sinr(TWO, {"taps": 48, "w": parts(TWO.taps, 2)}))
    rows = dict(inspection.reading)
    set_aside = [text for label, text in inspection.reading if label == "Set aside"]
    assert rows["Axes"] == "output, input, part, tap"
    assert all("det W" in text for text in set_aside[1:])
    assert [text.partition(":")[0] for text in set_aside] == [
        "taps",
        "--layout output,part,input,tap",
        "--layout part,output,input,tap",
    ]
    assert {entry.name: entry.role for entry in inspection.variables}["w"] == "taps"
