"""Where the noise enters: stating it, typing a measured one back, and what records and plots keep."""

from functools import cache

import numpy as np
import pytest

import sdmmon
from sdmmon.errors import UsageError
from sdmmon.report.plots.history import history_figure
from tests.support import exact_link

PARTS = {"in_line_share": 0.9, "transmitter_snr_db": 24}


@cache
def capture(in_line_share=0.8, transmitter_snr_db=24):
    return exact_link(
        modes=4, snr_db=18, sigma_mdg_db=4, in_line_share=in_line_share, transmitter_snr_db=transmitter_snr_db
    )


def without_symbols(dump):
    kept = {name: value for name, value in dump.items() if name not in ("symbols", "reference")}
    return kept | {"sinr_db": dump["true_sinr_db"]}


def kept(record):
    return record.noise_placement, record.noise_in_line_share, record.noise_transmitter_snr_db


@pytest.mark.parametrize("method", ["lut", "direct"])
@pytest.mark.parametrize("placed", [(0.5, 30), (0.9, 20)])
def test_a_measured_share_goes_through_a_config_to_a_dump_without_symbols(placed, method, tmp_path):
    dump, config = capture(*placed), tmp_path / "link.toml"
    sdmmon.write_config(sdmmon.inspect(dump).options, config)
    found = sdmmon.estimate(without_symbols(dump), config=config, method=method)
    assert found.upstream_noise_share == pytest.approx(dump["true_upstream_noise_share"], abs=0.08)
    assert found.snr_db == pytest.approx(dump["true_snr_db"], abs=0.3)
    assert kept(found) == ("stated", None, None)
    assert kept(sdmmon.estimate(without_symbols(dump), config=config, **PARTS)) == ("stated", 0.9, 24)


def test_the_interval_of_a_share_holds_a_link_without_in_line_noise():
    link = {"modes": 6, "snr_db": 22, "sigma_mdg_db": 6, "transmitter_snr_db": 25}
    dump = without_symbols(exact_link(**link, symbols=256))
    found = sdmmon.estimate(dump, upstream_noise_share=0.5, calibrated_inputs=True)
    assert found.snr_db + 0.4 < dump["true_snr_db"] < found.snr_high_db


def test_an_option_overrides_the_other_kind_of_key():
    taps = without_symbols(capture())
    by_share, by_parts = sdmmon.estimate(taps, upstream_noise_share=0.3), sdmmon.estimate(taps, **PARTS)
    assert sdmmon.estimate(taps | {"upstream_noise_share": 0.3}) == by_share
    assert sdmmon.estimate(taps | PARTS, upstream_noise_share=0.3) == by_share
    assert sdmmon.estimate(taps | {"upstream_noise_share": 0.3}, **PARTS) == by_parts
    assert sdmmon.estimate(taps | {"upstream_noise_share": 0.3} | PARTS) == by_parts
    with pytest.raises(UsageError, match="not both"):
        sdmmon.estimate(taps, upstream_noise_share=0.3, in_line_share=0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ("assumed", None, None)),
        ({"in_line_share": 0.5}, ("stated", 0.5, None)),
        (PARTS, ("stated", 0.9, 24)),
        ({"upstream_noise_share": 0.8}, ("stated", None, None)),
    ],
)
def test_records_keep_the_placement_alone_and_pooled(options, expected):
    taps = without_symbols(capture())
    alone = sdmmon.estimate(taps, **options)
    [pooled] = sdmmon.estimate_batch([taps, taps], pool=True, **options)
    assert kept(alone) == expected
    assert kept(pooled) == pytest.approx(expected)
    assert pooled.snr_db == pytest.approx(alone.snr_db, abs=0.01)


def test_a_measured_placement_can_be_typed_back_in_its_parts():
    measured = sdmmon.estimate(capture())
    grounds, in_line_share, transmitter_snr_db = kept(measured)
    found = sdmmon.estimate(
        without_symbols(capture()), in_line_share=in_line_share, transmitter_snr_db=transmitter_snr_db
    )
    assert (grounds, found.snr_db) == ("measured", pytest.approx(measured.snr_db, abs=0.2))


def test_the_model_takes_a_share():
    # Half of the noise along the line and half from the transmitter.
    link = sdmmon.predict(modes=6, snr_db=15, sigma_mdg_db=5, upstream_noise_share=0.75)
    parts = {"in_line_share": 1, "transmitter_snr_db": 15 + 10 * np.log10(2)}
    assert link.sinr_db == pytest.approx(sdmmon.predict(modes=6, snr_db=15, sigma_mdg_db=5, **parts).sinr_db)
    row = {"sinr_db": link.sinr_db, "sigma_mmse_db": link.sigma_mmse_db, "upstream_noise_share": 0.1}
    [found] = sdmmon.invert_records([row], 6, upstream_noise_share=0.75)
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((15, 5), abs=1e-3)
    small = {"snr_points": 10, "sigma_mdg_points": 10}
    assert sdmmon.build_table(upstream_noise_share=0.45, **small).in_line_share == 0.9
    with pytest.raises(UsageError, match=r"at most 0\.5"):
        sdmmon.build_table(upstream_noise_share=0.6, **small)


@pytest.mark.parametrize(("options", "is_bound"), [({}, True), (PARTS, False)])
def test_a_plot_calls_an_assumed_snr_an_upper_bound(options, is_bound):
    [legend] = history_figure([sdmmon.estimate(without_symbols(capture()), **options)]).legends
    assert any("upper bound" in text.get_text() for text in legend.get_texts()) == is_bound
