"""The error of each method on simulated links behind the adapting equalizer. Takes about 20 minutes."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import sdmmon
from benchmarks import print_table
from benchmarks.baseline import paper_recipe

MODES = (2, 6, 12)
DELAY_SPREADS = (1.0, 6.6)
SNRS_DB = (5, 10, 15, 20, 24, 28)
SIGMAS_DB = (0, 2, 4, 6, 8, 10, 12)
LINKS_PER_POINT = 2
METHODS = ("lut", "aided", "paper", "conventional", "corrected")  # iterative equals lut


def trial(job):
    """Each method's (SNR error, σ_mdg error, warned), or None where it gave no answer."""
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
    errors = {"paper": (*(paper_recipe(dump, vars(sdmmon.build_table(modes))) - truth), False)}
    for method in set(METHODS) - {"paper"}:
        known = {"snr_db": snr_db} if method == "corrected" else {}
        [found] = sdmmon.estimate_batch(dump, method=method, **known)
        answered = found.snr_db is not None
        errors[method] = (
            (*([found.snr_db, found.sigma_mdg_db] - truth), bool(found.warnings)) if answered else None
        )
    return link, dump["true_sinr_db"], errors


def summary(results):
    errors = np.array([result for result in results if result is not None], float)
    rms, worst = np.sqrt(np.mean(errors[:, :2] ** 2, axis=0)), np.abs(errors[:, :2]).max(axis=0)
    return rms, worst, int(errors[:, 2].sum()), len(results) - len(errors)


def main():
    jobs = enumerate(product(MODES, DELAY_SPREADS, SNRS_DB, SIGMAS_DB, range(LINKS_PER_POINT)))
    regions = {"σ_mdg ≤ 6 dB": defaultdict(list), "σ_mdg 8 to 12 dB": defaultdict(list)}
    usable = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for link, sinr_db, errors in pool.map(trial, jobs, chunksize=4):
            key = link.modes, link.delay_spread_symbols
            list(regions.values())[link.sigma_mdg_db > 6][key].append(errors)
            if sinr_db >= 3:
                usable[key].append(errors)

    for (title, groups), (index, quantity) in product(regions.items(), enumerate(("SNR", "σ_mdg"))):
        print(f"{quantity} error in dB, rms (worst), for {title}:\n")
        methods = [method for method in METHODS if (method, index) != ("corrected", 0)]
        rows = []
        for key, trials in groups.items():
            summaries = [summary([errors[method] for errors in trials]) for method in methods]
            rows.append([*key, *(f"{rms[index]:.2f} ({worst[index]:.2f})" for rms, worst, *_ in summaries)])
        print_table(["D", "Delay spread", *methods], rows)

    print("Wherever the SINR is at least 3 dB:\n")
    rows = []
    for (key, trials), method in product(usable.items(), ("lut", "aided")):
        rms, worst, warned, refused = summary([errors[method] for errors in trials])
        cells = [f"{rms[index]:.2f} ({worst[index]:.2f})" for index in range(2)]
        rows.append([*key, method, *cells, len(trials), warned, refused])
    print_table(["D", "Delay spread", "Method", "SNR", "σ_mdg", "Links", "Warned", "No answer"], rows)


if __name__ == "__main__":
    main()
