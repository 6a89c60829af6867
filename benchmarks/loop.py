"""Recirculating loops from the independent simulator, each with one trait of a transmission experiment.

python -m benchmarks.loop [FIRST_SEED [LINKS [TRAIT...]]]. The design was tuned on seeds below 1000.
"""

import sys

import numpy as np

import sdmmon
from benchmarks import print_table
from benchmarks.scoring import HEADER, judge, on_all_cores, simulated, summary, with_truth
from benchmarks.simulators.loop import Loop, capture

FIRST_SEED, LINKS = 1000, 6
# A name that starts with "blind" drops the reference.
TRAITS = {
    "loop": {},
    "one-pattern": {"period": 4096, "copy_delay": 700},
    "short-pattern": {"period": 1024, "copy_delay": 170},
    "narrow-switches": {"filters": 8, "detuning": 0.04},
    "nonlinear": {"kerr": 0.04, "line_snr_db": 22},
    "bin-by-bin": {"unconstrained": True, "misadjustment": 0.04},
    "leaky": {"leakage_db": -20},
    "mode-groups": {"modes": 6, "groups": (2, 4), "group_delay": 60, "group_loss_db": 3, "taps": 256},
    "cables": {"modes": 6, "input_delay": 12, "taps": 192},
    "long-haul": {"modes": 8, "delay_spread": 30, "taps": 768, "spans": 40},
    "blind-loop": {"order": 4, "filters": 4},
}


def draw(trait, seed):
    rng = np.random.default_rng([seed, 4])
    usual = {
        "modes": (4, 6, 8)[seed % 3],
        "order": int(rng.choice([4, 16])),
        "sigma_mdg_db": rng.uniform(2, 5),
        "delay_spread": rng.uniform(2, 4),
        "line_snr_db": rng.uniform(15, 21),
        "in_line_share": rng.uniform(0.8, 0.98),
        "transmitter_snr_db": rng.uniform(22, 28),
    }
    dump, truth = capture(Loop(**usual | TRAITS[trait]), seed)
    if trait.startswith("blind"):
        del dump["reference"]
    return with_truth(dump, truth)


def outcome(job):
    """The verdict, and the delay spread's relative error, which is NaN where none was given."""
    trait, seed = job
    dump = simulated(f"loop-{trait}-{seed}", lambda: draw(trait, seed))
    [found] = sdmmon.estimate_batch(dump, count_symbols=0)
    return judge(dump), np.array(found.delay_spread_symbols, float) / dump["true_delay_spread_symbols"] - 1


def row(trait, outcomes):
    verdicts, errors = zip(*outcomes, strict=True)
    return [
        trait,
        *summary(verdicts),
        f"{np.mean(np.square(errors)) ** 0.5:.1%} / {np.abs(errors).max():.1%}",
    ]


def main(first_seed=FIRST_SEED, links=LINKS, *traits):
    seeds = range(int(first_seed), int(first_seed) + int(links))
    results = {trait: on_all_cores(outcome, [(trait, seed) for seed in seeds]) for trait in traits or TRAITS}
    results["All"] = [each for outcomes in results.values() for each in outcomes]
    print_table(["Trait", *HEADER, "Delay spread, rms / worst"], (row(*each) for each in results.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
