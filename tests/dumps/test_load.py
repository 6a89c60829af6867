"""Finding the taps, the symbols and the reference among a workspace's variables."""

import numpy as np
import pytest

from tests.dumps.links import SETTINGS, last_record, link, link_answer, parts, with_sinr
from tests.support import noise

TWO, FOUR = link(2), link(4)
(XX, XY), (YX, YY) = TWO.taps
FILTERS = {"xx": XX, "xy": XY, "yx": YX, "yy": YY}
RNG = np.random.default_rng(0)
SPIKE = np.eye(2)[..., None] * (np.arange(48) == 24) + 0j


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
    ("arrays", "options", "remedy"),
    [
        ({"rx": {"mine": parts(TWO.taps, 0)}}, {}, "--taps-key rx.mine --layout "),
        ({"coeffs": TWO.taps.reshape(4, -1)[:3, :7]}, {}, "--taps-key coeffs --layout "),
        ({"coeffs": TWO.taps}, {"layout": "tap,output,input"}, "--taps-key coeffs --layout output,input,tap"),
        ({"w": TWO.taps, "symbols": FOUR.symbols}, {}, "--taps-key w --layout output,input,tap"),
        ({"w": parts(TWO.taps * np.nan, 0)}, {}, "--taps-key w --layout "),
    ],
)
def test_a_refusal_shows_how_to_state_the_layout(arrays, options, remedy):
    assert remedy in last_record(with_sinr(TWO, arrays), **options).error
