"""Two-mode links behind RLS with a short memory, from an independent simulator. About a minute."""

import numpy as np

from benchmarks import print_table
from benchmarks.scoring import HEADER, judge, on_all_cores, simulated, summary, with_truth
from benchmarks.simulators import rls
from benchmarks.simulators.field import Field

SEEDS = range(1000, 1018)


def verdict(seed):
    rng = np.random.default_rng([seed, 5])
    link = Field(
        modes=2,
        order=int(rng.choice([4, 16])),
        line_snr_db=rng.uniform(15, 22),
        in_line_share=0.9 * (seed % 2),
        sigma_mdg_db=rng.uniform(1, 4),
        delay_spread=rng.uniform(0.4, 0.9),
        transmitter_snr_db=rng.uniform(23, 30),
        matched_filter=seed % 3 > 0,
        taps=int(rng.choice([17, 21, 25])),
        training=1024,
        symbols=8192,
    )
    return judge(simulated(f"rls-{seed}", lambda: with_truth(*rls.capture(link, seed))))


if __name__ == "__main__":
    print_table(HEADER, [summary(on_all_cores(verdict, SEEDS))])
