"""Choosing among the candidates that a file's names and shapes allow."""

import numpy as np
import pytest

import sdmmon
from sdmmon.pipeline import analysis
from tests.dumps.links import SETTINGS, advice, last_record, link, link_answer, parts, real_valued, with_sinr
from tests.support import noise

TWO, FOUR = link(2), link(4)
RNG = np.random.default_rng(0)
SPIKE = np.eye(2)[..., None] * (np.arange(48) == 24) + 0j
HISTORY = FOUR.taps + 1e-3 * noise((20, 4, 4, 48), RNG)


def test_a_documented_dump_costs_one_estimate(monkeypatch):
    calls, measure = [], analysis.measure_each
    monkeypatch.setattr(analysis, "measure_each", lambda *given: calls.append(given) or measure(*given))
    arrays = {"taps": TWO.taps, "symbols": TWO.symbols, "reference": TWO.reference, "w": SPIKE}
    assert link_answer(SETTINGS | arrays) == TWO.truth
    assert len(calls) == 1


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
    assert last_record(with_sinr(TWO, {"taps": TWO.taps[[0, 1], [0, 1]]})).status == "error"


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


@pytest.mark.parametrize("method", ["lut", "direct"])
def test_an_assumed_layouts_intervals_span_its_alternatives(method):
    found = link(2, 1, 0.0, 4)
    file = with_sinr(found, {"taps": parts(found.taps, -1)})
    assumed = sdmmon.estimate(file, method=method)
    own, alternative = (
        sdmmon.estimate(file, method=method, layout=layout)
        for layout in ("output,input,tap,part", "part,output,tap,input")
    )
    assert "layout-assumed" in assumed.warnings and assumed.sigma_mdg_db == own.sigma_mdg_db
    assert abs(own.sigma_mdg_db - alternative.sigma_mdg_db) > 0.3
    for each in (own, alternative):
        assert assumed.snr_low_db - 1e-9 <= each.snr_low_db < each.snr_high_db <= assumed.snr_high_db + 1e-9
        assert assumed.sigma_mdg_low_db - 1e-9 <= each.sigma_mdg_low_db
        assert each.sigma_mdg_high_db <= assumed.sigma_mdg_high_db + 1e-9
