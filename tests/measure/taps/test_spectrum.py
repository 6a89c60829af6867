import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import sdmmon
from tests.support import SAMPLES, answer, noise, same_as

SAMPLE = dict(np.load(SAMPLES / "taps.npz"))


def test_sigma_mmse_is_the_db_spread_of_the_inverses_eigenvalues():
    w = noise((5, 5), np.random.default_rng(0))
    inverse = np.linalg.inv(w)
    expected = np.std(10 * np.log10(np.linalg.eigvals(inverse @ inverse.conj().T).real))
    found = sdmmon.estimate({"W": w[None]})
    assert (found.sigma_mmse_db, found.snr_db, found.warnings) == (
        pytest.approx(expected),
        None,
        ("no-sinr",),
    )


@given(st.integers(0, 2**32 - 1), st.integers(-25, 25), st.permutations(range(6)))
def test_scale_rotation_and_order_of_modes_do_not_matter(seed, exponent, order):
    taps = np.einsum("oit,ij->ojt", SAMPLE["taps"], unitary_group.rvs(6, random_state=seed))[order]
    changed = {
        "taps": taps.astype("c8"),
        "symbols": SAMPLE["symbols"][:, order],
        "reference": SAMPLE["reference"],
    }
    scaled = SAMPLE | {key: value * 10.0**exponent for key, value in changed.items()}
    assert answer(scaled, sinr_db=10) == same_as(SAMPLE, sinr_db=10)
    assert answer(scaled) == same_as(SAMPLE, 0.03)  # the fit looks for a gain on each of the new inputs


def test_a_filter_far_longer_than_its_channel_gives_the_spread_over_all_its_bins():
    taps = np.pad(SAMPLE["taps"], ((0, 0), (0, 0), (1000, 947))) + 1e-4 * noise(
        (6, 6, 2048), np.random.default_rng(0)
    )
    singular = np.linalg.svd(np.fft.fft(taps).T[abs(np.fft.fftfreq(2048, 0.5)) <= 0.45], compute_uv=False)
    found = sdmmon.estimate(taps, sps=2, rolloff=0.1)
    assert found.sigma_mmse_db == pytest.approx(np.std(20 * np.log10(singular)), abs=0.01)


def test_the_receivers_droop_is_not_mdg():
    dump = sdmmon.simulate_link(sdmmon.Link(sigma_mdg_db=1, equalizer="mmse", symbols=4096))
    boost_db = 4 * (np.fft.fftfreq(len(dump["W"]), 0.5) / 0.5) ** 2
    drooping = dump | {"W": dump["W"] * 10 ** (boost_db / 20)[:, None, None]}
    assert sdmmon.estimate(drooping).sigma_mdg_db == pytest.approx(dump["true_sigma_mdg_db"], abs=0.02)


def test_independent_bins_follow_the_delay_spread_not_the_fft_size():
    def bins(spread, rolloff):
        link = sdmmon.Link(delay_spread_symbols=spread, rolloff=rolloff, equalizer="mmse", symbols=256)
        return sdmmon.estimate(sdmmon.simulate_link(link), rolloff=0.1).independent_bins

    assert bins(0, 0.1) == pytest.approx(1, abs=0.05)
    assert bins(3, 0.01) == pytest.approx(bins(3, 0.1), rel=0.05)
    assert bins(12, 0.1) == pytest.approx(4 * bins(3, 0.1), rel=0.3)


@pytest.mark.parametrize("tap_noise", [0, 0.002])
def test_outputs_locked_to_one_source_are_named(tap_noise):
    taps = SAMPLE["taps"].copy()
    taps[4] = 1j * np.roll(taps[1], 4, axis=-1) + tap_noise * noise((6, 101), np.random.default_rng(0))
    with pytest.raises(sdmmon.DumpError, match=r"outputs 1 and 4 .* same source"):
        sdmmon.estimate(taps, sps=2)


@pytest.mark.parametrize(
    ("mix", "cause"),
    [
        (np.zeros((6, 6)), "all zero"),
        (np.diag([1, 1, 0, 1, 1, 1]), "output 2"),
        (np.eye(6) - 1 / 6, "singular"),
        (np.full((6, 6), np.nan), "NaN"),
    ],
)
def test_singular_or_diverged_taps_are_refused(mix, cause):
    with pytest.raises(sdmmon.DumpError, match=cause):
        sdmmon.estimate(np.einsum("ao,oit->ait", mix, SAMPLE["taps"]), sps=2)
