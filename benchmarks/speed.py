"""Speed and memory, each beside its baseline in the same run. Takes about 10 minutes and 5 GB of disk."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import sdmmon
from benchmarks import print_table, table_arrays
from tests.paper_integrals import paper_model

ROOT = Path(__file__).parents[1]
SIGNALS = ("symbols", "reference")
SDMMON = Path(sys.executable).with_name("sdmmon")
USER_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("OPENBLAS_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")
}
# A child's peak memory starts from its parent's, so a small process stands between.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def seconds(commands, repeats):
    """The median wall time of each command, taken in turns so that all meet the same machine."""
    times = [[] for _ in commands]
    for _ in range(repeats):
        for command, taken in zip(commands, times, strict=True):
            start = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True, env=USER_ENVIRONMENT)
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def peak_mb(*command):
    return int(subprocess.check_output([sys.executable, "-c", PEAK, *command])) / 1024


def start_up():
    commands = [[SDMMON, "estimate", ROOT / "sample_data/amplified.npz"], [SDMMON, "--help"]]
    *ours, numpy = seconds([*commands, [sys.executable, "-c", "import numpy"]], 31)
    for name, taken in zip(("`sdmmon estimate`, whole process", "`sdmmon --help`"), ours, strict=True):
        yield name, f"{taken:.3f} s", f"`import numpy`, {numpy:.3f} s", f"{taken / numpy:.1f}× as long"


def batch(name, dump, count, scratch):
    folder = scratch / "batch"
    folder.mkdir()
    for index in range(count):
        np.savez(folder / f"{index:05d}.npz", **dump)
    np.savez(scratch / "table.npz", **table_arrays(dump["taps"].shape[-2]))
    os.sync()
    baseline = [sys.executable, ROOT / "benchmarks/baseline.py", scratch / "table.npz", folder]
    source = folder if count > 1 else folder / "00000.npz"
    ours, theirs = seconds([[SDMMON, "estimate", source, "--format", "jsonl"], baseline], 5)
    shutil.rmtree(folder)
    return name, f"{ours:.2f} s", f"the script, {theirs:.2f} s", f"{theirs / ours:.1f}× as fast"


def series(scratch):
    """A receiver's log, in which the fibre and the SNR move from one snapshot to the next."""
    link = sdmmon.Link(modes=2, taps=32, sigma_mdg_db=2, delay_spread_symbols=1, symbols=1024)
    dumps = [sdmmon.simulate_link(replace(link, snr_db=12 + seed / 5), seed=seed) for seed in range(50)]
    taps, sinrs_db = (np.array([dump[key] for dump in dumps] * 100) for key in ("taps", "true_sinr_db"))
    log = {"taps": taps, "sinr_db": sinrs_db, "sps": 2, "rolloff": link.rolloff}
    return batch("5,000 snapshots in one file: 2 modes, 32 taps, `sinr_db`", log, 1, scratch)


def real_columns():
    """In this process. Which columns pair up is not stated, so it must be found."""
    dump = sdmmon.simulate_link(sdmmon.Link(symbols=32_768))
    columns = dump | {key: np.ascontiguousarray(dump[key]).view(dump[key].real.dtype) for key in SIGNALS}
    ours, theirs = (best_seconds(each, 9) for each in (columns, dump))
    return (
        "6 modes, 32,768 symbols as I and Q columns",
        f"{ours:.3f} s",
        f"complex ones, {theirs:.3f} s",
        f"{ours / theirs:.1f}× as long",
    )


def best_seconds(dump, repeats, **options):
    return min(timeit.repeat(lambda: sdmmon.estimate(dump, **options), number=1, repeat=repeats))


def largest_receiver(scratch):
    """As large as the largest in published experiments."""
    link = sdmmon.Link(modes=38, taps=81, delay_spread_symbols=3, training_symbols=100_000, symbols=100_000)
    dump = sdmmon.simulate_link(link)
    np.savez(scratch / "large.npz", **dump)
    methods = ("lut", "direct", "aided")
    times = seconds(
        [[SDMMON, "estimate", scratch / "large.npz", "--method", method] for method in methods], 3
    )
    for method, taken in zip(methods, times, strict=True):
        found = sdmmon.estimate(dump, method=method)
        print(
            f"38×38, {method}: SNR {found.snr_db:.2f} dB, σ_mdg {found.sigma_mdg_db:.2f} dB, {found.status}"
        )
        yield f"38×38, 81 taps, 100,000 symbols: `{method}`", f"{taken:.2f} s", "", ""


