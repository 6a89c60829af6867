"""The measures by which layouts are weighed, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdmmon.dumps.layout.symptoms import measure_symptoms
from tests.dumps.links import link, with_spike

FREQUENCIES = np.fft.fftfreq(256, 1 / 2)
IN_BAND = abs(FREQUENCIES) < 0.6
ROTATION = np.array([[0.6, 0.8j], [0.8j, 0.6]])[..., None]


def of_taps(taps):
    return measure_symptoms(taps, 2, in_frequency=False)


def of_response(response):
    return measure_symptoms(response, 2, in_frequency=True)


@pytest.mark.parametrize("modes", [2, 4])
@pytest.mark.parametrize("sigma_db", [1, 6])
def test_an_mmse_equalizers_determinant_has_a_linear_phase_whatever_the_mdg(modes, sigma_db):
    taps = link(modes, 0, 1.5, sigma_db).taps
    scrambled = np.stack([taps.real, taps.imag])
    scrambled[:, :2] = scrambled[:, :2].swapaxes(0, 1).copy()
    assert of_taps(taps).wander < 1e-3
    assert of_taps(scrambled[0] + 1j * scrambled[1]).wander > 0.01


@given(delay=st.floats(-60, 60), dispersion=st.floats(-40, 40), scale=st.sampled_from([1e-200, 1, 1e200]))
def test_delay_dispersion_and_scale_are_no_symptoms(delay, dispersion, scale):
    phases = np.exp(2j * np.pi * (delay * FREQUENCIES + dispersion * FREQUENCIES**2))
    symptoms = of_response(scale * ROTATION * phases * IN_BAND)
    assert symptoms._replace(smear=0) == pytest.approx([0] * len(symptoms), abs=1e-5)


def test_a_sine_on_the_gain_or_phase_counts_by_its_mean_square():
    sine = 0.1 * np.sin(2 * np.pi * 8 * FREQUENCIES)
    gain, phase = (of_response(ROTATION * np.exp(unit * sine) * IN_BAND) for unit in (1, 1j))
    assert (gain.unevenness, gain.ripple, phase.wander) == pytest.approx((0.005, 0.02, 0.02), rel=0.1)


def test_the_spread_of_two_eigenvalues():
    assert of_response(np.diag([1, 3])[..., None] * IN_BAND).spread == pytest.approx(np.log(5 / 3), rel=1e-4)


def test_a_starting_spike_is_no_leak_but_mixing_is():
    assert of_taps(with_spike(link(2).taps)).leak < 1e-3
    assert of_response(ROTATION * np.ones(256)).leak == pytest.approx(0.36, rel=1e-4)


def test_both_domains_show_the_same_symptoms():
    taps = link(3).taps
    assert of_response(np.fft.fft(taps)) == pytest.approx(of_taps(taps), abs=1e-3)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_nothing_is_worse_than_no_values(value):
    assert all(np.greater(of_taps(np.full((2, 2, 48), value)), of_taps(link(2).taps)))
