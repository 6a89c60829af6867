"""A multicarrier receiver's W is zero where it sends nothing."""

import numpy as np
import pytest

import sdmmon
from tests.dumps.links import SETTINGS, link, with_sinr
from tests.support import gue_gains, wiener_dump

FOUND = link(4)
W = np.fft.fft(FOUND.taps, 128).transpose(2, 0, 1)
BINS = np.fft.fftfreq(128, 1 / 128)


def test_they_count_as_if_they_were_not_there():
    rng = np.random.default_rng(0)
    dump = wiener_dump(gue_gains(4, 3.0, 64, rng), 18, rng)
    padded = dump | {"W": np.insert(dump["W"], [0, *[32] * 20], 0, axis=0)}
    assert sdmmon.estimate(padded).sigma_mmse_db == pytest.approx(
        sdmmon.estimate(dump).sigma_mmse_db, abs=0.01
    )


@pytest.mark.parametrize("used", [BINS != 0, (BINS != 0) & (abs(BINS) < 23), BINS % 8 != 3])
@pytest.mark.parametrize("signals", [{}, {"symbols": FOUND.symbols, "reference": FOUND.reference}])
def test_the_others_give_the_links_answer(used, signals):
    record = sdmmon.estimate(with_sinr(FOUND, {"W": W * used[:, None, None]} | signals))
    whole = sdmmon.estimate(SETTINGS | {"W": W})
    assert ((record.snr_db, record.sigma_mdg_db), record.warnings) == (FOUND.truth, ())
    assert record.delay_spread_symbols == pytest.approx(whole.delay_spread_symbols, rel=0.05)


def test_a_band_that_is_mostly_empty_is_the_wrong_band():
    shifted = np.fft.fftshift(W * (abs(BINS) < 44)[:, None, None], 0)
    with pytest.raises(sdmmon.DumpError, match="--sps"):
        sdmmon.estimate(SETTINGS | {"W": shifted}, domain="frequency", bin_order="fft")
