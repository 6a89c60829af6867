"""Each step of the fit against a closed form or a Monte-Carlo, closely enough that a wrong sign shows."""

import numpy as np
import pytest

from sdmmon.measure.link.channel import locate_noise, undo_receiver
from sdmmon.measure.link.convention import acting_taps
from sdmmon.measure.link.misadjustment import static_tap_error
from sdmmon.measure.link.noise import NoiseModel, Parameters
from sdmmon.measure.link.response import NoisyEigenvalues, measure_response
from sdmmon.measure.link.spectra import SymbolSpectra, measure_images, without_lines
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.taps.fading import Floor
from tests.measure.link.built import built_link
from tests.support import exact_link, measured, noise, qam


def test_on_few_symbols_the_channel_is_unbiased_and_scatters_as_it_says():
    dumps = [
        exact_link(capture=each, modes=4, snr_db=6, delay_spread_symbols=1, symbols=1024)
        for each in range(48)
    ]
    fits = [measured(dump, calibrated_inputs=True).fit for dump in dumps]
    snrs_db, variances = np.array([(fit.channel.snr_db, fit.channel.variance) for fit in fits]).T
    assert snrs_db.mean() == pytest.approx(6, abs=0.05)
    assert variances.mean() == pytest.approx(16, abs=0.3)
    assert np.mean([fit.channel.ideal_sinr_db for fit in fits]) == pytest.approx(
        dumps[0]["true_sinr_db"], abs=0.1
    )
    for found, stated in (
        (snrs_db, [fit.channel.snr_deviation_db for fit in fits]),
        (variances, [fit.channel.variance_deviation for fit in fits]),
    ):
        assert 0.6 < found.std() / np.mean(stated) < 1.5


def test_a_droop_that_the_amplifiers_noise_does_not_share_leaves_the_snr_unbiased():
    dumps = [
        exact_link(seed=seed, modes=4, snr_db=18, in_line_share=1, transmitter_droop_db=12, symbols=8192)
        for seed in range(4)
    ]
    assert np.mean([measured(dump).fit.channel.snr_db for dump in dumps]) == pytest.approx(18, abs=0.12)


def test_calibration_would_change_the_answer_by_what_the_fit_foresaw():
    dump = exact_link(modes=4, in_line_share=0.9, input_gain_db=1.5, symbols=8192)
    free, told = (measured(dump, calibrated_inputs=each).fit.channel for each in (False, True))
    change = np.subtract(told.link, free.link)
    assert change[1] > 0.3
    assert free.other_candidate == pytest.approx(change, abs=0.03)


def test_the_noise_models_gradient_and_information_are_its_likelihoods():
    found = measured(built_link(np.random.default_rng(0), transmitter_noise=0.01, count=4096)[0])
    model = NoiseModel(acting_taps(found.spectrum.band, found.response)[0], found.response)
    vector = np.concatenate(found.fit.noise.parameters)
    here, steps = model.predict(vector), 1e-5 * np.eye(len(vector))
    moved = [model.predict(vector + step) for step in steps]
    gradient, information = model.score(here)
    assert gradient == pytest.approx([(here.cost - each.cost) / 1e-5 for each in moved], abs=2e-4)
    slopes = [
        here.inverse @ (each.receiver + each.upstream - here.receiver - here.upstream) for each in moved
    ]
    by_traces = np.einsum("agij,bgji->ab", slopes, slopes).real / len(here.inverse) / 1e-10
    assert information == pytest.approx(by_traces, abs=1e-3)


@pytest.mark.parametrize(("in_line", "transmitter"), [(0.6, 0.1), (0.2, 0.5), (0, 0.3)])
def test_the_noises_shares_follow_from_its_level_and_the_residual(in_line, transmitter):
    gains, upstream = np.exp([-1.0, 1.0]), in_line / 2 + transmitter
    sources = locate_noise(1 / (1 - upstream), in_line**2 / 12, gains, snr_db=20)
    assert (sources.in_line_share, sources.transmitter_share) == pytest.approx((in_line, transmitter))
    assert float(sources.placement.shares(20).upstream) == pytest.approx(upstream)


def test_a_residual_cannot_put_more_noise_in_line_than_the_receiver_leaves_room_for():
    sources = locate_noise(1 / (1 - 0.8), 10, np.exp([-1.0, 1.0]), snr_db=20)
    assert (sources.in_line_share, sources.transmitter_share) == pytest.approx((0.4, 0.6))


def test_the_stated_variance_of_the_response_is_its_scatter():
    rng, errors, stated = np.random.default_rng(0), [], []
    for _ in range(30):
        sent = qam(4, (4096, 4), rng)
        response = measure_response(Alignment.direct(sent + 0.05 * noise(sent.shape, rng), sent), 1.0, 8)
        errors.append(np.mean(abs(response.gain[:, ~np.eye(4, dtype=bool)]) ** 2))
        stated.append(response.gain_variance * response.noise_level)
    assert np.mean(errors) == pytest.approx(np.mean(stated), rel=0.03)


def test_a_line_gives_way_to_the_noise_next_to_it():
    rng, frequencies = np.random.default_rng(0), np.fft.fftfreq(8192)
    sent = qam(4, (8192, 2), rng)
    uneven = np.fft.ifft(noise(sent.shape, rng) * np.where(frequencies > 0, 0.1, 0.01)[:, None], axis=0)
    line = 0.05 * np.exp(2j * np.pi * 0.25 * np.arange(8192))[:, None]
    mended = without_lines(Alignment.direct(sent + uneven * 8192**0.5 + line, sent), [0.25])
    near = SymbolSpectra.of(mended).error[:, abs(frequencies - 0.25) < 0.002]
    assert np.mean(abs(near) ** 2) == pytest.approx(0.01, rel=0.35)


