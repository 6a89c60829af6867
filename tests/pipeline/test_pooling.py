import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon
from tests.support import SAMPLES, exact_link, gue_gains, noise, qam, wiener_dump


def pooled(dumps, **options):
    return list(sdmmon.estimate_batch(dumps, pool=True, **options))


def width(estimate):
    return estimate.snr_high_db - estimate.snr_low_db


def test_the_mean_pair_of_many_fibres_gives_the_link_that_no_single_one_does():
    rng = np.random.default_rng(0)
    dumps = [wiener_dump(gains[None], 15, rng) for gains in gue_gains(4, 6, 300, rng)]
    [found] = pooled(dumps, in_line_share=0)
    assert (found.snr_db, found.sigma_mdg_db, found.captures) == (
        pytest.approx(15, abs=0.15),
        pytest.approx(6, abs=0.1),
        300,
    )
    assert np.std([sdmmon.estimate(each).snr_db for each in dumps[:30]]) > 0.5


@pytest.mark.parametrize("method", ["lut", "direct", "aided"])
def test_one_capture_ten_times_is_that_capture(method):
    [found], single = (
        pooled([SAMPLES / "amplified.npz"] * 10, method=method),
        sdmmon.estimate(SAMPLES / "amplified.npz", method=method),
    )
    for name in (
        "snr_db",
        "snr_low_db",
        "sigma_mdg_high_db",
        "sinr_db",
        "counted_ber",
        "capacity_ml_bits",
        "gsnr_db",
    ):
        assert getattr(found, name) == pytest.approx(getattr(single, name))
    assert (found.independent_captures, found.symbol_count) == (pytest.approx(1), 81_920)


def test_the_interval_narrows_with_new_fibre_states_and_not_with_new_noise():
    link = sdmmon.Link(sigma_mdg_db=6, equalizer="mmse", symbols=256, sections=20, delay_spread_symbols=2)

    def captures(**varying):
        dumps = [sdmmon.simulate_link(link, **dict.fromkeys(varying, index)) for index in range(8)]
        return [
            {key: dump[key] for key in ("W", "sps", "rolloff")} | {"sinr_db": dump["true_sinr_db"]}
            for dump in dumps
        ]

    [moving], [resting] = (
        pooled(each, in_line_share=0) for each in (captures(seed=True), captures(capture=True))
    )
    assert (resting.independent_captures, moving.independent_captures) == (
        pytest.approx(1),
        pytest.approx(7, abs=1.5),
    )
    assert width(moving) < 0.85 * width(resting)
    assert moving.snr_low_db < 15 < moving.snr_high_db


def test_links_stay_apart_and_errors_and_warnings_are_kept():
    east, west = exact_link(label="east", symbols=2048), exact_link(label="west", snr_db=20, symbols=2048)
    warned = dict(np.load(SAMPLES / "half-trained.npz")) | {"link": "west"}
    error, first, second = pooled([east, west, "gone.npz", east, warned], jobs=1)
    assert (error.status, first.link, first.captures, first.status) == ("error", "east", 2, "ok")
    assert (second.link, second.snr_low_db, "not-converged" in second.warnings) == ("west", None, True)


def test_the_transceiver_comes_out_of_the_gsnr_as_it_went_in():
    link = sdmmon.predict(modes=2, gsnr_db=22, symbol_rate_hz=64e9, implementation_snr_db=20, sigma_mdg_db=0)
    given = {"source": np.eye(2)[..., None], "sinr_db": link.sinr_db, "symbol_rate_hz": 64e9}
    assert sdmmon.estimate(**given, implementation_snr_db=20).gsnr_db == pytest.approx(22, abs=1e-3)
    impossible = sdmmon.estimate(**given, implementation_snr_db=10)
    assert (impossible.gsnr_db, impossible.warnings) == (None, ("implementation-snr-low",))


@pytest.mark.parametrize("change", [{"snr_db": 11}, {"sigma_mdg_db": 8}])
def test_a_link_that_changed_between_its_captures_is_flagged(change):
    settings = {"snr_db": 15, "sigma_mdg_db": 4, "equalizer": "mmse", "symbols": 8192}
    before, after = (sdmmon.simulate_link(sdmmon.Link(**each)) for each in (settings, settings | change))
    [found] = pooled([before, before, after, after])
    assert (found.warnings, found.snr_low_db) == (("captures-differ",), None)


