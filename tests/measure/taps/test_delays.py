"""What the taps tell over delay, against filters with known delays and known noise."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

import sdmmon
from sdmmon.dumps.dump import Dump
from sdmmon.measure.taps.band import flat_band
from sdmmon.measure.taps.fading import edge_power, tap_noise
from tests.support import exact_link, noise

FREQUENCIES = np.fft.fftfreq(256, 0.5)


def delaying(delays, gains_db=0.0):
    """W [bin, output, input] whose principal modes have these delays."""
    mixings = unitary_group.rvs(len(delays), 2, np.random.default_rng(0))
    modes = np.exp(-2j * np.pi * np.outer(FREQUENCIES, delays)) * 10 ** (np.asarray(gains_db) / 20)
    return mixings[0] * modes[:, None] @ mixings[1] * (abs(FREQUENCIES) < 0.6)[:, None, None]


@pytest.mark.parametrize("delays", [[0, 0], [20.1, 20.5], [-3, 3], [0, 1, 2, 7], [5, -9, 2, 0, 11, -4]])
def test_the_delay_spread_is_the_rms_of_the_group_delays_whatever_the_gains(delays):
    response = delaying(delays, np.linspace(-4, 4, len(delays)))
    found = sdmmon.estimate({"W": response}, sps=2, rolloff=0.1, symbol_rate_hz=50e9, bin_order="fft")
    assert found.delay_spread_symbols == pytest.approx(np.std(delays), rel=0.02, abs=1e-3)
    assert found.delay_spread_ps == pytest.approx(20 * found.delay_spread_symbols)


def test_one_bin_and_unrelated_bins_show_no_delays():
    for bins in (1, 64):
        response = unitary_group.rvs(6, 64, np.random.default_rng(0))[:bins]
        assert sdmmon.estimate({"W": response}, sps=1, sinr_db=10).delay_spread_symbols is None


def fibre(seed, groups, spread, group_delay=0, sections=12):
    """A function that gives a lossless H [frequency, output, input]. Modes couple only within their group."""
    rng = np.random.default_rng(seed)
    couplings = [block_diag(*(unitary_group.rvs(size, 1, rng) for size in groups)) for _ in range(sections)]
    delays = rng.normal(size=(sections, sum(groups)))
    delays *= spread / sections**0.5 / delays.std(axis=1, keepdims=True)
    delays += np.repeat(range(len(groups)), groups) * group_delay / sections

    def response(frequencies):
        h = np.eye(sum(groups))
        for coupling, delay in zip(couplings, delays - delays.mean(), strict=True):
            h = coupling * np.exp(-2j * np.pi * np.outer(frequencies, delay))[:, None] @ h
        return h

    return response


def true_spread(response, step=1e-5):
    """From the eigenvalues of the group delay operator."""
    band = np.linspace(-0.45, 0.45, 60)
    turns = np.linalg.eigvals(response(band + step) @ response(band).conj().mT)
    return np.angle(turns).var(axis=1).mean() ** 0.5 / (2 * np.pi * step)


def spread_behind(response, cables=0):
    """What is read from 256 taps that invert the fibre and the cables."""
    h = np.exp(-2j * np.pi * np.outer(FREQUENCIES, cables))[..., None] * response(FREQUENCIES)
    taper = np.cos(np.pi / 2 * np.clip((abs(FREQUENCIES) - 0.5) / 0.3, 0, 1)) ** 2
    taps = np.fft.fftshift(np.fft.ifft(h.conj().T * taper), axes=-1)
    return sdmmon.estimate({"taps": taps}, sps=2, rolloff=0.1, sinr_db=20).delay_spread_symbols


@pytest.mark.parametrize("cables", [[0, 0, 9, 9], [-25, -25, 3, 3, 20, 20], [4, -3, 0]])
def test_cables_behind_strong_coupling_are_left_out(cables):
    response = fibre(0, [len(cables)], 3)
    assert spread_behind(response, cables) == pytest.approx(true_spread(response), rel=0.08)


@pytest.mark.parametrize("group_delay", [5, 30, 60, 90])
def test_the_delay_between_mode_groups_counts_up_to_the_filters_span(group_delay):
    response = fibre(1, [2, 4], 2, group_delay)
    assert spread_behind(response) == pytest.approx(true_spread(response), rel=0.05)


@pytest.mark.parametrize(("modes", "sections"), [(2, 1), (4, 1), (4, 2), (6, 12)])
def test_a_fibres_own_delays_are_not_taken_for_cables(modes, sections):
    for seed in range(4):
        response = fibre(seed, [modes], 1, sections=sections)
        assert spread_behind(response) == pytest.approx(true_spread(response), rel=0.03)


def test_a_delay_between_two_polarizations_is_dgd():
    response = fibre(0, [2], 3)
    assert spread_behind(response, [-10, 10]) == pytest.approx(np.hypot(10, true_spread(response)), rel=0.15)


def test_an_output_that_locked_late_adds_no_dgd():
    dump = exact_link(modes=2, delay_spread_symbols=0.5)
    late = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(dump["W"]), 0.5), [0, 2]))[..., None]
    symbols = np.stack([dump["symbols"][:, 0], np.roll(dump["symbols"][:, 1], 2)], axis=1)
    found = sdmmon.estimate(dump | {"W": dump["W"] * late, "symbols": symbols})
    assert found.delay_spread_symbols == pytest.approx(sdmmon.estimate(dump).delay_spread_symbols, abs=0.02)


def test_two_modes_get_the_names_of_their_field(capsys):
    sdmmon.write_records(
        [sdmmon.estimate({"W": delaying([-1, 1], [-1, 1])}, sps=2, sinr_db=29, bin_order="fft")]
    )
    rows = {line.split()[0]: line.split()[1] for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert (float(rows["PDL"]), float(rows["DGD"])) == pytest.approx((2, 2), abs=0.03)


def test_the_impulse_response_peaks_at_the_modes_delays():
    profile = sdmmon.profile({"W": delaying([4, 16])}, sps=2, rolloff=0.1, bin_order="fft")
    strong = profile.delay_symbols[profile.intensity_db > -1]
    assert (strong[strong < 0].mean(), strong[strong > 0].mean()) == pytest.approx((-6, 6), abs=0.3)
    assert np.interp(0, profile.delay_symbols, profile.intensity_db) < -35


def band_of(taps):
    return flat_band(Dump(equalizer=taps, sps=2, rolloff=0.1)).pick(None)


def test_the_taps_floor_is_the_noise_that_was_added():
    taps = 0.002 * noise((6, 6, 200), np.random.default_rng(0))
    taps[..., 100] += np.eye(6)
    assert tap_noise(band_of(taps))[0].share == pytest.approx(6 * 200 * 0.002**2, rel=0.15)


def test_the_power_at_the_edge_is_that_of_a_fading_response():
    fade = np.exp(-abs(np.arange(41) - 20) / 8)
    taps = np.eye(2)[..., None] * fade + 0j
    per_symbol = 2 * fade[:4].mean() ** 2 / np.sum(fade**2)
    assert edge_power(band_of(taps))[0].stronger == pytest.approx(per_symbol * 0.9, rel=0.1)
