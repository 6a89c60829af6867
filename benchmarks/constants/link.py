"""The intervals' terms, and the limits of the warnings, on hard links and on working receivers.

A term is fitted by the interval score: the interval's width, plus 40 times the distance by which it misses.
That is least for true 95% limits. A term that guards against rare links, or against faults that these links
lack, comes out at or near 0. The code keeps those, since a confident wrong number is the worst fault.
"""

from functools import cache
from importlib import import_module
from unittest.mock import patch

import numpy as np

from benchmarks import calibration, trial
from benchmarks.constants import fits, in_code
from benchmarks.scoring import on_all_cores
from sdmmon.api.options import make_recipe
from sdmmon.estimators.finding import MethodOptions
from sdmmon.estimators.methods import find
from sdmmon.measure.measurement import measure
from sdmmon.pipeline.run import read_source
from sdmmon.theory.fluctuations import fluctuations_of_each

INTERVALS, WARNINGS = "estimators.intervals", "estimators.warnings"
HARD_SEEDS, TRIAL_SEEDS = range(120), range(3)
FACTORS = (1, 0.7, 1.4, 0.5, 2, 0.25, 4, 0)  # of the value in the code, the nearest first
MISS_WEIGHT = 2 / 0.05


def measurement(dump, **options):
    return measure(read_source(dump, make_recipe(options)).dumps[0], most_counted=0)


@cache
def hard_links():
    return on_all_cores(calibration.link, HARD_SEEDS)


@cache
def with_symbols():
    traits = [trait for trait in trial.TRAITS if not trait.startswith("blind")]
    dumps = [*hard_links(), *(trial.link(trait, seed) for trait in traits for seed in TRIAL_SEEDS)]
    return [(dump, measurement(dump)) for dump in dumps]


@cache
def with_an_sinr():
    return [
        (
            dump,
            measurement(
                dump,
                sinr_db=found.sinr.pooled_db,
                in_line_share=calibration.draw_link(seed).in_line_share,
                transmitter_snr_db=float(dump["true_transmitter_snr_db"]),
            ),
        )
        for seed, (dump, found) in zip(HARD_SEEDS, with_symbols(), strict=False)
    ]


def blind():
    """Measured anew each time, since the constant acts in the measurement."""
    return [(dump, measurement(dump | {"reference": None})) for dump in hard_links()[:40]]


def interval_score(links):
    scores = []
    for dump, measured in links:
        [found] = find([measured], MethodOptions())
        if found.link and found.margins:
            truths = dump["true_snr_db"], dump["true_sigma_mdg_db"]
            for truth, value, margin in zip(truths, found.link, found.margins, strict=True):
                low, high = margin.around(value)
                scores.append(high - low + MISS_WEIGHT * max(low - truth, truth - high, 0))
    return np.mean(scores)


def by_interval_score(module, name, links):
    def scaled(factor):
        value = in_code(module, name)
        return type(value)(*np.multiply(value, factor)) if isinstance(value, tuple) else value * factor

    def score(factor):
        with patch.object(import_module(f"sdmmon.{module}"), name, scaled(factor)):
            return interval_score(links())

    @fits(module, name)
    def fit():
        """The best interval score"""
        return scaled(min(FACTORS, key=score))


for term in ("_FLOOR_SHARE", "_RESIDUAL_REACH"):
    by_interval_score(INTERVALS, term, with_symbols)
for term in ("_MODEL_FLOOR", "_HIDDEN_GAIN_DB", "_HEAVY_TAILS"):
    by_interval_score(INTERVALS, term, with_an_sinr)
by_interval_score("measure.link.channel", "_CONTRAST_ERROR", blind)


def good_links():
    return [measured for _, measured in with_symbols()[: len(HARD_SEEDS)] if measured.fit]


@fits("measure.link.fit", "_PLAIN_RESIDUAL")
def plain_residual():
    """The most that the right taps leave unexplained"""
    return max(each.fit.unexplained for each in good_links())


@fits(WARNINGS, "_ADAPTATION_NOISE_DB")
def adaptation_noise_db():
    """The most MMSE gain that a converged equalizer leaves, beyond chance"""
    mmse_gains = [each.response.mmse_gain for each in good_links()]
    return max(
        each.gain_db - in_code(WARNINGS, "_CHANCE_DEVIATIONS") * each.uncertainty_db for each in mmse_gains
    )


@fits(WARNINGS, "_SHAPE_TOLERANCE")
def shape_tolerance():
    """The furthest that a strongly coupled link's skewness and kurtosis stray, beyond chance"""
    gaps = []
    for each in good_links():
        channel, eigenvalues = each.fit.channel, each.fit.eigenvalues
        if eigenvalues.sigma_db >= in_code(WARNINGS, "_SHAPELESS_DB"):
            [model] = fluctuations_of_each([channel.link], each.dump.modes, channel.sources.placement)
            chance = in_code(WARNINGS, "_CHANCE_DEVIATIONS") / each.spectrum.independent_bins**0.5
            gap = np.subtract((eigenvalues.skewness, eigenvalues.kurtosis), model.shape)
            gaps.append(abs(gap) - chance * np.array(model.shape_deviation))
    return np.max(gaps, axis=0)
