"""Which column is whose I and Q."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdmmon
from sdmmon.pipeline import analysis
from tests.dumps.links import SETTINGS, last_record, link, link_answer, parts
from tests.support import exact_link

TWO = link(2)


SYMBOL_FORMS = [
    *(lambda values, axis=axis: parts(values, axis) for axis in range(3)),
    *(lambda values, axis=axis: parts(values.T, axis) for axis in range(3)),
    *(lambda values, axis=axis: parts(values, axis).reshape(len(values), -1) for axis in (1, 2)),
]


@settings(max_examples=30)
@given(
    found=st.builds(
        link, st.sampled_from([2, 3]), st.integers(0, 2), st.sampled_from([0.0, 2.0]), st.just(4)
    ),
    form=st.sampled_from(SYMBOL_FORMS),
    names=st.sampled_from([["symbols"], ["symbols", "reference"]]),
)
def test_any_pairing_of_i_and_q(found, form, names):
    plain = SETTINGS | {"taps": found.taps} | {name: getattr(found, name) for name in names}
    paired = plain | {name: form(plain[name]) for name in names}
    assert link_answer(paired) == pytest.approx(link_answer(plain))


def in_blocks(values):
    return np.hstack([values.real, values.imag])


def test_a_spoilt_last_snapshot_does_not_decide_the_pairing():
    found = link(2, 0, 2.0, 4)
    symbols = in_blocks(found.symbols)
    arrays = {"taps": np.stack([found.taps] * 3), "symbols": np.stack([symbols, symbols, 0 * symbols])}
    first, _, last = sdmmon.estimate_batch(SETTINGS | arrays | {"reference": in_blocks(found.reference)})
    assert ((first.snr_db, first.sigma_mdg_db), last.status) == (found.truth, "error")


@pytest.mark.parametrize("seed", range(8))
def test_a_pairing_that_few_symbols_leave_open_is_covered(seed):
    found = link(2, seed)
    plain = SETTINGS | {
        "taps": found.taps,
        "symbols": found.symbols[:256],
        "reference": found.reference[:256],
    }
    record = last_record(plain | {name: in_blocks(plain[name]) for name in ("symbols", "reference")})
    snr_db, sigma_db = link_answer(plain)
    assert record.snr_low_db <= snr_db <= record.snr_high_db
    assert record.sigma_mdg_low_db <= sigma_db <= record.sigma_mdg_high_db


def test_a_dead_output_is_not_hidden_by_another_pairing():
    symbols = parts(TWO.symbols * [0, 1], 2).reshape(-1, 4)
    assert "zeros" in last_record(SETTINGS | {"taps": TWO.taps, "symbols": symbols}).error


@pytest.mark.filterwarnings("error")
def test_an_output_without_noise_has_a_pairing_too():
    symbols = np.stack([TWO.reference[:, 0], TWO.symbols[:, 1]], axis=1)
    plain = SETTINGS | {"taps": TWO.taps, "symbols": symbols}
    assert link_answer(plain | {"symbols": parts(symbols, 2).reshape(-1, 4)}) == link_answer(plain)


@pytest.mark.parametrize("axes", [(1, 1), (2, 2), (1, 2)])
def test_a_long_capture_in_columns_costs_one_estimate(axes, monkeypatch):
    plain = exact_link(modes=4)
    expected = link_answer(plain)
    columns = {
        name: parts(plain[name], axis).reshape(-1, 8)
        for name, axis in zip(("symbols", "reference"), axes, strict=True)
    }
    calls, measure = [], analysis.measure_each
    monkeypatch.setattr(analysis, "measure_each", lambda *given: calls.append(given) or measure(*given))
    assert (link_answer(plain | columns), len(calls)) == (pytest.approx(expected), 1)
