import numpy as np
import pyarrow.parquet as pq
import pytest

import sdmmon
from tests.support import SAMPLES, exact_link

AMPLIFIED = SAMPLES / "amplified.npz"


@pytest.mark.parametrize(
    ("method", "given"), [("lut", False), ("lut", True), ("direct", True), ("aided", False)]
)
def test_the_gains_against_frequency_are_the_fibres(method, given):
    dump = exact_link(modes=4, snr_db=28, sigma_mdg_db=3, symbols=32_768)
    profile = sdmmon.profile(dump, method=method, sinr_db=dump["true_sinr_db"] if given else None)
    # At this SNR the equalizer is the channel's inverse.
    true_db = -20 * np.log10(
        np.linalg.svdvals(dump["W"][np.round(profile.frequency * len(dump["W"]) / 2).astype(int)])
    )
    true_db = true_db[:, ::-1] - 10 * np.log10(np.mean(10 ** (true_db / 10)))
    assert profile.gains_db == pytest.approx(true_db, abs=0.2)
    assert profile.estimate.mdg_peak_to_peak_db == pytest.approx(np.ptp(true_db, axis=1).mean(), rel=0.02)


def test_the_snr_against_frequency_shows_the_transmitters_droop():
    profile = sdmmon.profile(
        exact_link(sigma_mdg_db=0.5, transmitter_droop_db=6, symbols=32_768), method="aided"
    )
    assert np.polyfit(2 * profile.frequency, profile.snr_db, 2)[0] == pytest.approx(-6, abs=0.3)


def test_the_command_writes_what_python_returns(cli, tmp_path):
    profile = sdmmon.profile(AMPLIFIED)
    assert cli("profile", AMPLIFIED, "-o", "gains.csv").code == 0
    table = np.genfromtxt(tmp_path / "gains.csv", delimiter=",", names=True)
    assert (table["gain_5_db"], table["frequency_hz"]) == (
        pytest.approx(profile.gains_db[:, 5]),
        pytest.approx(profile.frequency * 32e9),
    )
    assert cli("profile", AMPLIFIED).out == (tmp_path / "gains.csv").read_text()
    assert cli("profile", AMPLIFIED, "--against", "delay", "-o", "delay.parquet").code == 0
    assert (
        pq.read_table(tmp_path / "delay.parquet")["intensity_db"].to_pylist() == profile.intensity_db.tolist()
    )


def test_taps_alone_give_an_impulse_response_and_no_gains(cli, dump, tmp_path):
    np.save("taps.npy", dump["taps"])
    refused = cli("profile", "taps.npy", "--sps", 2, "-o", "gains.csv")
    assert (refused.code, "no-sinr" in refused.err, (tmp_path / "gains.csv").exists()) == (1, True, False)
    assert cli("profile", "taps.npy", "--against", "delay").out.startswith("delay_symbols,intensity_db\n")
    assert cli("profile", "taps.npy", "-o", "taps.npy").code == 2


@pytest.mark.parametrize(("key", "whose"), [("channel", "channel"), ("W", "taps")])
def test_the_coupling_is_each_elements_power_below_the_strongest(key, whose, cli, tmp_path):
    true_db = np.array([[0, -12, -30], [-20, -1, -9], [-15, -25, -3]])
    delays = np.arange(9).reshape(3, 3) * np.fft.fftfreq(64)[:, None, None]
    np.savez("link.npz", **{key: 7 * 10 ** (true_db / 20) * np.exp(2j * np.pi * delays)}, sps=1)
    profile = sdmmon.profile("link.npz")
    assert (profile.coupling_db, profile.coupling_of) == (pytest.approx(true_db, abs=1e-4), whose)
    for name in ("coupling.csv", "coupling.parquet"):
        assert cli("profile", "link.npz", "--against", "coupling", "-o", name).code == 0
    table = np.genfromtxt(tmp_path / "coupling.csv", delimiter=",", names=True)
    for each in (table, pq.read_table(tmp_path / "coupling.parquet").to_pydict()):
        assert list(each[f"{whose}_output"]) == [0, 1, 2]
        assert each["input_2_db"] == pytest.approx(true_db[:, 2], abs=1e-4)
