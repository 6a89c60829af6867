"""Errors, intervals and false alarms on random good links, amplified and ideal. Takes about 15 minutes.

python -m benchmarks.calibration [FIRST_SEED [LINKS]]. Constants are fitted on seeds below the default's.
"""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import sdmmon
from benchmarks import print_table

FIRST_SEED, LINKS = 4000, 600


class Result(NamedTuple):
    errors: np.ndarray  # in (SNR, σ_mdg); NaN without an answer
    held: np.ndarray  # whether each interval holds the truth; NaN without intervals
    snr_width_db: float
    warnings: tuple


def draw_link(seed):
    """Odd seeds have amplifiers along the fibre and imperfect transceivers."""
    rng = np.random.default_rng([seed, 2])
    link = sdmmon.Link(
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
        return link
    return replace(
        link,
        in_line_share=rng.uniform(0.5, 1),
        transmitter_snr_db=link.snr_db + rng.uniform(2, 15),
        transmitter_droop_db=rng.uniform(0, 4),
        transmitter_skew_symbols=rng.uniform(0, 0.03),
        receiver_skew_symbols=rng.uniform(0, 0.01),
        linewidth_hz=rng.uniform(0, 100e3),
        input_gain_db=rng.uniform(0, 1),
    )


def trial(seed):
    """One random good link, estimated in each way."""
    link = draw_link(seed)
    dump = sdmmon.simulate_link(link, seed=seed)
    truth = np.array([dump["true_snr_db"], dump["true_sigma_mdg_db"]])
    [default] = sdmmon.estimate_batch(dump)
    blind, given = dump | {"reference": None}, {"sinr_db": default.sinr_db}
    stated = given | {
        "in_line_share": link.in_line_share,
        "transmitter_snr_db": dump["true_transmitter_snr_db"],
    }
    ways = {
        "Reference, `lut`": (dump, {}),
        "Reference, `direct`": (dump, {"method": "direct"}),
        "Reference, `aided`": (dump, {"method": "aided"}),
        "Blind, `lut`": (blind, {}),
        "Blind, `direct`": (blind, {"method": "direct"}),
        "SINR and placement, `lut`": (dump, stated),
        "SINR and placement, `direct`": (dump, stated | {"method": "direct"}),
        "SINR alone, `lut`": (dump, given),
    }
    return {
        way: judge(*sdmmon.estimate_batch(source, **options), truth)
        for way, (source, options) in ways.items()
    }


def judge(found, truth):
    values = np.array([found.snr_db, found.sigma_mdg_db], float)
    low = np.array([found.snr_low_db, found.sigma_mdg_low_db], float)
    high = np.array([found.snr_high_db, found.sigma_mdg_high_db], float)
    held = np.where(np.isnan(low), np.nan, (low <= truth) & (truth <= high))
    return Result(values - truth, held, high[0] - low[0], ("refused",) if found.error else found.warnings)


def row(way, results):
    """The errors are those of the answers without a warning."""
    quiet = [each for each in results if not each.warnings]
    return [
        way,
        "{:.2f} / {:.2f}".format(*np.sqrt(np.mean([each.errors**2 for each in quiet], axis=0))),
        "{:.0%} / {:.0%}".format(*np.nanmean([each.held for each in results], axis=0)),
        f"{np.nanmedian([each.snr_width_db for each in results]):.2f}",
        f"{1 - len(quiet) / len(results):.0%}",
    ]


def main(first_seed=FIRST_SEED, links=LINKS):
    seeds = range(first_seed, first_seed + links)
    kinds = {"Amplified": defaultdict(list), "Ideal": defaultdict(list)}
    with ProcessPoolExecutor() as pool:
        for seed, results in zip(seeds, pool.map(trial, seeds, chunksize=4), strict=True):
            for way, result in results.items():
                kinds["Amplified" if seed % 2 else "Ideal"][way].append(result)
    for kind, ways in kinds.items():
        print(f"{kind} links:\n")
        header = ["Dump and method", "rms error", "Coverage", "Median SNR interval", "Warned"]
        print_table(header, [row(way, results) for way, results in ways.items()])
        for way, results in ways.items():
            print(f"{way}: {dict(Counter(code for each in results for code in each.warnings))}")
        print()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
