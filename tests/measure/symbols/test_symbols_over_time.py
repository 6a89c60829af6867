import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdmmon
from tests.support import awgn_dump, noise, qam


def slipped(dump, slips):
    symbols = dump["symbols"].copy()
    for position, mode, quarter_turns in slips:
        symbols[position:, mode] *= 1j**quarter_turns
    return dump | {"symbols": symbols}


@given(
    st.lists(
        st.tuples(st.integers(1, 62), st.integers(0, 99), st.integers(0, 1), st.integers(1, 3)),
        min_size=1,
        max_size=12,
        unique_by=lambda slip: slip[0],
    ),
    st.sampled_from([(4, 8), (16, 15), (64, 24)]),
)
def test_slips_are_counted_and_mended(places, link):
    dump = awgn_dump(*link, np.random.default_rng(0))
    found = sdmmon.estimate(slipped(dump, [(256 * block + at, *rest) for block, at, *rest in places]))
    assert (found.cycle_slips, found.warnings) == (len(places), ("cycle-slips",))
    assert found.sinr_db == pytest.approx(sdmmon.estimate(dump).sinr_db, abs=0.03)
    assert found.snr_low_db is not None


def test_a_slip_that_soon_slips_back_is_found_under_a_shifted_reference():
    dump = awgn_dump(16, 20, np.random.default_rng(0))
    symbols = slipped(dump, [(8200, 1, 1), (8260, 1, 3)])["symbols"]
    before = symbols.copy()
    found = sdmmon.estimate(
        dump | {"symbols": symbols, "reference": np.roll(dump["reference"][:, ::-1], 700, axis=0)}
    )
    assert (found.cycle_slips, found.sinr_db) == (2, pytest.approx(20, abs=0.1))
    assert np.array_equal(symbols, before)


@pytest.mark.parametrize("sinr_db", [-3, 3, 30])
def test_noise_and_bursts_are_no_slips(sinr_db):
    rng = np.random.default_rng(0)
    dump = awgn_dump(4, sinr_db, rng)
    assert sdmmon.estimate(dump).cycle_slips == 0
    dump["symbols"][5000:5030] = noise((30, 2), rng)
    assert sdmmon.estimate(dump).cycle_slips == 0


def walking(points, ppm, count, rng):
    """Raised-cosine pulses, sampled with a clock that is off."""
    sent = qam(points, (count, 2), rng)
    times = np.arange(count) * (1 + ppm * 1e-6)
    nearest, symbols = np.round(times).astype(int), 0
    for lag in range(-12, 13):
        offset = times - nearest - lag + 1e-9
        pulse = np.sinc(offset) * np.cos(0.11 * np.pi * offset) / (1 - (0.22 * offset) ** 2)
        symbols = symbols + pulse[:, None] * sent[(nearest + lag) % count]
    return {"W": np.eye(2)[None], "symbols": symbols + noise(sent.shape, rng) / 10, "reference": sent}


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize(("points", "ppm", "count"), [(4, 12, 16_384), (16, 12, 100_000), (16, -150, 50_000)])
def test_timing_that_walks_names_the_clock(points, ppm, count, blind):
    dump = walking(points, ppm, count, np.random.default_rng(0))
    with pytest.raises(sdmmon.DumpError, match="sampling clock"):
        sdmmon.estimate(dump | ({"reference": None} if blind else {}))


def test_a_clock_that_costs_nothing_is_no_error():
    assert sdmmon.estimate(walking(16, 0.5, 16_384, np.random.default_rng(0))).sinr_db == pytest.approx(
        20, abs=0.1
    )
