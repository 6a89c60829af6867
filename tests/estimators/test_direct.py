import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import unitary_group

import sdmmon
from tests.support import answer, exact_link, noise, qam, wiener_dump

FREQUENCIES = np.fft.fftfreq(64)


def fibre(modes, sigma_db, rng, delay_spread=3, sections=20):
    """H [bin, output, input] of a strongly coupled fibre with roughly this σ_mdg."""
    h = np.eye(modes)
    for _ in range(sections):
        gains_db = rng.normal(size=modes)
        gains_db = (gains_db - gains_db.mean()) / gains_db.std() * 0.9 * sigma_db / sections**0.5
        delays = rng.random(modes) < min(delay_spread**2 / sections, 0.5)
        section = 10 ** (gains_db / 20) * np.exp(-2j * np.pi * np.outer(FREQUENCIES, delays))
        h = unitary_group.rvs(modes, 1, rng) * section[:, None] @ h
    return h


def droop(edge_db):
    return 10 ** (-edge_db * (2 * FREQUENCIES[:, None, None]) ** 2 / 20)


def spread_db(h):
    return np.std(20 * np.log10(np.linalg.svdvals(h)))


def equalized(h, snr_db, equalizer="mmse", rng=None, *, per_mode=False):
    """The exact equalizer of H, beside its SINR or, with `rng`, its symbols."""
    h, noise_power = h / np.sqrt(np.mean(np.linalg.svdvals(h) ** 2)), 10 ** (-snr_db / 10)
    inverse = np.linalg.inv(h.conj().mT @ h + noise_power * (equalizer == "mmse") * np.eye(h.shape[2]))
    dump = {"W": inverse @ h.conj().mT, "sps": 1, "equalizer": equalizer}
    if rng is None:
        errors = noise_power * np.einsum("kii->i", inverse).real / len(h)
        errors /= 1 + errors * (equalizer == "zf")
        sinr_db = 10 * np.log10(1 / (errors if per_mode else errors.mean()) - 1)
        return dump | {"sinr_db": sinr_db, "in_line_share": 0}

    def through(response, values):
        taps = np.fft.fftshift(np.fft.ifft(response, axis=0), axes=0)
        spectrum = np.fft.fft(taps, len(values), axis=0) @ np.fft.fft(values, axis=0)[..., None]
        return np.roll(np.fft.ifft(spectrum[..., 0], axis=0), -len(taps) // 2, axis=0)

    sent = qam(4, (16_384, h.shape[2]), rng)
    received = through(h, sent) + noise((len(sent), h.shape[1]), rng) * noise_power**0.5
    return dump | {"symbols": through(dump["W"], received), "reference": sent}


def holds(found, snr_db, sigma_db):
    is_held = found.snr_low_db - 0.02 < snr_db < found.snr_high_db + 0.02
    return is_held and found.sigma_mdg_low_db - 0.02 < sigma_db < found.sigma_mdg_high_db + 0.02


def two_gains(sigma_db):
    gains = 10 ** (np.array([[-sigma_db, sigma_db]]) / 10)
    return gains / gains.mean()


@pytest.mark.parametrize("snr_db", [8, 20])
def test_a_weakly_coupled_fibre_needs_only_its_taps_and_sinr(snr_db):
    """Most modes alike, and a tail of lossy ones that reaches past the fold."""
    gains_db = -18 * np.linspace(0, 1, 110) ** 6
    gains = 10 ** (gains_db[None] / 10) / np.mean(10 ** (gains_db / 10))
    dump = wiener_dump(gains, snr_db, np.random.default_rng(0))
    found = sdmmon.estimate(dump, method="direct")
    assert ((found.snr_db, found.sigma_mdg_db), found.status) == (
        pytest.approx((snr_db, gains_db.std()), abs=0.15),
        "ok",
    )
    assert "model-mismatch" in sdmmon.estimate(dump).warnings


def test_above_the_fold_every_gain_is_exact():
    gains = np.array([[2.5, 1.0, 0.4, 0.1]])
    found = sdmmon.estimate(wiener_dump(gains, 22, np.random.default_rng(0)), method="direct")
    assert (found.snr_db, *found.mode_gains_db) == pytest.approx((22, *(10 * np.log10(gains[0]))), abs=1e-6)
    assert found.mdg_peak_to_peak_db == pytest.approx(10 * np.log10(25))


def test_an_open_branch_is_spanned_and_what_each_output_shows_settles_it():
    rng = np.random.default_rng(1)
    dump = wiener_dump(two_gains(9), 10, rng, symbols=16_384)
    sinrs = sdmmon.estimate(dump)
    taps = {"W": dump["W"], "sps": 1, "in_line_share": 0}
    open_ = sdmmon.estimate(taps | {"sinr_db": sinrs.sinr_db}, method="direct")
    assert open_.sigma_mdg_low_db < 9 < open_.sigma_mdg_high_db
    assert open_.snr_low_db < 10 < open_.snr_high_db
    assert answer(dump, method="direct")[:2] == pytest.approx((10, 9), abs=0.15)
    assert answer(taps | {"sinr_db": sinrs.sinr_per_mode_db}, method="direct")[:2] == pytest.approx(
        (10, 9), abs=0.5
    )


@pytest.mark.parametrize(
    ("modes", "transmitter_droop_db", "receiver_droop_db", "tap_noise"),
    [(2, 0, 0, 0), (6, 0, 0, 0), (6, 3, 0, 0), (6, 0, 3, 0), (6, 0, 0, 0.02), (9, 0, 0, 0)],
)
def test_the_flat_mean_gain_settles_the_branches(modes, transmitter_droop_db, receiver_droop_db, tap_noise):
    rng = np.random.default_rng(3)
    h = fibre(modes, 8, rng)
    dump, truth = equalized(h * droop(transmitter_droop_db), 11), (11, spread_db(h))
    jitter = tap_noise * dump["W"].std() * noise(h.shape, rng)
    found = sdmmon.estimate(dump | {"W": (dump["W"] + jitter) / droop(receiver_droop_db)}, method="direct")
    assert found.sinr_db < 6
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx(truth, abs=0.07 + 5 * tap_noise)
    assert holds(found, *truth)
    assert modes != 6 or found.sigma_mdg_high_db - found.sigma_mdg_low_db < 2.5


@pytest.mark.parametrize("seed", range(3))
def test_at_0_db_the_interval_holds_the_link_whose_every_mode_is_mirrored_in_the_fold(seed):
    h = fibre(4, 8, np.random.default_rng(seed))
    snr_db = brentq(lambda snr_db: equalized(h, snr_db)["sinr_db"] - 0.01, 0, 30)
    gains = np.linalg.svdvals(h) ** 2
    mirrored_db = 10 * np.log10(np.mean(gains.mean() / gains)) - snr_db
    found = sdmmon.estimate(equalized(h, snr_db), method="direct")
    assert holds(found, snr_db, spread_db(h))
    assert holds(found, mirrored_db, spread_db(h))


@pytest.mark.parametrize(("modes", "lost"), [(2, 1), (6, 1), (20, 3), (55, 7)])
@pytest.mark.parametrize("per_mode", [False, True])
def test_the_interval_holds_a_short_fibre_with_nearly_lost_modes(modes, lost, per_mode):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        gains_db = np.r_[-rng.uniform(12, 26, lost), rng.normal(0, 0.7, modes - lost)]
        h = (unitary_group.rvs(modes, 1, rng) * 10 ** (gains_db / 20) @ unitary_group.rvs(modes, 1, rng))[
            None
        ]
        found = sdmmon.estimate(equalized(h, 10, per_mode=per_mode), method="direct")
        assert holds(found, 10, gains_db.std())


@pytest.mark.parametrize("with_symbols", [False, True])
@pytest.mark.parametrize(("sent", "equalizer"), [(3, "mmse"), (4, "zf"), (3, "zf")])
def test_fewer_outputs_and_zero_forcing_are_right_by_each_method(sent, equalizer, with_symbols):
    rng = np.random.default_rng(2)
    h = fibre(4, 4, rng, delay_spread=1)[..., :sent]
    dump, truth = equalized(h, 18, equalizer, rng if with_symbols else None), (18, spread_db(h))
    for method in ["lut", "iterative", "direct", *["aided"] * with_symbols]:
        found = sdmmon.estimate(dump, method=method)
        assert (found.method, found.warnings) == ("aided" if method == "aided" else "direct", ())
        assert (found.snr_db, found.sigma_mdg_db) == pytest.approx(truth, abs=0.12)
        assert holds(found, *truth)
    assert sdmmon.estimate(dump, method="corrected", snr_db=18).sigma_mdg_db == pytest.approx(
        truth[1], abs=0.12
    )
    assert sdmmon.estimate(dump, method="conventional").warnings == ("method-biased",)


def test_zero_forcing_does_not_magnify_the_transmitters_noise():
    dump = equalized(fibre(4, 5, np.random.default_rng(0)), 18, "zf", per_mode=True)
    sinr_db = -10 * np.log10(10 ** (-dump["sinr_db"] / 10) + 0.01)
    found = sdmmon.estimate(dump | {"sinr_db": sinr_db}, transmitter_snr_db=20)
    assert found.snr_db == pytest.approx(-10 * np.log10(10**-1.8 + 0.01), abs=0.02)


@pytest.mark.parametrize("method", ["lut", "direct"])
def test_a_stated_placement_corrects_a_bare_sinr_and_an_unstated_one_is_spanned(method):
    placed = {"in_line_share": 0.9, "transmitter_snr_db": 24}
    dump = exact_link(snr_db=18, sigma_mdg_db=5, **placed)
    stated = sdmmon.estimate(dump, sinr_db=dump["true_sinr_db"], method=method, **placed)
    assert (stated.noise_placement, stated.snr_db) == ("stated", pytest.approx(18, abs=0.2))
    assumed = sdmmon.estimate(dump, sinr_db=dump["true_sinr_db"], method=method)
    assert (assumed.noise_placement, assumed.status) == ("assumed", "ok")
    assert assumed.snr_low_db < assumed.sinr_db < 18 < assumed.snr_db - 2


def test_a_transmitter_that_is_worse_than_the_link_is_doubted():
    found = sdmmon.estimate(exact_link(symbols=256), sinr_db=12, transmitter_snr_db=10)
    assert found.warnings == ("placement-contradicted",)
