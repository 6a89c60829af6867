import math

import numpy as np
import pytest
from scipy.special import erfc, logsumexp

import sdmmon
from sdmmon.theory.qam import mi_bits, pre_fec_ber


def test_16qam_ber_is_the_textbook_three_term_sum():
    q = [erfc(n * math.sqrt(10 / 10)) / 2 for n in (1, 3, 5)]
    assert pre_fec_ber(10, "16qam") == pytest.approx((3 * q[0] + 2 * q[1] - q[2]) / 4)


@pytest.mark.parametrize(("modulation", "bits"), [("qpsk", 2), ("64qam", 6), ("256qam", 8)])
def test_rates_reach_their_limits(modulation, bits):
    assert pre_fec_ber(-80, modulation) == pytest.approx(0.5, abs=1e-3)
    assert mi_bits(50, modulation) == pytest.approx(bits)
    assert mi_bits(-15, modulation) == pytest.approx(math.log2(1 + 10**-1.5), rel=1e-3)


@pytest.mark.parametrize(
    ("modulation", "count", "snr_db"), [("qpsk", 2, 9), ("16qam", 4, 15), ("64qam", 8, 21)]
)
def test_theory_holds_against_a_simulated_link(modulation, count, snr_db):
    """SINR, capacity, counted bit errors and the mutual information of the received points."""
    link = sdmmon.Link(
        snr_db=snr_db, modulation=modulation, equalizer="mmse", rolloff=0.02, delay_spread_symbols=15
    )
    dump = sdmmon.simulate_link(link, seed=3)
    x, y = dump["reference"].astype(complex), dump["symbols"].astype(complex)
    y /= np.mean(y * x.conj(), axis=0) / np.mean(abs(x) ** 2, axis=0)
    error = np.mean(abs(y - x) ** 2, axis=0)
    levels = np.arange(1 - count, count, 2) * math.sqrt(1.5 / (count**2 - 1))
    sent, distances = (
        abs(x.view(float)[..., None] - levels).argmin(-1),
        (y.view(float)[..., None] - levels) ** 2,
    )
    flips = sent ^ distances.argmin(-1)
    metrics = -distances / np.repeat(error, 2)[:, None]
    posterior = np.take_along_axis(metrics, sent[..., None], -1)[..., 0] - logsumexp(metrics, -1)

    theory = sdmmon.predict(modes=6, snr_db=snr_db, sigma_mdg_db=4, modulation=modulation)
    assert -10 * np.log10(error.mean()) == pytest.approx(theory.sinr_db, abs=0.1)
    assert np.log2(1 + 1 / error).mean() == pytest.approx(theory.capacity_mmse_bits, abs=0.04)
    assert np.bitwise_count(flips ^ flips >> 1).mean() / math.log2(count) == pytest.approx(
        theory.pre_fec_ber, rel=0.06
    )
    assert 2 * (math.log2(count) + posterior.mean() / math.log(2)) == pytest.approx(theory.mi_bits, abs=0.03)


def test_gsnr_and_implementation_noise_add():
    link = sdmmon.predict(
        modes=6, gsnr_db=26.0206, symbol_rate_hz=50e9, implementation_snr_db=20, sigma_mdg_db=0
    )
    assert (link.snr_db, link.gsnr_db) == pytest.approx((20 - 3.0103, 26.0206), abs=1e-4)
    assert link.equivalent_fibres == pytest.approx(3)


def test_small_span_mdg_grows_with_the_root_of_the_span_count():
    link = sdmmon.predict(modes=6, snr_db=15, span_mdg_db=0.01, spans=100, span_km=50)
    assert (link.sigma_mdg_db, link.length_km) == pytest.approx((0.1, 5000), rel=1e-4)


def test_reach_is_the_last_span_count_within_the_loss():
    design = {"modes": 6, "snr_db": 15, "span_mdg_db": 0.5}
    reach = sdmmon.predict(**design, max_capacity_loss=0.2)
    assert reach.capacity_loss <= 0.2 < sdmmon.predict(**design, spans=reach.spans + 1).capacity_loss


def test_margin_without_mdg_is_the_snr():
    assert sdmmon.predict(modes=math.inf, snr_db=12, sigma_mdg_db=0).inverse_margin_db == pytest.approx(12)


@pytest.mark.parametrize(
    "change",
    [
        {"modes": 1},
        {"modes": 2.5},
        {"modes": math.nan},
        {"snr_db": math.nan},
        {"snr_db": None},
        {"gsnr_db": 20},
        {"sigma_mdg_db": -1},
        {"sigma_mdg_db": None},
        {"spans": 3},
        {"modulation": "8psk"},
        {"sigma_mdg_db": None, "span_mdg_db": 0, "max_capacity_loss": 0.1},
        {"sigma_mdg_db": None, "span_mdg_db": 1, "spans": 2.5},
        {"sigma_mdg_db": None, "span_mdg_db": 5, "spans": 1000},
    ],
)
def test_senseless_or_contradictory_links_are_refused(change):
    with pytest.raises(sdmmon.UsageError):
        sdmmon.predict(**{"modes": 6, "snr_db": 15, "sigma_mdg_db": 4} | change)
