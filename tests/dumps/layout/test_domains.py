"""A filter far too short for its channel may not show its domain, nor its order of bins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdmmon
from tests.dumps.links import BINS, SETTINGS, advice, cut, last_record, link, shortened, with_sinr
from tests.support import noise

DOMAINS = {
    "taps": ({"domain": "time"}, lambda taps, bins: taps),
    "response": ({"domain": "frequency", "bin_order": "fft"}, np.fft.fft),
    "shifted": (
        {"domain": "frequency", "bin_order": "centered"},
        lambda taps, bins: np.fft.fftshift(np.fft.fft(taps, bins), -1),
    ),
}


def as_opticommpy(values):
    return values.swapaxes(0, 1).reshape(len(values) ** 2, -1)


def sigma_mmse_db(record):
    return pytest.approx(record.sigma_mmse_db, abs=0.05)


@settings(max_examples=120)
@given(
    found=st.builds(link, st.sampled_from([2, 3]), st.integers(0, 4), st.sampled_from([2.0, 3.5])),
    count=st.sampled_from([8, 12, 16]),
    name=st.sampled_from(["taps", "w", "W"]),
    domain=st.sampled_from(list(DOMAINS)),
    bins=st.sampled_from([None, BINS]),
    long_axis=st.sampled_from([0, -1]),
)
def test_no_domain_of_a_short_filter_is_misread_in_silence(found, count, name, domain, bins, long_axis):
    options, transform = DOMAINS[domain]
    values = np.moveaxis(transform(shortened(found.taps, count), bins), -1, long_axis)
    file = with_sinr(found, {name: values})
    record, told = last_record(file), last_record(file, **options)
    assert told.error is None and "domain-assumed" not in told.warnings
    if record.error:
        advised = [last_record(file, **each).sigma_mmse_db for each in advice(record.error)]
        assert sigma_mmse_db(told) in advised
    elif "domain-assumed" not in record.warnings:
        assert record.sigma_mmse_db == sigma_mmse_db(told)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("count", [8, 12, 16])
def test_a_short_filter_saved_as_documented_is_read_as_documented(seed, count):
    taps = shortened(link(2, seed, 3.5, 5.0).taps, count)
    response = np.fft.fft(taps, BINS)
    expected = sigma_mmse_db(sdmmon.estimate(SETTINGS | {"taps": taps}, domain="time"))
    documented = {"taps": taps, "wxy": taps, "H": as_opticommpy(taps), "W": response.transpose(2, 0, 1)}
    for name, values in documented.items():
        assert sdmmon.estimate(SETTINGS | {name: values}).sigma_mmse_db == expected


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count", [9, 12, 16])
def test_a_response_in_opticommpy_s_shape_is_not_misread_in_silence(seed, count):
    response = np.fft.fft(shortened(link(2, seed, 3.5).taps, count))
    file = SETTINGS | {"H": as_opticommpy(response)}
    record, told = last_record(file), last_record(file, domain="frequency", bin_order="fft")
    assert record.error or "domain-assumed" in record.warnings or record.sigma_mmse_db == sigma_mmse_db(told)


@pytest.mark.parametrize("seed", range(5))
def test_a_few_packed_bins_named_taps_get_advice(seed):
    response = np.fft.fft(cut(link(2, seed, 3.5, 5.0).taps, 9))
    file = SETTINGS | {"taps": response.reshape(4, -1)}
    told = last_record(file, layout="filter,bin", domain="frequency", bin_order="fft")
    advised = [last_record(file, **each).sigma_mmse_db for each in advice(last_record(file).error)]
    assert sigma_mmse_db(told) in advised


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count", [8, 12, 16])
def test_the_advice_for_packed_rows_settles_their_domain_too(seed, count):
    found = link(2, seed, 3.5)
    file = with_sinr(found, {"W": shortened(found.taps, count).reshape(4, -1)})
    offers = advice(last_record(file).error)
    assert offers
    for record in (last_record(file, **options) for options in offers):
        assert record.error is None
        assert "domain-assumed" not in record.warnings


@pytest.mark.parametrize("seed", [0, 1, 2, 10])
@pytest.mark.parametrize("shorten", [shortened, cut])
@pytest.mark.parametrize("count", [12, 16])
def test_an_empty_snapshot_does_not_turn_a_series_into_bins(seed, shorten, count):
    taps = shorten(link(2, seed, 3.5, 5.0).taps, count)
    file = SETTINGS | {"W": np.stack([taps, 0 * taps, taps, taps])}
    record = last_record(file)
    assert record.error or record.snapshot == 3


@pytest.mark.parametrize("seed", range(5))
def test_a_stated_order_of_bins_counts_against_a_name_for_taps(seed):
    file = SETTINGS | {"w": np.fft.fft(cut(link(2, seed, 0.0).taps, 9))}
    record, told = last_record(file, bin_order="fft"), last_record(file, domain="frequency", bin_order="fft")
    assert record.error or record.sigma_mmse_db == sigma_mmse_db(told)


@pytest.mark.parametrize("name", ["taps", "w"])
@pytest.mark.parametrize("count", [8, 9])
def test_a_few_copies_of_one_matrix_are_not_read_as_taps(count, name):
    matrix = np.array([[1, 0.5j], [0.6, 0.9]])
    record = last_record(SETTINGS | {name: matrix[..., None] * np.ones(count)})
    assert record.error or record.sigma_mmse_db == sigma_mmse_db(last_record(SETTINGS | {"W": matrix}))


def test_inspect_lists_the_domains_that_are_left_open():
    found = link(2, 0, 3.5)
    file = with_sinr(found, {"W": np.fft.fft(shortened(found.taps, 8), BINS).transpose(2, 0, 1)})
    assert "domain-assumed" in sdmmon.estimate(file).warnings
    set_aside = [text for label, text in sdmmon.inspect(file).reading if label == "Set aside"]
    assert any("--domain frequency --bin-order centered: " in text for text in set_aside)


@pytest.mark.parametrize("sigma_db", [0.5, 4, 8])
@pytest.mark.parametrize("delay_spread", [0.0, 2.0])
def test_a_filter_that_covers_its_channel_shows_its_domain(sigma_db, delay_spread):
    taps = link(2, 0, delay_spread, sigma_db).taps
    for arrays in ({"taps": taps}, {"W": np.fft.fft(taps).transpose(2, 0, 1)}):
        assert sdmmon.estimate(SETTINGS | arrays).warnings == ("no-sinr",)


def test_domains_that_agree_need_no_warning():
    same_in_each_bin = np.tile([[1, -0.5j], [0.6, 0.9]], (32, 1, 1))
    assert sdmmon.estimate(SETTINGS | {"W": same_in_each_bin}).warnings == ("no-sinr",)


def test_unrelated_matrices_at_one_sample_per_symbol_are_taken_at_their_name():
    matrices = np.random.default_rng(0).normal(size=(64, 3, 3, 2)) @ [1, 1j]
    assert "domain-assumed" not in sdmmon.estimate({"W": matrices, "sps": 1}).warnings


def loud_outside(taps, gain, seed):
    """As least squares leaves them behind a matched filter, where nothing holds them down."""
    rng, outside = np.random.default_rng(seed), abs(np.fft.fftfreq(taps.shape[-1], 1 / 2)) > 0.7
    window = np.hanning(taps.shape[-1]) ** 2
    return taps + gain * window * np.fft.ifft(outside * noise(taps.shape, rng))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gain", [10, 100])
def test_taps_that_are_loud_outside_the_band_are_still_taps(gain, seed):
    found = link(2, seed)
    arrays = {"taps": loud_outside(found.taps, gain, seed)}
    signals = {"symbols": found.symbols, "reference": found.reference}
    for file in (SETTINGS | arrays | signals, with_sinr(found, arrays)):
        assert last_record(file).sigma_mmse_db == sigma_mmse_db(last_record(file, domain="time"))


def test_a_refusal_offers_the_documented_reading_too():
    found = link(2)
    error = last_record(with_sinr(found, {"taps": np.fft.fft(found.taps, BINS)})).error
    assert [each["domain"] for each in advice(error)] == ["frequency", "time"]
