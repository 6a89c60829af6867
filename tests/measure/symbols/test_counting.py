import numpy as np
import pytest
from scipy.special import erfcinv, logsumexp

import sdmmon
from sdmmon.theory.qam import constellation
from tests.support import awgn_dump, noise, qam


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


@pytest.mark.parametrize(("name", "sinr_db"), [("32qam", 15), ("128qam", 21), ("8qam", 10)])
def test_star_and_cross_have_the_rates_that_their_mappings_allow(name, sinr_db):
    rng, points = np.random.default_rng(0), constellation(name) / constellation(name).std()
    labels = rng.integers(len(points), size=(8192, 2))
    symbols = points[labels] + noise(labels.shape, rng) / 10 ** (sinr_db / 20)
    found = sdmmon.estimate(np.eye(2)[..., None], symbols=symbols * [2j, 1], reference=points[labels] * 3)
    scores = -(abs(symbols[..., None] - points) ** 2) * 10 ** (sinr_db / 10)
    surprise = logsumexp(scores, axis=2) - np.take_along_axis(scores, labels[..., None], 2)[..., 0]
    width = np.log2(len(points))
    assert (found.modulation, found.warnings) == (name, ())
    assert found.mi_bits == pytest.approx(width - surprise.mean() / np.log(2), abs=0.02)
    if name == "8qam":
        assert (found.pre_fec_ber, found.counted_ber, found.gmi_bits) == (None, None, None)
        return
    ber = np.bitwise_count(labels ^ scores.argmax(axis=2)).mean() / width
    assert (found.counted_ber, found.pre_fec_ber) == pytest.approx((ber, ber), rel=0.03)
    bers = np.bitwise_count(labels ^ scores.argmax(axis=2)).mean(axis=0) / width
    assert found.ber_per_mode == pytest.approx(bers, rel=0.03)
    assert np.mean(found.gmi_per_mode_bits) == pytest.approx(found.gmi_bits)
    assert found.mi_bits - 0.15 < found.gmi_bits < found.mi_bits
    assert found.ngmi == pytest.approx(found.gmi_bits / width)


def test_nothing_is_counted_where_the_modes_formats_differ():
    rng = np.random.default_rng(0)
    sent = np.column_stack([qam(4, (4096,), rng), qam(16, (4096,), rng)])
    found = sdmmon.estimate(np.eye(2)[..., None], symbols=sent + noise(sent.shape, rng) / 10, reference=sent)
    assert (found.sinr_db, found.modulation, found.counted_ber) == (pytest.approx(20, abs=0.1), None, None)


@pytest.mark.parametrize("holes", [False, True])
def test_each_output_has_its_own_rates_whatever_the_references_order(holes):
    rng = np.random.default_rng(0)
    dump = awgn_dump(16, 15, rng, count=8192)
    dump["symbols"][:, 0] += 0.2 * noise((8192,), rng)
    known = np.arange(8192)[:, None] >= np.multiply([300, 40], holes)
    found = sdmmon.estimate(dump | {"reference": (dump["reference"] * known)[:, ::-1]})
    for mode in range(2):
        ber, gmi_bits, _ = by_the_book(
            {key: dump[key][known[:, mode], mode] for key in ("symbols", "reference")}, 16
        )
        assert found.ber_per_mode[mode] == pytest.approx(ber, rel=0.08)
        assert found.gmi_per_mode_bits[mode] == pytest.approx(gmi_bits, abs=0.02)
