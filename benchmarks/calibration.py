"""How often the 95% intervals hold the truth, and good links get a warning. Takes about 15 minutes."""

from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import sdmmon
from benchmarks import print_table

SEEDS = range(2000, 2800)
DOUBTS = (
    "not-converged",
    "model-mismatch",
    "taps-mismatch",
    "unsteady-symbols",
    "outlier-symbols",
    "reference-decided",
)


def trial(seed):
    """One random good link, estimated in four ways."""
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
    dump = sdmmon.simulate_link(link, seed=seed)
    [table] = sdmmon.estimate_batch(dump)
    ways = {
        "lut, with reference": [table],
        "lut, SINR given": sdmmon.estimate_batch(dump, sinr_db=table.sinr_db),
        "lut, blind": sdmmon.estimate_batch(dump | {"reference": None}),
        "aided": sdmmon.estimate_batch(dump, method="aided"),
    }
    return (
        dump["true_snr_db"],
        dump["true_sigma_mdg_db"],
        link,
        {way: next(iter(each)) for way, each in ways.items()},
    )


def main():
    hits, alarms = defaultdict(list), defaultdict(Counter)
    with ProcessPoolExecutor() as pool:
        for snr_db, sigma_db, link, estimates in pool.map(trial, SEEDS, chunksize=4):
            groups = ["all", "σ_mdg < 5 dB" if sigma_db < 5 else "σ_mdg ≥ 5 dB"]
            groups += ["D = 2"] * (link.modes == 2) + ["delay spread ≤ 1"] * int(
                link.delay_spread_symbols <= 1
            )
            for way, found in estimates.items():
                for group in groups:
                    alarms[way, group].update(
                        ["links", *found.warnings, *["refused"] * (found.status == "error")]
                    )
                    if found.snr_low_db is not None:
                        snr_held = found.snr_low_db <= snr_db <= found.snr_high_db
                        hits[way, group].append(
                            (snr_held, found.sigma_mdg_low_db <= sigma_db <= found.sigma_mdg_high_db)
                        )

    ways = list(estimates)
    groups = ["all", "σ_mdg < 5 dB", "σ_mdg ≥ 5 dB", "D = 2", "delay spread ≤ 1"]
    print("Coverage of SNR / σ_mdg, and the links that got an interval:\n")
    cells = {
        key: "{:.1%} / {:.1%}".format(*np.mean(held, axis=0)) + f" ({len(held)})"
        for key, held in hits.items()
    }
    print_table(["Links", *ways], [[group, *(cells[way, group] for way in ways)] for group in groups])

    print("False alarms:\n")
    false = {key: sum(count[code] for code in DOUBTS) / count["links"] for key, count in alarms.items()}
    print_table(
        ["Links", *ways[:3]], [[group, *(f"{false[way, group]:.1%}" for way in ways[:3])] for group in groups]
    )
    for way in ways:
        print(f"{way}: {dict(alarms[way, 'all'])}")


if __name__ == "__main__":
    main()
