"""The thresholds on the symbols alone."""

import numpy as np

from benchmarks.constants import fits, in_code
from benchmarks.simulators.field import constellation
from benchmarks.simulators.lab import noise
from sdmmon.measure.symbols.blind import squaring_phasors
from sdmmon.measure.symbols.mixture import bins_of, histogram, recognize
from sdmmon.measure.symbols.sinr import unit_power

RECOGNITION, TIMING = "measure.symbols.mixture", "measure.symbols.carrier"


def residual(symbols):
    unit = unit_power(symbols)
    unit = unit * squaring_phasors(unit)
    return np.concatenate(
        [each.fit.residuals for each in recognize(histogram(unit), bins_of(unit), None)]
    ).mean()


@fits(RECOGNITION, "MISMATCH_NATS")
def mismatch_nats():
    """Half of what 36-QAM leaves, a near miss of two formats, where its points begin to show"""
    rng = np.random.default_rng(0)
    sent = rng.choice(constellation(36), (16_384, 2))
    return residual(sent + noise(rng, sent.shape) * 10 ** (-18 / 20)) / 2


@fits(TIMING, "_SIGNIFICANCE")
def significance():
    """What the stretches' robust spread reaches by chance once in 100,000 captures"""
    means = np.random.default_rng(0).standard_normal(
        (1_000_000, in_code(TIMING, "_TIMING_STRETCHES")), np.float32
    )
    spreads = np.median(abs(means - np.median(means, axis=1, keepdims=True)), axis=1)
    return in_code(TIMING, "_MAD_TO_DEVIATION") * np.quantile(spreads, 1 - 1e-5)
