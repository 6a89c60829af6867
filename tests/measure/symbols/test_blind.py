import numpy as np
import pytest

import sdmmon
from sdmmon.measure.symbols.blind import soft_reference
from sdmmon.measure.symbols.mixture import Constellation, fit_mixture, histogram
from tests.support import awgn_dump, noise, qam

COUNT = 8192


def ring(count, radius=1.0, offset=0.0):
    return radius * np.exp(2j * np.pi * (np.arange(count) + offset) / count)


def cross(side):
    axis = range(1 - side, side, 2)
    return [complex(i, q) for i in axis for q in axis if min(abs(i), abs(q)) < 2 * side / 3]


STAR = np.r_[ring(4, 2**0.5, 0.5), ring(4, 1 + 3**0.5)]


def draw(points, rng, shaping=0.0):
    """Unit-power symbols of square QAM with so many points, or of these points."""
    if isinstance(points, int):
        return qam(points, (COUNT,), rng, shaping)
    return rng.choice(points, COUNT) / np.sqrt(np.mean(np.abs(points) ** 2)) + 0j


def blindly(columns, sinr_db, rng, **options):
    sent = np.column_stack(columns)
    sent /= np.sqrt(np.mean(abs(sent) ** 2, axis=0))
    symbols = (sent + noise(sent.shape, rng) / 10 ** (sinr_db / 20)) * [5, np.exp(0.5j)]
    return sdmmon.estimate({"W": np.eye(2, dtype=complex)[None], "symbols": symbols}, **options)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.mark.parametrize(
    ("points", "sinr_db", "shaping", "name"),
    [
        (4, 3, 0, "qpsk"),
        (4, 25, 0, "qpsk"),
        (STAR, 8, 0, "8qam"),
        (16, 11, 0, "16qam"),
        (cross(6), 15, 0, "32qam"),
        (64, 17, 0, "64qam"),
        (64, 18, 2.5, "64qam"),
        (cross(12), 22, 0, "128qam"),
        (256, 24, 0, "256qam"),
        (256, 24, 4, "256qam"),
        (256, 29, 0, "256qam"),
    ],
)
def test_the_sinr_is_unbiased_and_the_format_recognized(points, sinr_db, shaping, name, rng):
    found = blindly([draw(points, rng, shaping) for _ in range(2)], sinr_db, rng)
    assert (found.sinr_db, found.modulation, found.warnings) == (pytest.approx(sinr_db, abs=0.2), name, ())
    assert (found.mi_bits is None) == (shaping > 0)


@pytest.mark.parametrize(
    ("points", "spacing", "amplitude", "name"),
    [(16, 32, 1, "16qam"), (16, 10, 1.34, "16qam"), (cross(6), 20, 1, "32qam"), (4, 20, 1.4, "qpsk")],
)
def test_pilots_are_not_noise(points, spacing, amplitude, name, rng):
    columns = [draw(points, rng) for _ in range(2)]
    for column in columns:
        column[::spacing] = amplitude * draw(4, rng)[::spacing]
    found = blindly(columns, 22, rng)
    assert (found.sinr_db, found.modulation, found.warnings) == (pytest.approx(22, abs=0.15), name, ())


@pytest.mark.parametrize(("first", "second"), [(4, 16), (STAR, cross(6))])
def test_each_mode_may_have_its_own_format(first, second, rng):
    found = blindly([draw(first, rng), draw(second, rng)], 17, rng)
    assert found.sinr_per_mode_db == pytest.approx((17, 17), abs=0.2)
    assert (found.modulation, found.pre_fec_ber, found.warnings) == (None, None, ())


@pytest.mark.parametrize(
    "points",
    [[-1, 1], ring(8), np.r_[ring(4, 1, 0.5), ring(12, 2.7, 0.5)], np.r_[ring(4, 2**0.5, 0.5), ring(4)]],
    ids=["bpsk", "8psk", "16apsk", "square-8"],
)
def test_an_unknown_constellation_is_refused_as_that(points, rng):
    with pytest.raises(sdmmon.DumpError, match="constellation is unknown"):
        blindly([draw(points, rng) for _ in range(2)], 18, rng)


@pytest.mark.parametrize(
    ("points", "sinr_db", "shaping", "stated"),
    [(256, 12, 4, None), (64, 2, 0, "64qam"), (16, 20, 0, "qpsk"), (16, 11, 0, "64qam")],
)
def test_what_the_symbols_cannot_tell_widens_the_interval(points, sinr_db, shaping, stated, rng):
    found = blindly([draw(points, rng, shaping) for _ in range(2)], sinr_db, rng, modulation=stated)
    assert found.warnings == ("blind-unreliable",)
    assert found.snr_low_db < sinr_db < found.snr_high_db


@pytest.mark.parametrize("points", [4, 16])
def test_an_iq_image_counts_as_noise_and_not_as_more_points(points, rng):
    dump = awgn_dump(points, 22, rng, count=COUNT)
    dump["symbols"][:, 0] += 0.2 * np.exp(0.7j) * dump["reference"][:, 0].conj()
    known, found = (sdmmon.estimate(dump | {"reference": each}) for each in (dump["reference"], None))
    assert found.sinr_per_mode_db == pytest.approx(known.sinr_per_mode_db, abs=0.3)
    assert (found.modulation, found.warnings) == (known.modulation, ())


def test_the_right_format_may_be_stated(rng):
    found = blindly([draw(cross(6), rng) for _ in range(2)], 13, rng, modulation="cross 32-QAM")
    assert (found.sinr_db, found.modulation, found.warnings) == (pytest.approx(13, abs=0.2), "32qam", ())


def test_the_mixtures_uncertainty_is_its_scatter():
    fits = []
    for seed in range(60):
        symbols = awgn_dump(16, 11, np.random.default_rng(seed), count=4096)["symbols"]
        fits.append(
            fit_mixture(
                histogram(symbols / np.sqrt(np.mean(abs(symbols) ** 2, axis=0))), Constellation("16qam")
            )
        )
    sinrs_db = [10 * np.log10(1 / fit.errors.mean() - 1) for fit in fits]
    assert np.mean(sinrs_db) == pytest.approx(11, abs=0.04)
    assert np.std(sinrs_db) == pytest.approx(np.mean([fit.uncertainty_db for fit in fits]), rel=0.25)


def test_soft_decisions_hold_none_of_the_noise_that_hard_ones_follow():
    dump = awgn_dump(16, 10, np.random.default_rng(0), count=65_536)
    unit = dump["symbols"] / np.sqrt(1.1)
    aligned = soft_reference(unit, [fit_mixture(histogram(unit), Constellation("16qam"))])
    sent, added = dump["reference"], dump["symbols"] - dump["reference"]
    stand_in = aligned.reference / np.mean(aligned.reference * sent.conj())
    assert abs(np.mean((stand_in - sent) * added.conj())) < 0.03 * 0.1
    assert aligned.reference_noise == pytest.approx(np.mean(abs(stand_in - sent) ** 2, axis=0), rel=0.05)
