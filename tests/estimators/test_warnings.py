import numpy as np
import pytest

import sdmmon
from tests.support import SAMPLES, awgn_dump, noise, wiener_dump


@pytest.mark.parametrize("blind", [False, True])
def test_a_half_trained_equalizer_is_doubted_and_gets_no_interval(blind):
    dump = dict(np.load(SAMPLES / "half-trained.npz")) | ({"reference": None} if blind else {})
    found = sdmmon.estimate(dump)
    assert "not-converged" in found.warnings
    assert found.snr_low_db is None


@pytest.mark.parametrize(("taps", "given"), [(24, False), (48, False), (56, True)])
def test_an_equalizer_too_short_for_the_channel_is_doubted(taps, given):
    dump = sdmmon.simulate_link(sdmmon.Link(snr_db=25, taps=taps, training_symbols=30_000, symbols=8192))
    sinr_db = sdmmon.estimate(dump).sinr_db
    assert sinr_db < dump["true_sinr_db"] - 1
    assert "not-converged" in sdmmon.estimate(dump, sinr_db=sinr_db if given else None).warnings


@pytest.mark.parametrize(
    "gains", [[1] * 26 + [0.1] * 4, [1] * 15 + [0.15] * 15], ids=["skewed", "two groups"]
)
def test_weakly_coupled_gains_are_doubted(gains):
    dump = wiener_dump(np.array([gains]) / np.mean(gains), 20, np.random.default_rng(0))
    assert sdmmon.estimate(dump).warnings == ("model-mismatch",)


def test_a_starting_spike_outside_the_band_is_doubted_only_where_noise_has_stirred_the_taps(dump):
    stirred = dump | {"taps": dump["taps"] + 1e-3 * noise(dump["taps"].shape, np.random.default_rng(0))}
    assert sdmmon.estimate(stirred, sinr_db=10).warnings == ("not-converged",)
    assert sdmmon.estimate(dump | {"taps": np.round(dump["taps"] * 256)}, sinr_db=10).warnings == ()
    assert sdmmon.estimate(stirred).warnings == ()  # these symbols show that no noise got in

    leaky = stirred | {
        "symbols": dump["symbols"] + 0.12 * noise(dump["symbols"].shape, np.random.default_rng(1))
    }
    assert sdmmon.estimate(leaky).warnings == ("not-converged",)
    assert sdmmon.estimate(leaky, method="aided").warnings == ("added-noise",)


@pytest.mark.parametrize("method", ["lut", "direct", "aided"])
def test_taps_that_did_not_make_these_symbols_are_doubted(dump, method):
    for taps in (np.eye(6)[..., None], np.load(SAMPLES / "amplified.npz")["taps"]):
        found = sdmmon.estimate(dump | {"taps": taps}, method=method)
        assert (found.warnings, found.snr_low_db) == (("taps-mismatch",), None)


def test_taps_that_claim_much_mdg_and_shape_none_of_the_noise_are_doubted():
    dump = awgn_dump(4, 20, np.random.default_rng(0))
    found = sdmmon.estimate(dump | {"W": np.array([[[1, 0.75], [0.75, 1]]], complex)})
    assert found.warnings == ("taps-mismatch",)


@pytest.mark.parametrize("method", ["lut", "aided"])
@pytest.mark.parametrize(
    ("tilt", "warnings", "is_bounded"),
    [(0.15, (), True), (0.2, ("taps-mismatch",), True), (0.6, ("taps-mismatch",), False)],
)
def test_behind_a_loss_that_follows_all_noise_a_small_residual_only_widens_the_interval(
    method, tilt, warnings, is_bounded
):
    dump = awgn_dump(4, 15, np.random.default_rng(0))
    sent = dump["reference"]
    # Each polarization is the noisier one on its own side of the band, which leaves a residual of tilt².
    levels = 1 + tilt * np.outer(np.sign(np.fft.fftfreq(len(sent))), [1, -1])
    symbols = sent + np.fft.ifft(np.fft.fft(dump["symbols"] - sent, axis=0) * levels**0.5, axis=0)
    taps = np.array([[1, 1], [1, -1]]) * 10 ** (np.array([4, -4]) / 20) @ np.array([[1, 1j], [1j, 1]])
    found = sdmmon.estimate(dump | {"W": taps[None], "symbols": symbols}, method=method)
    assert (found.warnings, found.snr_low_db is not None) == (warnings, is_bounded)
    if is_bounded:
        assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((15, 4), abs=0.3)
        assert found.snr_low_db < 15 < found.snr_high_db
        assert found.sigma_mdg_low_db < 4 < found.sigma_mdg_high_db
    if not warnings:  # the taps may still be those of another link, with little MDG
        assert found.sigma_mdg_low_db < 1


def test_a_good_short_equalizer_is_not_doubted_without_a_reference():
    link = sdmmon.Link(
        modes=2, sigma_mdg_db=2, snr_db=20, delay_spread_symbols=0.8, taps=21, training_symbols=30_000
    )
    for seed in range(4):
        dump = sdmmon.simulate_link(link, seed=seed) | {"reference": None}
        blind = sdmmon.estimate(dump)
        assert (blind.warnings, blind.snr_db) == ((), pytest.approx(20, abs=0.3))
        assert sdmmon.estimate(dump, sinr_db=blind.sinr_db).warnings == ()
