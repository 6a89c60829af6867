"""Simulate six links for a month, and store their estimates: python sample_data/make_fleet.py"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import sdmmon

START, DAYS, PER_DAY = datetime(2026, 3, 1, tzinfo=UTC), 30, 3
WANDER_DB = 0.08  # the SNR's rms from snapshot to snapshot, and the amplitude of its daily cycle
HEALTHY = sdmmon.Link(
    modes=4,
    snr_db=17,
    sigma_mdg_db=2.5,
    in_line_share=0.9,
    modulation="16qam",
    equalizer="mmse",
    delay_spread_symbols=2,
    sections=20,
    symbols=4096,
)
# What differs from the healthy link, so many days from the start. None is a link that is down.
LINKS = {
    "coast": lambda day: {"sigma_mdg_db": 2.5 + 0.14 * max(day - 10, 0)},
    "harbour": lambda day: {"snr_db": 15.5 if day >= 18 else 17},
    "metro": lambda day: {"launch_loss_db": 2.5 if day >= 22 else 0},
    "ridge": lambda day: None if 8 <= day < 9 else {"snr_db": 14.5 if day == 20 else 17},
    "river": lambda day: {},
    "valley": lambda day: {"snr_db": 18, "sigma_mdg_db": 4},
}


def dumps():
    for seed, (name, state) in enumerate(LINKS.items()):
        rng = np.random.default_rng(seed)
        for capture in range(DAYS * PER_DAY):
            day = capture / PER_DAY
            changes = state(day)
            link = replace(HEALTHY, label=name, **changes or {})
            wander_db = WANDER_DB * (rng.normal() + np.sin(2 * np.pi * day))
            dump = sdmmon.simulate_link(
                replace(link, snr_db=link.snr_db + wander_db), seed=seed, capture=capture
            )
            if changes is None:  # as a module reports it
                del dump["symbols"], dump["reference"]
                dump["sinr_db"] = 0.0
            yield dump | {"timestamp": (START + timedelta(days=day)).isoformat()}


if __name__ == "__main__":
    records = sdmmon.estimate_batch(dumps(), count_symbols=0)
    sdmmon.write_records(records, Path(__file__).with_name("fleet.parquet"))