def test_many_states_of_one_fibre_are_not_taken_for_a_change():
    rng = np.random.default_rng(1)
    dumps = [wiener_dump(gains[None], 15, rng) for gains in gue_gains(4, 5, 100, rng)]
    assert "captures-differ" not in pooled(dumps, in_line_share=0)[0].warnings


def test_the_conventional_spread_is_pooled_from_dumps_without_an_sinr_too():
    rng = np.random.default_rng(0)
    dumps = [wiener_dump(gue_gains(4, sigma_db, 32, rng), 25, rng) for sigma_db in (1, 3)]
    bare = [{key: dump[key] for key in ("W", "sps")} for dump in dumps]
    spreads_db = [sdmmon.estimate(each).sigma_mmse_db for each in bare]
    for captures in (bare, [dumps[0], bare[1]]):
        [found] = pooled(captures, method="conventional")
        assert found.sigma_mdg_db == pytest.approx(np.hypot(*spreads_db) / 2**0.5)


LAUNCH_DB = np.array([1.3, 0.4, -0.4, -1.3])


def locked_in(order, seed, inputs=4):
    """A capture at 18 dB whose outputs carry the sent modes in this order."""
    rng = np.random.default_rng(seed)
    h = unitary_group.rvs(inputs, random_state=0)[:, :4] * 10 ** (LAUNCH_DB / 20)
    w = np.linalg.solve(h.conj().T @ h + 10**-1.8 * np.eye(4), h.conj().T)[order]
    sent = qam(4, (4096, 4), rng)
    received = sent @ h.T + 10**-0.9 * noise((4096, inputs), rng)
    return {"W": w[None], "sps": 1, "symbols": received @ w.T, "reference": sent, "modulation": "qpsk"}


@pytest.mark.parametrize("blind", [(), (1,), (0, 1, 2)])
def test_outputs_that_locked_in_another_order_are_pooled_in_the_first_ones(blind):
    orders = [2, 0, 1, 3], [1, 3, 2, 0], [3, 2, 0, 1]
    dumps = [locked_in(order, seed) for seed, order in enumerate(orders)]
    for index in blind:
        del dumps[index]["reference"]
    [found] = pooled(dumps, calibrated_inputs=True)
    assert found.launch_gains_db == pytest.approx(LAUNCH_DB[orders[0]], abs=0.15)
    assert found.sinr_per_mode_db == pytest.approx(18 + LAUNCH_DB[orders[0]], abs=0.2)


def test_each_modes_rates_follow_it_to_another_output():
    rng, dumps = np.random.default_rng(0), []
    for order, count in (([0, 1], 2048), ([1, 0], 6144)):
        sent = qam(4, (count, 2), rng)
        symbols = (sent + noise(sent.shape, rng) * [0.5, 0.1])[:, order]
        dumps.append({"W": np.eye(2)[None], "symbols": symbols, "reference": sent})
    first, second = map(sdmmon.estimate, dumps)
    [found] = pooled(dumps)
    assert found.ber_per_mode == pytest.approx([(first.ber_per_mode[0] + 3 * second.ber_per_mode[1]) / 4, 0])
    assert found.gmi_per_mode_bits == pytest.approx([1.83, 2], abs=0.03)  # QPSK's capacity at 6 and 20 dB


def test_scatter_between_equal_outputs_is_not_sorted_into_a_pattern():
    sinrs_db = 15 + np.random.default_rng(0).normal(0, 0.5, (60, 6))
    [found] = pooled([{"W": np.eye(6)[None], "sinr_db": each} for each in sinrs_db])
    assert found.sinr_per_mode_db == pytest.approx([15] * 6, abs=0.2)


def test_receivers_with_different_inputs_pool_all_but_their_input_gains():
    dumps = [locked_in([0, 1, 2, 3], inputs, inputs) for inputs in (6, 4)]
    [found] = pooled(dumps, method="direct", layout="bin,output,input")
    assert (found.captures, found.input_gains_db) == (2, None)
    assert found.sinr_per_mode_db == pytest.approx(18 + LAUNCH_DB, abs=0.2)


def test_captures_with_different_settings_are_pooled_and_shown(capsys):
    dumps = [{"taps": np.eye(2)[..., None], "sinr_db": 15, "sps": sps} for sps in (1, 2)]
    [found] = pooled(dumps)
    sdmmon.write_records([found])
    assert (found.sps, "Pooled from 2 captures" in capsys.readouterr().out) == (None, True)
