"""Harder links than the survey's, from sdmmon's own simulator, amplified and ideal. About ten minutes.

python -m benchmarks.calibration [FIRST_SEED [LINKS]]. Constants are fitted on seeds below 1000.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import sdmmon
from benchmarks import print_table
from benchmarks.scoring import HEADER, judge, on_all_cores, simulated, summary

FIRST_SEED, LINKS = 5000, 300


def draw_link(seed):
    """Odd seeds have amplifiers along the fibre and imperfect transceivers."""
    rng = np.random.default_rng([seed, 2])
    ideal = sdmmon.Link(
        modes=int(rng.choice([2, 4, 6, 12], p=[0.25, 0.25, 0.4, 0.1])),
        snr_db=rng.uniform(5, 28),
        sigma_mdg_db=rng.uniform(0, 10),
        delay_spread_symbols=rng.choice([0, 1, 3, 6.6], p=[0.1, 0.25, 0.2, 0.45]),
        rolloff=rng.choice([0.02, 0.1, 0.2]),
        modulation=str(rng.choice(["qpsk", "16qam", "64qam"])),
        equalizer=str(rng.choice(["lms", "mmse"], p=[0.75, 0.25])),
        symbols=int(rng.choice([8192, 32_768, 65_536])),
    )
    if seed % 2 == 0:
        return ideal
    return replace(
        ideal,
        in_line_share=rng.uniform(0.5, 1),
        transmitter_snr_db=ideal.snr_db + rng.uniform(2, 15),
        transmitter_droop_db=rng.uniform(0, 4),
        transmitter_skew_symbols=rng.uniform(0, 0.03),
        receiver_skew_symbols=rng.uniform(0, 0.01),
        linewidth_hz=rng.uniform(0, 100e3),
        input_gain_db=rng.uniform(0, 1),
    )


def link(seed):
    return simulated(f"calibration-{seed}", lambda: sdmmon.simulate_link(draw_link(seed), seed=seed))


def verdicts(seed):
    dump = link(seed)
    [default] = sdmmon.estimate_batch(dump)
    given = {"sinr_db": default.sinr_db}
    stated = given | {
        "in_line_share": draw_link(seed).in_line_share,
        "transmitter_snr_db": float(dump["true_transmitter_snr_db"]),
    }
    return {
        "Symbols and reference": judge(dump),
        "The same, `direct`": judge(dump, method="direct"),
        "The same, `aided`": judge(dump, method="aided"),
        "Symbols alone": judge(dump | {"reference": None}),
        "The SINR, and the placement stated": judge(dump, **stated),
        "The same SINR, `direct`": judge(dump, **stated, method="direct"),
        "The SINR alone": judge(dump, **given),
    }


def main(first_seed=FIRST_SEED, links=LINKS):
    results = on_all_cores(verdicts, range(first_seed, first_seed + links))
    ways = {way: [each[way] for each in results] for way in results[0]}
    print_table(["The dump has, beside the taps", *HEADER], ([way, *summary(ways[way])] for way in ways))
    for way, found in ways.items():
        print(f"{way}: {dict(Counter(code for each in found for code in each.warnings))}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