def table():
    ours = []
    for _ in range(9):
        start = time.perf_counter()
        built = sdmmon.build_table(6)
        ours.append(time.perf_counter() - start)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        nodes = [
            [paper_model(snr, sigma, 6) for sigma in built.sigma_mdg_db[1:].tolist()]
            for snr in built.snr_db.tolist()
        ]
    theirs, taken = time.perf_counter() - start, statistics.median(ours)
    gap = np.abs(np.stack([built.sinr_db, built.sigma_mmse_db], -1)[:, 1:] - nodes).max()
    return (
        f"The 100×100 table (to {gap:.0e} dB)",
        f"{taken:.3f} s",
        f"`quad`, {theirs:.1f} s",
        f"{theirs / taken:.0f}× as fast",
    )


def memory(dump, scratch):
    long = dump | {key: np.tile(dump[key], (50, 1)) for key in SIGNALS}
    np.savez(scratch / "long.npz", **long)
    arrays = sum(np.asarray(value).nbytes for value in long.values()) / 2**20
    peak = peak_mb(SDMMON, "estimate", scratch / "long.npz")
    yield (
        "Peak memory, 10 million symbols × 6 modes",
        f"{peak:.0f} MB",
        f"its arrays, {arrays:.0f} MB",
        f"{peak / arrays:.2f}× as much",
    )
    peaks = []
    for count in (1000, 10_000):
        (scratch / "list").write_text(f"{ROOT / 'sample_data/matlab.mat'}\n" * count)
        peaks.append(peak_mb(SDMMON, "estimate", "--files-from", scratch / "list", "--format", "jsonl"))
    yield (
        "Peak memory, a batch of 10,000 dumps",
        f"{peaks[1]:.0f} MB",
        f"1,000 dumps, {peaks[0]:.0f} MB",
        f"{peaks[1] / peaks[0]:.2f}× as much",
    )


def growth(name, small, large, **options):
    """Time and working memory in this process, at one size and at ten times that."""
    figures = []
    for dump in (small, large):
        taken = best_seconds(dump, 3, **options)
        tracemalloc.start()
        sdmmon.estimate(dump, **options)
        figures.append((taken, tracemalloc.get_traced_memory()[1] / 2**20))
        tracemalloc.stop()
    (time_1, memory_1), (time_10, memory_10) = figures
    return (
        name,
        f"{time_1:.3f} s, {memory_1:.0f} MB",
        f"{time_10:.3f} s, {memory_10:.0f} MB",
        f"{time_10 / time_1:.1f}×, {memory_10 / memory_1:.1f}×",
    )


def growths(taps_only, six):
    def tenth(dump):
        return dump | {key: dump[key][: len(dump[key]) // 10] for key in SIGNALS if key in dump}

    blind = {key: value for key, value in six.items() if key not in ("reference", "modulation")}
    many = sdmmon.Link(modes=110, sections=20, delay_spread_symbols=0, equalizer="mmse", symbols=320_000)
    wide = sdmmon.simulate_link(many)
    wide |= {"W": wide["W"][:1], "sps": 1}
    rng = np.random.default_rng(0)  # random taps fill each filter, so that neither can skip bins
    filled, longer = (
        taps_only | {"taps": rng.normal(size=(6, 6, 2 * n)).view(complex)} for n in (1000, 10_000)
    )
    yield growth("6 modes, 100,000 symbols with reference", tenth(six), six)
    yield growth("The same, blind, format unstated", tenth(blind), blind)
    yield growth("The same, `aided`", tenth(six), six, method="aided")
    yield growth("110 modes, one bin, 32,000 symbols", tenth(wide), wide)
    yield growth("The same, `aided`", tenth(wide), wide, method="aided")
    yield growth("6 modes, 1000 random taps", filled, longer, domain="time")


def main():
    paper_size = sdmmon.Link(taps=1000, training_symbols=800_000, symbols=200_000)
    dump = sdmmon.simulate_link(paper_size)
    taps_only = {key: dump[key] for key in ("taps", "sps", "rolloff")} | {"sinr_db": dump["true_sinr_db"]}
    six = sdmmon.simulate_link(sdmmon.Link(modulation="16qam", snr_db=20, symbols=1_000_000))
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        simulate = [
            SDMMON,
            "simulate",
            "--taps",
            "1000",
            "--training-symbols",
            "800000",
            "--symbols",
            "200000",
        ]
        simulate += ["--output", scratch / "paper.npz"]
        rows = [
            *start_up(),
            batch("200 dumps: 6 modes, 1000 taps, 200,000 symbols", dump, 200, scratch),
            batch("2,000 dumps: the same taps, and `sinr_db`", taps_only, 2000, scratch),
            series(scratch),
            real_columns(),
            *largest_receiver(scratch),
            table(),
            *memory(dump, scratch),
            (
                "Simulating the paper's Table I",
                f"{seconds([simulate], 1)[0]:.1f} s, {peak_mb(*simulate):.0f} MB",
                "",
                "",
            ),
        ]
    print_table(["Work", "sdmmon", "Baseline", "Ratio"], rows)
    print_table(["Work", "At this size", "At ten times", "Growth"], list(growths(taps_only, six)))


if __name__ == "__main__":
    main()
