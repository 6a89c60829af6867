import numpy as np
import pytest

import sdmmon
from sdmmon.options import OPTIONS
from tests.support import awgn_dump

DUMP = awgn_dump(4, 12, np.random.default_rng(0), count=2048)


def test_natural_forms_of_numbers():
    natural = sdmmon.estimate(
        DUMP, skip_symbols=1e3, sps=np.array([[1]]), modulation=np.array("qpsk"), calibrated_inputs=np.True_
    )
    assert natural == sdmmon.estimate(
        DUMP, skip_symbols=1000, sps=1, modulation="qpsk", calibrated_inputs=True
    )
    assert sdmmon.estimate(DUMP, sinr_db=np.array([12])) == sdmmon.estimate(DUMP, sinr_db=12)
    assert sdmmon.Link(symbols=1e4, snr_db=np.array([12])) == sdmmon.Link(symbols=10_000, snr_db=12)
    assert len(sdmmon.build_table(2, snr_points=1e1, sigma_mdg_points=np.float32(10)).snr_db) == 10


@pytest.mark.parametrize("name", sorted({*OPTIONS, "config"} - {"item", "link"}))
def test_an_option_of_the_wrong_kind_is_a_usage_error(name):
    for value in (object(), 1j):
        with pytest.raises(sdmmon.UsageError):
            sdmmon.estimate(DUMP, **{name: value})


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("skip_symbols", lambda: sdmmon.estimate(DUMP, skip_symbols=0.5)),
        ("count_symbols", lambda: sdmmon.estimate(DUMP, count_symbols=np.nan)),
        ("sps", lambda: sdmmon.estimate(DUMP, sps=[1, 2])),
        ("sinr_db", lambda: sdmmon.estimate(DUMP, sinr_db=[[1, 2], [3]])),
        ("calibrated_inputs", lambda: sdmmon.estimate(DUMP, calibrated_inputs="no")),
        ("jobs", lambda: sdmmon.estimate_batch(DUMP, jobs="2")),
        ("snapshot", lambda: sdmmon.profile(DUMP, snapshot=0.5)),
        ("snr_db", lambda: sdmmon.predict(modes=2, snr_db=np.arange(3), sigma_mdg_db=1)),
        ("modes", lambda: sdmmon.build_table("six")),
        ("taps", lambda: sdmmon.Link(taps=None)),
    ],
)
def test_the_error_names_the_argument(name, call):
    with pytest.raises(sdmmon.UsageError, match=f"^{name} must be"):
        call()
