"""What an adapted equalizer does to the tests of `direct`, on links whose modes all lie above the fold."""

from functools import cache

import numpy as np

from benchmarks.constants import fits
from benchmarks.scoring import simulated, with_truth
from benchmarks.simulators.field import Field, capture
from sdmmon.arrays import DB_PER_NEPER, from_db, power
from sdmmon.dumps.dump import Dump
from sdmmon.estimators.direct import find_solutions
from sdmmon.measure.measurement import measure
from sdmmon.theory.placement import AT_RECEIVER

LINKS = 9


@cache
def measured(seed, delay_spread):
    rng = np.random.default_rng([seed, 6])
    link = Field(
        modes=(2, 4, 6)[seed % 3],
        order=4,
        line_snr_db=rng.uniform(12, 18),
        sigma_mdg_db=rng.uniform(2, 4),
        delay_spread=delay_spread,
        rolloff=0.02,
        receiver_gain_db=rng.uniform(0, 0.7),
        misadjustment=rng.uniform(0.005, 0.05),
        training=16_384,
    )
    dump = simulated(f"direct-spread{delay_spread}-{seed}", lambda: with_truth(*capture(link, seed)))
    signals = {name: dump[name] for name in ("symbols", "reference")}
    return measure(Dump(equalizer=dump["taps"], sps=2, rolloff=link.rolloff, **signals), most_counted=0)


def solved():
    for found in (measured(seed, 2) for seed in range(LINKS)):
        yield found, find_solutions(found.spectrum, found.sinr, found.sinr.pooled_db, AT_RECEIVER).best


@fits("estimators.direct", "_ROUGHNESS_DB")
def roughness_db():
    """The most that the true level is rough"""
    return max(DB_PER_NEPER * np.std(gains.level - gains.trend) for _, gains in solved())


@fits("estimators.direct", "_MODE_ERROR_SHARE")
def mode_error_share():
    """The rms gap between an output's error and the true gains' one"""
    gaps = []
    for found, gains in solved():
        expected = np.vecdot(power(found.spectrum.directions), gains.branches.errors[:, None]).mean(axis=0)
        gaps.extend(np.log(expected * (1 + from_db(found.sinr.per_mode_db))))
    return np.sqrt(np.mean(np.square(gaps)))


@fits("estimators.direct", "_VARYING_DB")
def varying_db():
    """Twice the most that the eigenvalues vary over a flat channel's band"""
    spectra = (measured(seed, 0).spectrum for seed in range(LINKS))
    return 2 * max(spectrum.eigenvalues.values_db.var(axis=0).mean() ** 0.5 for spectrum in spectra)
