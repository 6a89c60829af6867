import numpy as np
import pytest

import sdmmon
from tests.support import awgn_dump, noise, qam


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.mark.parametrize("sinr_db", [-3, 0, 10, 45])
def test_evm_is_unbiased_whatever_the_outputs_gain(sinr_db, rng):
    dump = awgn_dump(16, sinr_db, rng, count=100_000)
    found = sdmmon.estimate(dump | {"symbols": (dump["symbols"] * [0.3j, 42]).astype("c8")})
    assert found.sinr_db == pytest.approx(sinr_db, abs=0.1)
    assert found.evm_percent == pytest.approx(100 / 10 ** (sinr_db / 20), rel=0.02)


def test_errors_are_pooled_not_sinrs(rng):
    dump = awgn_dump(4, 20, rng)
    dump["symbols"][:, 1] += noise(16_384, rng) * np.sqrt(0.99)
    found = sdmmon.estimate(dump)
    assert found.sinr_per_mode_db == pytest.approx((20, 0), abs=0.15)
    assert found.sinr_db == pytest.approx(10 * np.log10(2 / (1 / 101 + 1 / 2) - 1), abs=0.1)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.T * 7,
        lambda x: x[:, ::-1] * [1j, -1],
        lambda x: np.stack([np.roll(x[:, 1], 5000).conj(), np.roll(x[:, 0], -37)], 1),
        lambda x: np.concatenate([x[::-1], x])[16_384 - 90 : -300],
        lambda x: np.concatenate([x[::-1], x[::-1].conj(), x]),
        lambda x: x[:3000],
    ],
)
def test_the_reference_is_aligned(change, rng):
    dump = awgn_dump(16, 25, rng)
    found = sdmmon.estimate(dump | {"reference": change(dump["reference"])})
    assert (found.sinr_db, found.modulation, found.warnings) == (pytest.approx(25, abs=0.15), "16qam", ())


@pytest.mark.parametrize("period", [127, 2047])
def test_delayed_copies_of_one_short_pattern(period, rng):
    pattern = qam(4, (period,), rng)
    sent = np.stack([np.resize(np.roll(pattern, delay), 10_000) for delay in (3, 60)], 1)
    found = sdmmon.estimate(
        np.eye(2)[..., None], symbols=sent + noise(sent.shape, rng) / 10**0.5, reference=pattern
    )
    assert (found.sinr_db, found.symbol_count) == (pytest.approx(10, abs=0.1), pytest.approx(10_000, abs=128))


def test_another_pattern_is_an_error_not_a_low_snr(rng):
    with pytest.raises(sdmmon.DumpError, match="reference does not match"):
        sdmmon.estimate(awgn_dump(4, 15, rng) | {"reference": qam(4, (16_384, 2), rng)})


def test_another_bit_mapping_is_an_error_not_a_low_snr(rng):
    dump = awgn_dump(16, 20, rng)
    axes = dump["reference"].view(float) * 10**0.5
    swapped = np.where(axes > 0, 4 - axes, axes).view(complex)
    with pytest.raises(sdmmon.DumpError, match="only in part"):
        sdmmon.estimate(dump | {"reference": swapped})


@pytest.mark.parametrize("turns", [0.4, 20, 900])
def test_spinning_symbols_are_stopped_by_their_reference_and_refused_without(turns, rng):
    dump = awgn_dump(16, 18, rng)
    dump["symbols"] *= np.exp(2j * np.pi * np.linspace(0, turns, 16_384))[:, None]
    assert sdmmon.estimate(dump).sinr_db == pytest.approx(18, abs=0.08)
    with pytest.raises(sdmmon.DumpError, match="spin"):
        sdmmon.estimate(dump | {"reference": None})


@pytest.mark.parametrize("blind", [False, True])
def test_two_outputs_with_one_signal_are_named(blind, dump):
    dump["symbols"][:, 3] = np.roll(dump["symbols"][:, 0], 2)
    with pytest.raises(sdmmon.DumpError, match="outputs 0 and 3"):
        sdmmon.estimate(dump | ({"reference": None} if blind else {}))


def test_a_training_transient_is_doubted_and_can_be_skipped(rng):
    dump = awgn_dump(4, 15, rng)
    dump["symbols"][:2000] += 0.4 * noise((2000, 2), rng)
    assert "unsteady-symbols" in sdmmon.estimate(dump).warnings
    found = sdmmon.estimate(dump, skip_symbols=2000)
    assert (found.sinr_db, found.warnings) == (pytest.approx(15, abs=0.1), ())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: {"symbols": d["reference"]}, "no noise"),
        (lambda d: {"symbols": d["symbols"][:50]}, "too few"),
        (lambda d: {"symbols": d["symbols"] * [1, 0]}, "zeros"),
        (lambda d: {"symbols": np.vstack([[np.nan, 0], d["symbols"][1:]])}, "NaN"),
        (lambda d: {"symbols": d["reference"], "reference": None}, "no noise"),
    ],
)
def test_unusable_symbols_are_refused(change, cause, rng):
    dump = awgn_dump(4, 15, rng)
    with pytest.raises(sdmmon.DumpError, match=cause):
        sdmmon.estimate(dump | change(dump))


def test_zero_padding_around_the_symbols_is_no_error(rng):
    dump = awgn_dump(4, 25, rng)
    dump["symbols"][:25] = dump["symbols"][-50:] = 0
    found = sdmmon.estimate(dump)
    assert (found.sinr_db, found.symbol_count) == (pytest.approx(25, abs=0.1), 16_384 - 75)


def test_a_reference_without_its_pilots_is_doubted(rng):
    dump = awgn_dump(16, 22, rng)
    dump["reference"][::100] = qam(4, (164, 2), rng)
    assert "outlier-symbols" in sdmmon.estimate(dump).warnings


@pytest.mark.parametrize(("points", "sinr_db"), [(4, 5), (16, 12), (64, 18)])
def test_decisions_as_the_reference_are_doubted(points, sinr_db, rng):
    dump, levels = awgn_dump(points, sinr_db, rng), np.unique(qam(points, (999,), rng).real)
    assert sdmmon.estimate(dump).warnings == ()
    decisions = levels[abs(dump["symbols"].view(float)[..., None] - levels).argmin(-1)].view(complex)
    assert "reference-decided" in sdmmon.estimate(dump | {"reference": decisions}).warnings


@pytest.mark.parametrize("points", [[-1, 1], [-3, -1, 1, 3]], ids=["bpsk", "pam4"])
def test_other_formats_get_an_sinr_but_no_square_qams_rates(points, rng):
    sent = rng.choice(points, (8192, 2)) / np.sqrt(np.mean(np.abs(points) ** 2)) + 0j
    found = sdmmon.estimate(np.eye(2)[..., None], symbols=sent + noise(sent.shape, rng) / 10, reference=sent)
    assert (found.sinr_db, found.modulation, found.mi_bits) == (pytest.approx(20, abs=0.1), None, None)
