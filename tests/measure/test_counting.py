import numpy as np
import pytest
from scipy.special import erfcinv, logsumexp

import sdmmon
from sdmmon.measure.symbols.blind.formats import Format
from sdmmon.measure.symbols.blind.mixture import fit_mixture, histogram
from sdmmon.measure.symbols.blind.soft import soft_reference
from tests.support import awgn_dump, noise


def by_the_book(dump, points):
    """(BER, GMI, NGMI) over the two-dimensional constellation, symbol by symbol."""
    side, bits = round(points**0.5), round(np.log2(points))
    step = np.abs(dump["reference"].real).min()
    levels, gray = np.arange(1 - side, side, 2) * step, np.arange(side) ^ (np.arange(side) >> 1)
    constellation = (levels[:, None] + 1j * levels).ravel()
    labels = ((gray[:, None] * side + gray).ravel()[:, None] >> np.arange(bits)) & 1
    y, x = dump["symbols"].ravel(), dump["reference"].ravel()
    sent = abs(x[:, None] - constellation).argmin(axis=1)
    prior = (np.bincount(sent, minlength=points) + 1e-9) / len(sent)
    distances = abs(y[:, None] - constellation) ** 2
    scores = np.log(prior) - distances / np.mean(abs(y - x) ** 2)
    loss = sum(
        np.mean(
            logsumexp(scores, axis=1) - logsumexp(scores, axis=1, b=labels[:, bit] == labels[sent, bit, None])
        )
        for bit in range(bits)
    ) / np.log(2)
    return (
        np.mean(labels[distances.argmin(axis=1)] != labels[sent]),
        -prior @ np.log2(prior) - loss,
        1 - loss / bits,
    )


@pytest.mark.parametrize(
    ("points", "sinr_db", "shaping"), [(4, 6, 0), (16, 12, 0), (64, 17, 0), (64, 15, 2.5)]
)
def test_counted_rates_are_those_of_a_plain_count(points, sinr_db, shaping):
    dump = awgn_dump(points, sinr_db, np.random.default_rng(0), count=8192, shaping=shaping)
    ber, gmi_bits, ngmi = by_the_book(dump, points)
    found = sdmmon.estimate(
        dump | {"symbols": dump["symbols"] * [3j, 0.2], "reference": dump["reference"] * (2 + 1j)}
    )
    assert found.counted_ber == pytest.approx(ber, rel=0.02)
    assert (found.gmi_bits, found.ngmi) == pytest.approx((gmi_bits, ngmi), abs=0.015)
    assert found.q_factor_db == pytest.approx(20 * np.log10(2**0.5 * erfcinv(2 * found.counted_ber)))
    assert (found.counted_bits, found.pre_fec_ber is None) == (16_384 * np.log2(points), shaping > 0)


def test_no_errors_show_as_a_bound(capsys):
    found = sdmmon.estimate(awgn_dump(4, 25, np.random.default_rng(0), count=7500))
    sdmmon.write_records([found])
    assert (found.counted_ber, found.q_factor_db) == (0, None)
    assert "< 1.0e-04  counted: no error in 30,000 bits" in capsys.readouterr().out


def test_a_batch_counts_a_sample_unless_told():
    dump = awgn_dump(4, 7, np.random.default_rng(0), count=65_536)
    sampled, _ = sdmmon.estimate_batch([dump, dump])
    whole = sdmmon.estimate(dump)
    assert (sampled.counted_bits, whole.counted_bits) == (4 * 8192, 4 * 65_536)
    assert sampled.counted_ber == pytest.approx(whole.counted_ber, rel=0.1)
    assert sdmmon.estimate(dump, count_symbols=0).counted_ber is None


@pytest.mark.parametrize("points", [[-1, 1], [-3, -1, 1, 3], np.exp(2j * np.pi * np.arange(8) / 8)])
def test_nothing_is_counted_on_an_unknown_format(points):
    rng = np.random.default_rng(0)
    sent = rng.choice(points, (4096, 2)) + 0j
    found = sdmmon.estimate(np.eye(2)[..., None], symbols=sent + noise(sent.shape, rng) / 10, reference=sent)
    assert (found.counted_ber, found.gmi_bits) == (None, None)


def test_the_mixtures_uncertainty_is_its_scatter():
    fits = []
    for seed in range(60):
        symbols = awgn_dump(16, 11, np.random.default_rng(seed), count=4096)["symbols"]
        fits.append(
            fit_mixture(histogram(symbols / np.sqrt(np.mean(abs(symbols) ** 2, axis=0))), Format("16qam"))
        )
    sinrs_db = [10 * np.log10(1 / fit.errors.mean() - 1) for fit in fits]
    assert np.mean(sinrs_db) == pytest.approx(11, abs=0.04)
    assert np.std(sinrs_db) == pytest.approx(np.mean([fit.uncertainty_db for fit in fits]), rel=0.25)


def test_soft_decisions_hold_none_of_the_noise_that_hard_ones_follow():
    dump = awgn_dump(16, 10, np.random.default_rng(0), count=65_536)
    unit = dump["symbols"] / np.sqrt(1.1)
    aligned = soft_reference(unit, [fit_mixture(histogram(unit), Format("16qam"))])
    sent, added = dump["reference"], dump["symbols"] - dump["reference"]
    stand_in = aligned.reference / np.mean(aligned.reference * sent.conj())
    assert abs(np.mean((stand_in - sent) * added.conj())) < 0.03 * 0.1
    assert aligned.reference_noise == pytest.approx(np.mean(abs(stand_in - sent) ** 2, axis=0), rel=0.05)
