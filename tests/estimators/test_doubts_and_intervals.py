import numpy as np
import pytest

import sdmmon
from sdmmon.simulate.channel import Fibre
from tests.support import SAMPLES, noise, wiener_dump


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


def test_intervals_cover_and_alarms_are_rare_over_500_links():
    """Exact equalizers, so that this is quick; benchmarks/calibration.py does the same with adapting ones."""
    rng = np.random.default_rng(7)
    covered, alarms = {False: [], True: []}, 0
    for _ in range(500):
        modes, snr_db, spread = rng.choice([2, 4, 6, 12]), rng.uniform(5, 26), rng.choice([0, 1, 3, 6.6])
        h = Fibre.draw(modes, 30, rng).response(np.fft.fftfreq(96), rng.uniform(0.1, 1.5), spread)
        h /= np.sqrt(np.mean(abs(h) ** 2) * modes)
        gains, snr = np.linalg.svd(h, compute_uv=False) ** 2, 10 ** (snr_db / 10)
        w = np.linalg.solve(h.conj().mT @ h + np.eye(modes) / snr, h.conj().mT)
        sinr_db = 10 * np.log10(1 / np.mean(1 / (1 + snr * gains)) - 1)
        found, sigma_db = sdmmon.estimate({"W": w}, sps=1, sinr_db=sinr_db), np.std(10 * np.log10(gains))
        alarms += bool({"model-mismatch", "not-converged"} & set(found.warnings))
        if found.snr_low_db is not None:
            held = (
                found.snr_low_db <= snr_db <= found.snr_high_db,
                found.sigma_mdg_low_db <= sigma_db <= found.sigma_mdg_high_db,
            )
            covered[sigma_db > 5].append(held)
    assert alarms < 10
    for held in covered.values():
        coverage = np.mean(held, axis=0)
        assert coverage.min() >= 0.90
        assert coverage.max() <= 0.99


def test_fewer_symbols_widen_the_interval(dump):
    def width(count):
        found = sdmmon.estimate(dump | {key: dump[key][:count] for key in ("symbols", "reference")})
        return found.snr_high_db - found.snr_low_db

    assert width(256) > 1.5 * width(8192)


def test_a_starting_spike_outside_the_band_is_doubted_only_where_noise_has_stirred_the_taps(dump):
    stirred = dump["taps"] + 1e-3 * noise(dump["taps"].shape, np.random.default_rng(0))
    assert sdmmon.estimate(dump | {"taps": stirred}).warnings == ("not-converged",)
    assert sdmmon.estimate(dump | {"taps": stirred}, method="aided").warnings == ("added-noise",)
    assert sdmmon.estimate(dump | {"taps": np.round(dump["taps"] * 256)}).warnings == ()


def test_taps_that_did_not_make_these_symbols_are_doubted(dump):
    assert sdmmon.estimate(dump | {"taps": np.eye(6)[..., None]}).warnings == ("taps-mismatch",)
    even = sdmmon.simulate_link(sdmmon.Link(sigma_mdg_db=0.5, equalizer="mmse", symbols=8192))
    rescaled = even["W"] * 10 ** (np.linspace(-4, 4, 6)[:, None] / 20)
    assert sdmmon.estimate(even | {"W": rescaled}).warnings == ("taps-mismatch",)
