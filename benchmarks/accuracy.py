"""Each method's error behind the adapting equalizer, with all noise at the receiver. Takes about 12 minutes.

benchmarks.calibration has the errors on amplified links.
"""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import sdmmon
from benchmarks import print_table, table_arrays
from benchmarks.baseline import paper_recipe

MODES = (2, 6, 12)
DELAY_SPREADS = (1.0, 6.6)
SNRS_DB = (5, 10, 15, 20, 24, 28)
SIGMAS_DB = (0, 2, 4, 6, 8, 10, 12)
LINKS_PER_POINT = 2
LOW_MDG_WAYS = ("lut", "direct", "aided", "paper", "conventional", "corrected")  # iterative equals lut
HIGH_MDG_WAYS = ("lut", "direct", "aided", "lut, SINR only", "direct, SINR only")


def trial(job):
    """Each way's errors in (SNR, σ_mdg), or None where it gave no answer."""
    seed, (modes, delay_spread, snr_db, sigma_mdg_db, _) = job
    link = sdmmon.Link(
        modes=modes,
        snr_db=snr_db,
        sigma_mdg_db=sigma_mdg_db,
        delay_spread_symbols=delay_spread,
        symbols=65_536,
    )
    dump = sdmmon.simulate_link(link, seed=seed)
    truth = np.array([dump["true_snr_db"], dump["true_sigma_mdg_db"]])
    [default] = sdmmon.estimate_batch(dump)
    ways = {method: {"method": method} for method in ("lut", "direct", "aided", "conventional")}
    ways["corrected"] = {"method": "corrected", "snr_db": snr_db}
    ways |= {
        f"{method}, SINR only": {"method": method, "sinr_db": default.sinr_db} for method in ("lut", "direct")
    }
    errors = {"paper": paper_recipe(dump, table_arrays(modes)) - truth}
    for way, options in ways.items():
        [found] = sdmmon.estimate_batch(dump, **options)
        errors[way] = None if found.snr_db is None else [found.snr_db, found.sigma_mdg_db] - truth
    return link, dump["true_sinr_db"], errors


def report(title, groups, ways):
    print(f"{title}: rms error in SNR / σ_mdg\n")
    rows = []
    for key, trials in groups.items():
        answers = [[errors[way] for errors in trials if errors[way] is not None] for way in ways]
        rows.append(
            [
                *key,
                *("{:.2f} / {:.2f}".format(*np.sqrt(np.mean(np.square(each), axis=0))) for each in answers),
            ]
        )
    print_table(["D", "Delay spread", *ways], rows)
    trials = [errors for group in groups.values() for errors in group]
    print(
        f"Without an answer, of {len(trials)}:",
        {way: sum(each[way] is None for each in trials) for way in ways},
        "\n",
    )


def main():
    jobs = enumerate(product(MODES, DELAY_SPREADS, SNRS_DB, SIGMAS_DB, range(LINKS_PER_POINT)))
    low, high, usable = defaultdict(list), defaultdict(list), defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for link, sinr_db, errors in pool.map(trial, jobs, chunksize=4):
            key = link.modes, link.delay_spread_symbols
            (high if link.sigma_mdg_db > 6 else low)[key].append(errors)
            if link.sigma_mdg_db > 6 and sinr_db >= 6:
                usable[key].append(errors)
    report("σ_mdg up to 6 dB", low, LOW_MDG_WAYS)
    report("σ_mdg 8 to 12 dB", high, HIGH_MDG_WAYS)
    report("σ_mdg 8 to 12 dB, where the SINR is 6 dB or more", usable, HIGH_MDG_WAYS)


if __name__ == "__main__":
    main()