def test_frozen_noise_in_the_taps_is_found_as_a_standing_echo():
    rng = np.random.default_rng(0)
    spectrum = measured(exact_link(modes=2, symbols=1024)).spectrum._replace(tap_noise=Floor(1e-3, 0))
    span, sent = int(spectrum.band.span_symbols), qam(4, (8192, 2), rng)
    echoes = np.zeros((8192, 2, 2), complex)
    echoes[np.arange(span) - span // 2] = noise((span, 2, 2), rng) * (0.002 / (2 * span)) ** 0.5
    echoed = np.fft.ifft(
        np.einsum("koi,ki->ko", *(np.fft.fft(each, axis=0) for each in (echoes, sent))), axis=0
    )
    spectra = SymbolSpectra.of(Alignment.direct(sent + echoed + 0.008**0.5 * noise(sent.shape, rng), sent))
    assert static_tap_error(spectra, spectrum, 20) == pytest.approx(0.2, abs=0.05)


def test_the_gains_errors_move_the_spread_as_a_finite_difference_says():
    fit = measured(exact_link(modes=4, in_line_share=0.8, snr_db=25, symbols=8192)).fit
    step = np.array([1.0, -1, 0.5, -0.5]) * 1e-3

    def channel(**changes):
        return undo_receiver(fit.response, fit.noise._replace(**changes), fit.capture.sinr_db, 0, False)

    for name, factors in (("log_outputs", np.exp(step / 2)[:, None]), ("log_inputs", np.exp(step / 2))):
        error = np.concatenate(Parameters(*map(np.zeros_like, fit.noise.parameters))._replace(**{name: step}))
        moved = channel(mixing=fit.noise.mixing * factors).variance - channel().variance
        stated = channel(covariance=1e10 * np.outer(error, error)).variance_deviation / 1e5
        assert stated == pytest.approx(abs(moved), rel=0.1)


def test_whitening_with_a_measured_covariance_biases_the_eigenvalues_as_a_monte_carlo_does():
    rng, gains, freedom = np.random.default_rng(0), np.array([0.5, 1.0, 2.5]), 150
    samples = noise((8000, 3, freedom), rng)
    inverse = np.linalg.inv(samples @ samples.conj().mT / freedom)
    logs = np.log(np.linalg.eigvalsh(np.sqrt(np.outer(gains, gains)) * inverse)) ** 2
    theory = NoisyEigenvalues.of_response(gains[None], np.ones((1, 3)), 0, freedom)
    bias = theory.bias(lambda values: 2 * np.log(values) / values)
    assert logs.mean() - np.mean(np.log(gains) ** 2) == pytest.approx(bias, rel=0.15)


def test_an_echos_response_holds_at_the_subbands_centres_and_its_curvature_is_the_noise_that_it_adds():
    rng = np.random.default_rng(0)
    sent = qam(4, (16_384, 2), rng)
    response = measure_response(Alignment.direct(sent + 0.2 * np.roll(sent, 2, axis=0), sent), 1.0, 16)
    expected = (1 + 0.2 * np.exp(-4j * np.pi * response.frequencies)) / 1.04
    assert response.gain[1:-1, 0, 0] == pytest.approx(expected[1:-1], abs=1.5e-3)
    assert response.curvature == pytest.approx(response.noise_level, rel=0.2)


def test_noise_in_a_reference_made_of_decisions_is_not_the_outputs():
    rng = np.random.default_rng(0)
    sent = noise((32_768, 2), rng)
    decided = (sent + noise(sent.shape, rng) * 0.05**0.5), np.full(2, 0.05)
    symbols = sent + noise(sent.shape, rng) * 0.1**0.5
    response = measure_response(Alignment.direct(symbols, *decided), 1.0, 4)
    scale = response.gain[:, 0, 0].real.mean()
    assert scale == pytest.approx(1 / 1.1, abs=0.005)
    assert response.noise_level / scale**2 == pytest.approx(0.1, abs=0.004)
    assert response.error == pytest.approx(0.1 / 1.1, abs=0.004)


def test_at_the_mmse_solution_the_mmse_gain_is_nothing_but_the_scatter_that_it_states():
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        sent = qam(4, (512, 3), rng)
        aligned = Alignment.direct(sent + 0.7 * noise(sent.shape, rng), sent)
        found.append(measure_response(aligned, 1.0, 8).mmse_gain)
    gains_db, uncertainties_db = np.transpose(found)
    assert gains_db.mean() == pytest.approx(0, abs=0.6 * uncertainties_db.mean())
    assert gains_db.std() == pytest.approx(uncertainties_db.mean(), rel=0.25)


def test_an_image_is_measured_through_an_uneven_response_and_chance_feigns_none():
    rng, frequencies = np.random.default_rng(0), np.linspace(-0.45, 0.45, 10)
    sent = qam(16, (4096, 2), rng)
    driven = sent + sent.conj() * [0.2j, 0]
    symbols = driven + 0.4 * np.roll(driven, 1, axis=0) + 0.3 * noise(sent.shape, rng)
    images = measure_images(SymbolSpectra.of(Alignment.direct(symbols, sent)), 1.0)
    assert images.power_at(frequencies).mean(axis=0) == pytest.approx([0.04, 0], rel=0.1, abs=1e-4)
    assert images.skews_symbols == pytest.approx([0, 0], abs=0.02)
