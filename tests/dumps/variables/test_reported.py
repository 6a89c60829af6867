"""The figures that modules report in place of symbols."""

import re

import numpy as np
import pytest
from scipy.special import erfc, erfcinv

import sdmmon
from sdmmon.dumps.variables.figures import as_sinr_db
from tests.dumps.links import SETTINGS, last_record, link
from tests.support import gue_gains, wiener_dump

TAPS = SETTINGS | {"taps": link(2).taps}
TWICE = SETTINGS | {"taps": np.stack([link(2).taps] * 2)}
SINR_DB = 11.0


def qpsk_ber(sinr_db):
    return erfc(np.sqrt(10 ** (np.asarray(sinr_db) / 10) / 2)) / 2


def figures(sinr_db):
    ber = qpsk_ber(sinr_db)
    return {
        "sinr_db": sinr_db,
        "esnr": sinr_db,
        "mer_db": sinr_db,
        "evm_percent": 100 / 10 ** (sinr_db / 20),
        "pre_fec_ber": ber,
        "q_factor_db": 20 * np.log10(2**0.5 * erfcinv(2 * ber)),
    }


@pytest.mark.parametrize("key", figures(SINR_DB))
def test_each_figure_as_key_option_series_and_per_mode(key):
    dump, value = TAPS | {"modulation": "DP-QPSK"}, figures(SINR_DB)[key]
    option = {"esnr": "sinr_db", "mer_db": "sinr_db", "pre_fec_ber": "ber"}.get(key, key)
    assert sdmmon.estimate(dump | {key: value}).sinr_db == pytest.approx(SINR_DB)
    assert sdmmon.estimate(dump | {"sinr_db": 0.0}, **{option: value}).sinr_db == pytest.approx(SINR_DB)
    values = figures(np.array([10.0, 11, 12]))[key]
    assert sdmmon.estimate(dump, **{option: values[:2]}).sinr_per_mode_db == pytest.approx((10, 11))
    series = dump | {"taps": np.stack([TAPS["taps"]] * 3), key: values}
    assert [each.sinr_db for each in sdmmon.estimate_batch(series)] == pytest.approx([10, 11, 12])


def test_the_first_figure_that_can_be_used_counts():
    keys = list(figures(SINR_DB))
    for first in range(len(keys)):
        dump = TAPS | {key: figures(SINR_DB + index)[key] for index, key in enumerate(keys) if index >= first}
        assert sdmmon.estimate(dump, modulation="qpsk").sinr_db == pytest.approx(SINR_DB + first)
    assert sdmmon.estimate(
        TAPS | {"esnr": "n/a", "mer_db": [1, 2, 3], "evm_percent": 10}
    ).sinr_db == pytest.approx(20)


@pytest.mark.parametrize(
    "keys",
    [
        {"pre_fec_ber": 1e-3},
        {"pre_fec_ber": 1e-3, "modulation": "PCS-64QAM"},
        {"pre_fec_ber": 0, "modulation": "qpsk"},
        {"evm_percent": np.nan},
    ],
)
def test_a_figure_that_tells_no_sinr_is_passed_over(keys):
    assert sdmmon.estimate(TAPS | keys).warnings == ("no-sinr",)


def test_a_typed_ber_asks_for_its_modulation():
    assert "Give --modulation" in last_record(TAPS, ber=1e-3).error


@pytest.mark.parametrize("transposed", [False, True])
def test_the_interval_holds_what_a_ber_leaves_open(transposed):
    """One bin has the most unequal outputs. Their BER is counted from each one's own SINR."""
    rng, misses, missed_as_sinr = np.random.default_rng(1), 0, 0
    for _ in range(20):
        dump = wiener_dump(gue_gains(2, 2.0, 1, rng), 16, rng)
        powers, directions = np.linalg.eigh(dump["W"][0] @ dump["W"][0].conj().T)
        errors = abs(directions) ** 2 @ (1 - np.sqrt(1 - 4 * powers / 10**1.6)) / 2
        taps = {"W": dump["W"].mT if transposed else dump["W"], "sps": 1, "in_line_share": 0}
        found = sdmmon.estimate(
            taps,
            ber=qpsk_ber(10 * np.log10(1 / errors - 1)).mean(),
            modulation="qpsk",
            method="direct",
            calibrated_inputs=True,
        )
        as_sinr = sdmmon.estimate(taps, sinr_db=found.sinr_db, method="direct", calibrated_inputs=True)
        misses += not found.snr_low_db <= 16 <= found.snr_high_db
        missed_as_sinr += not as_sinr.snr_low_db <= 16 <= as_sinr.snr_high_db
    assert misses == 0 < 10 < missed_as_sinr


