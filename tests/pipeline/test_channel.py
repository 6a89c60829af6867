"""Measured transfer matrices, against matrices that are built from their gains and delays."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon

GAINS_DB, DELAYS = np.array([3.0, 0, -1, -6]), np.array([-2.0, -0.5, 0.7, 1.8])
ASCENDING = np.arange(-32, 32) / 64


def channel(frequencies=None, outputs=4):
    frequencies = np.fft.ifftshift(ASCENDING) if frequencies is None else frequencies
    left, right = unitary_group.rvs(outputs, random_state=1)[:, :4], unitary_group.rvs(4, random_state=2)
    return (
        left * (10 ** (GAINS_DB / 20) * np.exp(-2j * np.pi * np.outer(frequencies, DELAYS)))[:, None] @ right
    )


H, WIDE_BAND = channel(), np.fft.fftfreq(128, 1 / 2)


@pytest.mark.parametrize(
    ("dump", "options"),
    [
        ({"channel": 1e-9 * H, "taps": 31, "w": np.arange(64.0)}, {}),
        ({"channel": channel(outputs=7)}, {}),
        ({"channel": channel(ASCENDING)}, {}),
        ({"channel": H * np.exp(np.sin(np.arange(64)))[:, None, None]}, {}),
        ({"channel": H * (np.arange(64) % 40 > 2)[:, None, None]}, {}),
        ({"channel": channel(WIDE_BAND) + 9 * (abs(WIDE_BAND) > 0.5)[:, None, None], "sps": 2}, {}),
        ({"fibre": {"tm": H.transpose(1, 2, 0)}}, {"channel_key": "tm", "layout": "output,input,bin"}),
        ({"channel": np.stack([H.real, H.imag], -1)}, {"layout": "bin,output,input,part"}),
        ({"channel": H, "taps": np.eye(4)[..., None]}, {"channel_key": "channel"}),
        ({"channel": np.fft.ifft(H, axis=0)}, {"domain": "time"}),
        (H, {"channel_key": "any"}),
    ],
    ids="scaled tall ascending ripple gaps oversampled matlab parts beside-taps impulse bare".split(),  # noqa: SIM905
)
def test_gains_and_delays_in_any_form(dump, options):
    found = sdmmon.estimate(dump, **options)
    assert (found.method, found.modes, found.status, found.snr_db) == ("channel", 4, "ok", None)
    assert (found.sigma_mdg_db, found.mdg_peak_to_peak_db) == pytest.approx((GAINS_DB.std(), 9))
    assert np.diff(found.mode_gains_db) == pytest.approx(np.diff(GAINS_DB))
    assert found.delay_spread_symbols == pytest.approx(DELAYS.std(), rel=0.02)
    assert sdmmon.estimate(dump, **sdmmon.inspect(dump, **options).options) == found


@pytest.mark.parametrize("outputs", [4, 7])
def test_at_an_snr_it_gives_what_the_wiener_filter_gets(outputs):
    h, snr = channel(outputs=outputs), 10**1.2
    found = sdmmon.estimate({"channel": 5 * h}, snr_db=12)
    h /= np.sqrt((abs(h) ** 2).sum(axis=1).mean())
    w = np.linalg.solve(h.conj().mT @ h + np.eye(4) / snr, h.conj().mT)
    errors = (abs(w @ h - np.eye(4)) ** 2).sum(axis=2).mean(axis=0) + (abs(w) ** 2).sum(axis=2).mean(
        axis=0
    ) / snr
    assert found.sinr_per_mode_db == pytest.approx(10 * np.log10(1 / errors - 1))
    assert found.sinr_db == pytest.approx(10 * np.log10(1 / errors.mean() - 1))
    assert found.sigma_mmse_db == pytest.approx(np.std(20 * np.log10(np.linalg.svdvals(w))))
    assert found.capacity_ml_bits == pytest.approx(
        np.log2(np.linalg.det(np.eye(4) + snr * h.conj().mT @ h).real).mean() / 4
    )
    launch_db = 10 * np.log10((abs(h) ** 2).sum(axis=1).mean(axis=0))
    assert found.launch_gains_db == pytest.approx(launch_db - launch_db.mean())
    assert sdmmon.estimate({"channel": h}, snr_db=12, transmitter_snr_db=12).sinr_db == pytest.approx(12)


def test_taps_count_first_and_an_snr_is_of_no_use_to_them(cli, dump):
    np.savez("both.npz", **dump, channel=H)
    assert sdmmon.estimate("both.npz").method == "lut"
    assert cli("estimate", "both.npz", "--snr-db", 12).code == 2


@pytest.mark.parametrize(
    ("values", "text"),
    [
        (H.transpose(1, 2, 0), "--layout output,input,bin"),
        (H * [1, 1, 1, 0], "singular"),
        (H * np.nan, "NaN"),
        (H * 0, "all zero"),
        (3, "there are no taps"),
    ],
)
def test_what_is_no_channel_is_refused(values, text):
    with pytest.raises(sdmmon.DumpError, match=text):
        sdmmon.estimate({"channel": values})


@pytest.mark.parametrize(
    ("values", "warnings"),
    [(H[:3].transpose(1, 2, 0), ("layout-assumed",)), (abs(H), ("real-channel",)), (np.diag([1, 0.5]), ())],
)
def test_an_ambiguous_matrix_gets_a_warning(values, warnings):
    assert sdmmon.estimate({"channel": values}).warnings == warnings


def test_a_series_is_pooled_and_profiled(cli):
    np.savez("series.npz", channel=np.stack([H, np.tile(np.eye(4), (64, 1, 1))]))
    [pooled] = sdmmon.estimate_batch("series.npz", pool=True)
    assert pooled.sigma_mdg_db == pytest.approx(GAINS_DB.std() / 2**0.5)
    header, row = cli("profile", "series.npz", "--snapshot", 0).out.splitlines()[:2]
    assert header.startswith("frequency,sigma_mdg_db,mdg_peak_to_peak_db,gain_0_db")
    assert [*map(float, row.split(",")[:3])] == pytest.approx([-0.5, GAINS_DB.std(), 9])
