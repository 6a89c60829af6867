"""`trend`: false alarms and finds on simulated logs, and its time and memory. About four minutes.

python -m benchmarks.trend [alarms|scale]. The logs' wander is drawn here, and shares no code with sdmmon.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv
from scipy.signal import lfilter

import sdmmon
from benchmarks import print_table
from benchmarks.speed import SDMMON, peak_mb

LINKS, START = 500, np.datetime64("2026-03-01", "s")
# Days, and hours between snapshots; scatter, wander and daily cycle in dB; the wander's memory in days.
PORTS = {
    "Quiet: 0.05 dB of scatter": (30, 3, 0.05, 0, 0, 1),
    "0.3 dB of wander over 6 hours, a daily cycle of ±0.5 dB": (14, 1, 0.05, 0.3, 0.5, 0.25),
    "0.3 dB of wander over a day": (30, 3, 0.05, 0.3, 0, 1),
    "0.3 dB of wander over 5 days, in a log of 14": (14, 1, 0.05, 0.3, 0, 5),
    "0.6 dB of wander over 3 hours, as with two modes": (30, 3, 0.05, 0.6, 0, 0.125),
}
FAULTS = {
    "none": lambda share: 0 * share,
    "step": lambda share: -1.0 * (share > 0.6),
    "drift": lambda share: -2 * np.maximum(share - 0.5, 0) / 0.5,
}


def wander(rng, shape, correlation):
    """Of unit variance, along the last axis."""
    draws = rng.normal(size=shape)
    draws[..., 1:] *= (1 - correlation**2) ** 0.5
    return lfilter([1], [1, -correlation], draws)


def plain_log(rng, port, fault):
    """Each has one snapshot in a hundred spoilt by 3 dB."""
    days, hours, scatter_db, wander_db, daily_db, memory = port
    times = np.arange(0, days, hours / 24)
    shape = LINKS, len(times)
    sinr_db = 15 + fault(times / days) + scatter_db * rng.normal(size=shape) - 3 * (rng.random(shape) < 0.01)
    sinr_db += wander_db * wander(rng, shape, np.exp(-hours / 24 / memory))
    sinr_db += daily_db * np.sin(2 * np.pi * (times + rng.random((LINKS, 1))))
    columns = {
        "time": np.tile(START + (86_400 * times).astype("m8[s]"), LINKS),
        "link": np.repeat(np.arange(LINKS), len(times)),
        "sinr_db": sinr_db.ravel(),
    }
    csv.write_csv(pa.table(columns), sink := pa.BufferOutputStream())
    return sink.getvalue().to_pybytes()


def alarms():
    rng, rows = np.random.default_rng(1), []
    for name, port in PORTS.items():
        found = [sdmmon.trend(plain_log(rng, port, fault)) for fault in FAULTS.values()]
        rows.append([name, *(f"{np.mean([each.change != 'none' for each in run]):.1%}" for run in found)])
    print_table(["The log", "False alarms", "A 1 dB step found", "A 2 dB drift found"], rows)


def stored(path, links, count):
    """Six-mode records as `estimate` writes them. One link in ten has a step."""
    rng, snapshots = np.random.default_rng(0), count // links
    dump = sdmmon.simulate_link(sdmmon.Link(equalizer="mmse", symbols=256))
    record = sdmmon.estimate(dump, sinr_db=[dump["true_sinr_db"]] * 6, in_line_share=0)
    sdmmon.write_records([record], path)
    table = pq.read_table(path).take(np.zeros(count, int))
    is_late = np.arange(snapshots) > snapshots / 2
    moves_db = 0.1 * wander(rng, (links, snapshots), 0.8) - np.outer(np.arange(links) % 10 == 0, is_late)
    sinr_db = record.sinr_db + moves_db.T.ravel()
    per_mode_db = (sinr_db[:, None] + 0.1 * rng.normal(size=(count, 6))).ravel()
    for name, values in {
        "link": np.tile([f"link-{n}" for n in range(links)], snapshots),
        "timestamp": (START + np.repeat(np.arange(snapshots), links).astype("m8[m]")).astype("M8[us]"),
        "sinr_db": sinr_db,
        "sigma_mmse_db": record.sigma_mmse_db + 0.1 * rng.normal(size=count),
        "sinr_per_mode_db": pa.FixedSizeListArray.from_arrays(per_mode_db, 6),
    }.items():
        field = table.schema.field(name)
        table = table.set_column(table.schema.get_field_index(name), field, pa.array(values).cast(field.type))
    pq.write_table(table, path, row_group_size=2000)


def scale():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.parquet")
        for links, count in ((100, 100_000), (100, 1_000_000), (1, 1_000_000), (1000, 1_000_000)):
            stored(path, links, count)
            command, start = [SDMMON, "trend", path, "--format", "jsonl"], time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            taken = time.perf_counter() - start
            rows.append([f"{count:,}", f"{links:,}", f"{taken:.1f} s", f"{peak_mb(*command):.0f} MB"])
    print_table(["Records", "Links", "Time", "Peak memory"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("alarms", "scale"):
        {"alarms": alarms, "scale": scale}[part]()