@pytest.mark.parametrize("key", ["sinr_db", "esnr", "mer_db"])
@pytest.mark.parametrize("value", [0.0, np.nan, -20, -np.inf, [12, 0]])
def test_a_link_that_is_down(key, value):
    for taps in (TAPS["taps"], np.zeros((2, 2, 48)), []):
        record = last_record({"taps": taps, key: value, "evm_percent": 10, "link": "east"})
        assert (record.status, record.warnings, record.link) == ("error", ("link-down",), "east")


def test_a_typed_or_a_small_sinr_is_not_down():
    assert last_record(TAPS, sinr_db=0).error is last_record(TAPS | {"esnr": 0.01}).error is None


def test_check_and_the_metrics_show_a_link_that_is_down(tmp_path):
    up, down = sdmmon.estimate_batch(TWICE | {"esnr": [12, 0], "link": "east"}, sinr_per="snapshot")
    verdict, metrics = sdmmon.check(down), tmp_path / "links.prom"
    sdmmon.write_records([up, down], metrics, format="prometheus")
    assert (up.status, verdict.code, verdict.line[:29]) == ("ok", 2, "SDM CRITICAL: east: link-down")
    assert b'sdmmon_warning{code="link-down",link="east"} 1.0' in metrics.read_bytes()
    assert b"sdmmon_snr_db" not in metrics.read_bytes()


def test_as_many_snapshots_as_modes():
    def last(sinrs_db, **options):
        record = last_record(TWICE | {"sinr_db": sinrs_db}, **options)
        return record.sinr_per_mode_db or record.sinr_db, record.warnings

    assert last([12, 13]) == (13, ("sinr-per-snapshot",))
    assert last([13, 13]) == last([12, 13], sinr_per="snapshot") == (13, ())
    assert last([12, 13], sinr_per="mode") == last([[10, 11], [12, 13]]) == ((12, 13), ())


def test_an_evm_relative_to_the_peak():
    """16-QAM's corners have 18/10 of its mean power."""
    dump = TAPS | {"evm_percent": 10}
    found = sdmmon.estimate(dump, modulation="16qam", evm_reference="peak")
    assert found.sinr_db == pytest.approx(20 - 10 * np.log10(1.8))
    assert sdmmon.estimate(dump, evm_reference="peak").warnings == ("no-sinr",)


@pytest.mark.parametrize("keys", [{"q_value": 0.0}, {"pre_fec_ber": 0.5}, {"prefec_ber_avg": "1.0"}])
def test_a_q_or_a_ber_says_down_only_without_an_sinr(keys):
    assert last_record(TAPS | keys | {"evm_percent": 10}).warnings == ("link-down",)
    assert last_record(TAPS | keys | {"mer": 12}).sinr_db == 12


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"esnr": 655.35}, "esnr is 655.35"),
        ({"pre_fec_ber": 1e-3}, "pre_fec_ber is 0.001.*--modulation"),
        ({"mer": "high"}, "mer .*'high'"),
    ],
)
def test_an_unusable_figure_is_named_with_its_value(keys, words, caplog):
    assert last_record(TAPS | keys).warnings == ("no-sinr",)
    assert re.search(words, caplog.text)
    assert re.search(words, dict(sdmmon.inspect(TAPS | keys).reading)["SINR"])


def test_a_column_of_bers_gives_each_its_sinr():
    sinrs_db = np.random.default_rng(0).uniform(-5, 25, 1000)
    assert as_sinr_db("ber", qpsk_ber(sinrs_db), "qpsk") == pytest.approx(sinrs_db, abs=1e-4)


@pytest.mark.parametrize(
    "setting",
    [
        {"sps": [2, 1.5, 2]},
        {"rolloff": [0.1, 0.1, 0.6]},
        {"in_line_share": [0, 1, 0.5]},
        {"transmitter_snr_db": [20, 30, 20]},
        {"symbol_rate_hz": [32e9, 64e9, 32e9]},
        {"equalizer": ["mmse", "zf", "mmse"]},
        {"calibrated_inputs": [False, True, True]},
        {"modulation": ["qpsk", "16qam", "qpsk"]},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_each_snapshot_has_its_own_settings(setting):
    ((key, values),) = setting.items()
    dump = TAPS | {"pre_fec_ber": 2e-3, "modulation": "qpsk"}
    together = sdmmon.estimate_batch(dump | {"taps": np.stack([TAPS["taps"]] * 3)} | setting)
    for found, value in zip(together, values, strict=True):
        alone = sdmmon.estimate(dump | {key: value})
        for field in ("snr_db", "sigma_mdg_db", "gsnr_db"):
            assert getattr(found, field) == pytest.approx(getattr(alone, field))
