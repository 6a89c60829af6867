"""The impulse response's 99% duration, against closed forms and an independent simulator's fibre."""

import numpy as np
import pytest

import sdmmon
from benchmarks.simulators import lab
from tests.support import noise

BAND = {"sps": 2, "rolloff": 0.1}
PULSE_VARIANCE = 1 / (3 * 0.9**2)  # of a Hann window's pulse over 0.9 symbol rates, in symbols²


def gaussian(sigma, span, floor=0.0, shift=0):
    """Taps whose intensity is Gaussian over delay in symbols, with this share of white noise on top."""
    rng, delays = np.random.default_rng(0), np.arange(-span, span) / 2 - shift
    taps = noise((12, 12, len(delays)), rng) * np.exp(-((delays / sigma) ** 2) / 4)
    return taps / np.linalg.norm(taps) + noise(taps.shape, rng) * (floor / taps.size) ** 0.5


def duration(taps):
    return sdmmon.estimate(taps, **BAND).impulse_duration_symbols


@pytest.mark.parametrize(
    ("sigma", "span", "floor", "shift"),
    [(1, 16, 0, 0), (3, 48, 0.003, 8), (3, 256, 0.05, -60), (10, 128, 0.02, 0)],
)
def test_a_gaussian_response_lasts_5_15_sigma_whatever_the_floor(sigma, span, floor, shift):
    found = sdmmon.estimate(gaussian(sigma, span, floor, shift), **BAND, symbol_rate_hz=50e9)
    assert found.impulse_duration_symbols == pytest.approx(
        5.15 * (sigma**2 + PULSE_VARIANCE) ** 0.5, rel=0.04
    )
    assert found.impulse_duration_ps == pytest.approx(20 * found.impulse_duration_symbols)


def test_the_window_is_the_shortest_and_not_the_central_one():
    delays = np.arange(-100, 540) / 2
    taps = noise((6, 6, 640), np.random.default_rng(0)) * (np.exp(-delays / 40) * (delays >= 0) + 1e-5)
    assert duration(taps) == pytest.approx(20 * np.log(100), rel=0.04)  # the central one has ln 199


def test_gain_outside_the_band_does_not_count():
    taps = gaussian(3, 128, 1e-6)
    outside = noise(taps.shape, np.random.default_rng(1)) * (abs(np.fft.fftfreq(256, 0.5)) > 0.6)
    assert duration(taps + np.fft.ifft(outside)) == pytest.approx(duration(taps), rel=1e-3)


@pytest.mark.parametrize(
    "taps", [gaussian(10, 40), gaussian(10, 60), gaussian(3, 64, 0, 29), gaussian(3, 64, 1)]
)
def test_a_filter_that_cuts_the_response_off_or_drowns_it_gives_none(taps):
    assert duration(taps) is None


def test_a_series_gives_each_snapshot_its_own():
    series = np.stack([gaussian(sigma, 48, 1e-3) for sigma in (1, 20, 3)])
    found = sdmmon.estimate_batch([{"taps": series}], **BAND, layout="snapshot,output,input,tap")
    short, cut_off, long = (each.impulse_duration_symbols for each in found)
    assert (short, long) == pytest.approx([duration(series[0]), duration(series[2])])
    assert cut_off is None


def test_a_measured_channel_lasts_from_its_first_path_to_its_last_unless_bins_are_missing():
    h = np.eye(2) * np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(512, 0.5), [0, 40]))[:, None]
    assert sdmmon.estimate({"H": h}, channel_key="H", **BAND).impulse_duration_symbols == pytest.approx(
        43, abs=0.5
    )
    h[20:30] = 0
    assert sdmmon.estimate({"H": h}, channel_key="H", **BAND).impulse_duration_symbols is None


def test_adapted_taps_last_as_long_as_the_fibre():
    link = lab.Lab(modes=2, sigma_mdg_db=2, delay_spread=3, taps=64, training=4096, symbols=1024)
    h, _ = lab.fibre(np.random.default_rng(3), link)
    flat = np.fft.fftshift(h, 0)[np.fft.fftshift(abs(lab.GRID) <= 0.45)]
    response = np.fft.ifft(flat * np.hanning(len(flat))[:, None, None], 8192, 0)
    sums = np.fft.fftshift((abs(response) ** 2).sum(axis=(1, 2))).cumsum()
    starts = np.flatnonzero(sums < 0.0099 * sums[-1])
    true = (np.searchsorted(sums, sums[starts] + 0.99 * sums[-1]) - starts).min() / 8192 / lab.GRID[1]
    assert duration(lab.capture(link, 3)[0]["taps"]) == pytest.approx(true, rel=0.05)
