"""D² filters of D² taps, a row each, have the shape of one matrix for D² modes."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon
from tests.dumps.links import SETTINGS, advice, last_record, link, shortened


def matrix(modes, spread_db):
    gains_db = np.linspace(-1, 1, modes)
    left, right = unitary_group.rvs(modes, size=2, random_state=0)
    return left * 10 ** (gains_db * spread_db / gains_db.std() / 20) @ right


def rows_and_answer(modes, seed):
    """Of a filter that needs more taps, so that they hardly crowd."""
    count = modes**2
    taps = shortened(link(modes, seed, 3.5).taps, count)
    expected = sdmmon.estimate(SETTINGS | {"taps": taps}, domain="time").sigma_mmse_db
    return taps.reshape(count, count), pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("modes", [3, 4])
def test_square_rows_are_not_read_as_one_matrix_in_silence(modes, seed):
    rows, expected = rows_and_answer(modes, seed)
    record = last_record(SETTINGS | {"taps": rows})
    assert record.error or "layout-assumed" in record.warnings or record.sigma_mmse_db == expected


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("modes", [3, 4])
def test_the_advice_for_a_square_h_includes_its_rows(modes, seed):
    rows, expected = rows_and_answer(modes, seed)
    file = SETTINGS | {"H": rows}
    assert expected in [last_record(file, **each).sigma_mmse_db for each in advice(last_record(file).error)]


@pytest.mark.parametrize(("spread_db", "is_assumed"), [(3.0, False), (9.0, True)])
@pytest.mark.parametrize("modes", [9, 16])
@pytest.mark.parametrize("sps", [1, 2])
def test_one_matrix_is_read_as_one_and_warned_only_if_it_looks_random(sps, modes, spread_db, is_assumed):
    record = sdmmon.estimate({"W": matrix(modes, spread_db), "sps": sps})
    assert (record.modes, record.sigma_mmse_db) == (modes, pytest.approx(spread_db))
    assert ("layout-assumed" in record.warnings) == is_assumed


@pytest.mark.parametrize("modes", [9, 16, 36])
def test_one_matrix_with_locked_outputs_says_so(modes):
    locked = matrix(modes, 2.0)
    locked[1] = locked[0]
    assert "locked to the same source" in last_record(SETTINGS | {"W": locked}).error


def test_a_refusal_says_why_the_one_matrix_gave_no_estimate():
    locked = matrix(16, 9.0)
    locked[1] = locked[0]
    error = last_record(SETTINGS | {"W": locked}).error
    assert advice(error) and "locked to the same source" in error
