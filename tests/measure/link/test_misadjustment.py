"""The equalizer's own noise, behind the equalizers of independent simulators."""

import numpy as np
import pytest

import sdmmon
from benchmarks.simulators import rls
from benchmarks.simulators.field import Field
from sdmmon.measure.link.misadjustment import opposition
from sdmmon.measure.link.spectra import SymbolSpectra
from sdmmon.measure.symbols.alignment import Alignment
from tests.support import exact_link, noise, qam


@pytest.mark.parametrize("step", [0, 0.006, 0.012])
def test_the_opposition_is_an_lms_filters_misadjustment_by_widrows_formula(step):
    rng, taps = np.random.default_rng(0), np.eye(9, dtype=complex)[4]
    sent = qam(4, (16_384, 1), rng)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad((sent + 0.1 * noise(sent.shape, rng))[:, 0], 4), 9
    )
    outputs = np.empty_like(sent)
    for n, inputs in enumerate(windows):
        outputs[n] = taps @ inputs
        taps += step * (sent[n] - outputs[n]) * inputs.conj()
    _, shares, deviations = opposition(SymbolSpectra.of(Alignment.direct(outputs, sent)), 9)
    best = np.argmax(shares / deviations)
    assert shares[best] == pytest.approx(9 * step / 2, abs=3 * deviations[best])
    assert (shares[best] > 4 * deviations[best]) == bool(step)


@pytest.mark.parametrize("matched_filter", [True, False])
def test_rls_with_a_short_memory_is_not_read_a_decibel_low(matched_filter):
    link = Field(
        modes=2,
        sigma_mdg_db=3,
        delay_spread=0.6,
        taps=21,
        training=1024,
        symbols=8192,
        matched_filter=matched_filter,
    )
    dump, truth = rls.capture(link, 50)
    found = sdmmon.estimate(dump, domain="time")
    assert found.snr_db == pytest.approx(truth["snr_db"], abs=0.3)
    assert found.snr_low_db <= truth["snr_db"] <= found.snr_high_db


@pytest.mark.parametrize(("period", "warnings"), [(512, ("short-pattern",)), (4096, ())])
def test_a_pattern_counts_by_its_distinct_symbols(period, warnings):
    rng = np.random.default_rng(0)
    taps = exact_link(modes=2, equalizer="lms", taps=128, training_symbols=20_000, sigma_mdg_db=0)["taps"]
    sent = np.tile(qam(4, (period, 2), rng), (8192 // period, 1))
    dump = {"taps": taps, "sps": 2, "symbols": sent + 0.2 * noise(sent.shape, rng)}
    tiled, once = (sdmmon.estimate(dump | {"reference": each}) for each in (sent, sent[:period]))
    assert tiled.warnings == once.warnings == warnings
