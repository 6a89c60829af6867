"""Any layout, name and container of one link gives that link's answer or a refusal."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdmmon
from tests.dumps.links import (
    SETTINGS,
    advice,
    last_record,
    link,
    link_answer,
    parts,
    real_valued,
    with_sinr,
    with_spike,
)
from tests.dumps.writers import hdf5_bytes, mat_bytes
from tests.support import noise, npz_bytes

AXES = {"o": "output", "i": "input", "t": "tap", "p": "part", "s": "snapshot"}
PULSE = np.sinc(np.arange(-16, 17) / 2) * np.hanning(33)
WRITERS = [npz_bytes, mat_bytes, hdf5_bytes]


def orders(letters):
    return ["".join(order) for order in permutations(letters) if order.index("o") < order.index("i")]


def saved(taps, order):
    """[output, input, tap] with its axes in this order. Its three snapshots end with the taps themselves."""
    values, axes = taps, "oit"
    if "s" in order:
        jitter = 0.01 * taps.std() * noise(taps.shape, np.random.default_rng(0))
        values, axes = np.stack([taps + jitter, taps - jitter, taps]), "s" + axes
    if "p" in order:
        values, axes = parts(values, 0), "p" + axes
    return values.transpose([axes.index(axis) for axis in order])


def plain_answer(found, taps):
    return pytest.approx(link_answer(with_sinr(found, {"taps": taps})), abs=0.05)


def assert_answer_or_advice(file, expected):
    record = last_record(file)
    if record.error is None:
        assert (record.snr_db, record.sigma_mdg_db) == expected
    else:
        assert any(link_answer(file, **options) == expected for options in advice(record.error))


def per_filter(name, taps):
    return {f"{name}{row + 1}{column + 1}": taps[row, column] for row, column in np.ndindex(taps.shape[:2])}


TAP_FORMS = [
    lambda name, taps: {name: taps},
    lambda name, taps: {name: taps.transpose(2, 0, 1)},
    lambda name, taps: {name: taps.transpose(0, 2, 1)},
    lambda name, taps: {name: np.fft.fft(taps, 128).transpose(2, 0, 1)},
    lambda name, taps: {name: np.stack([taps] * 2, -1)},
    lambda name, taps: {name: taps.reshape(len(taps), -1)},
    lambda name, taps: {name: taps.swapaxes(1, 2).reshape(len(taps), -1)},
    lambda name, taps: {name: taps.reshape(-1, taps.shape[-1])},
    lambda name, taps: {name: real_valued(taps, "blocks")},
    lambda name, taps: {name: real_valued(taps, "interleaved")},
    lambda name, taps: {f"{name}{row}": taps[row] for row in range(len(taps))},
    per_filter,
    *(lambda name, taps, axis=axis: {name: parts(taps, axis)} for axis in range(4)),
]
SIGNAL_FORMS = [
    lambda found: {"sinr_db": found.sinr_db},
    lambda found: {"sinr_db": found.sinr_db, "symbols": 2048},
    lambda found: {"symbols": found.symbols.T, "reference": found.reference},
    lambda found: {"y_eq": parts(found.symbols, 0), "ref": found.reference},
]


@settings(max_examples=80)
@given(
    found=st.builds(link, st.sampled_from([2, 3, 4]), st.integers(0, 1)),
    name=st.sampled_from(["taps", "w", "W", "eq_taps"]),
    tap_form=st.sampled_from(TAP_FORMS),
    signal_form=st.sampled_from(SIGNAL_FORMS),
    write=st.sampled_from(WRITERS),
    scale=st.sampled_from([1e-3, 1, 2**14]),
)
def test_any_form_of_a_link_gives_its_answer_or_advice_that_does(
    found, name, tap_form, signal_form, write, scale
):
    assert_answer_or_advice(
        write(SETTINGS | tap_form(name, scale * found.taps) | signal_form(found)), found.truth
    )


@settings(max_examples=150)
@given(
    found=st.builds(
        link, st.sampled_from([2, 2, 3, 4]), st.integers(0, 2), st.just(2.0), st.sampled_from([0.5, 2, 6])
    ),
    name=st.sampled_from(["taps", "w", "W"]),
    order=st.sampled_from(["oit", "oitp", "oits", "oitsp"]).flatmap(
        lambda axes: st.sampled_from(orders(axes))
    ),
    transform=st.sampled_from(
        [
            lambda taps: taps,
            lambda taps: np.fft.fft(taps, 256),
            lambda taps: np.fft.fftshift(np.fft.fft(taps, 256), -1),
        ]
    ),
    has_spike=st.booleans(),
    write=st.sampled_from(WRITERS),
)
def test_any_order_of_axes_in_any_domain(found, name, order, transform, has_spike, write):
    taps = with_spike(found.taps) if has_spike else found.taps
    file = write(with_sinr(found, {name: saved(transform(taps), order)}))
    assert_answer_or_advice(file, plain_answer(found, taps))


@pytest.mark.parametrize("order", orders("oitp"))
@pytest.mark.parametrize(("delay_spread", "sigma_db"), [(2.0, 0.5), (2.0, 6), (0.0, 3)])
def test_a_delay_spread_or_a_starting_spike_shows_where_two_modes_have_their_parts(
    order, delay_spread, sigma_db
):
    found = link(2, 0, delay_spread, sigma_db)
    taps = found.taps if delay_spread else with_spike(found.taps)
    record = last_record(with_sinr(found, {"taps": saved(taps, order)}))
    assert (record.snr_db, record.sigma_mdg_db) == plain_answer(found, taps)
    assert "layout-assumed" not in record.warnings


@settings(max_examples=60)
@given(seed=st.integers(0, 9), sigma_db=st.sampled_from([0.5, 2, 6]), order=st.sampled_from(orders("oitp")))
def test_with_neither_no_answer_is_wrong_without_a_warning(seed, sigma_db, order):
    found = link(2, seed, 0.0, sigma_db)
    arrays, expected = with_sinr(found, {"taps": saved(found.taps, order)}), plain_answer(found, found.taps)
    if order in ("oitp", "toip", "ptoi"):  # the customary ones
        assert link_answer(arrays) == expected
    elif "layout-assumed" not in last_record(arrays).warnings:
        assert_answer_or_advice(arrays, expected)
    told = last_record(arrays, layout=",".join(AXES[axis] for axis in order))
    assert ((told.snr_db, told.sigma_mdg_db), "layout-assumed" in told.warnings) == (expected, False)


def test_two_flat_links_can_make_the_same_file():
    matrix = np.array([[1, 0.5j], [0.2 - 0.6j, 0.9]])
    file = parts(matrix[..., None] * PULSE, -1)
    other_matrix = file[0, :, 16] + 1j * file[1, :, 16]
    assert np.array_equal(file, saved(other_matrix[..., None] * PULSE, "poti"))

    def sigma_db(values):
        return pytest.approx(np.std(20 * np.log10(np.linalg.svd(values, compute_uv=False))), abs=0.01)

    assumed = sdmmon.estimate(SETTINGS | {"taps": file})
    told = sdmmon.estimate(SETTINGS | {"taps": file}, layout="part,output,tap,input")
    assert (assumed.sigma_mmse_db, told.sigma_mmse_db) == (sigma_db(matrix), sigma_db(other_matrix))
    assert abs(assumed.sigma_mmse_db - told.sigma_mmse_db) > 1
    assert "layout-assumed" in assumed.warnings
    with pytest.raises(sdmmon.DumpError, match="--layout part,output,input,tap"):
        sdmmon.estimate(SETTINGS | {"taps": parts(matrix[..., None] * PULSE, 0)})


def test_less_mdg_in_another_order_of_four_rows_does_not_decide():
    rows = np.array([1.05, np.exp(1.3j), -np.exp(-1.3j), 1])[:, None] * PULSE
    error = last_record(SETTINGS | {"taps": rows}).error
    assert {options["layout"] for options in advice(error)} == {"filter,tap", "mokka"}


@pytest.mark.parametrize("axis", range(3))
def test_joined_rows_in_parts_are_not_taken_for_real_taps(axis):
    found = link(2)
    joined = parts(found.taps.reshape(2, -1), axis)
    assert link_answer(with_sinr(found, {"taps": joined})) == found.truth
