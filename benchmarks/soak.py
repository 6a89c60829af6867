"""Kill and stop `sdmmon watch` among other faults, then account for every dump. Needs Linux.

The seed fixes which faults come in which order; how they interleave is up to the machine.
The exit code is 1 unless each dump is stored once or reported as missed. `--poll` is left out:
it cannot see a burst of dumps under one name between two scans.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
from itertools import chain
from pathlib import Path

from benchmarks import print_table
from benchmarks.soak_faults import Places, run_watch

# Each watch is forked from a process that has imported these, or imports would take most of the time.
PRELOADED = [
    "sdmmon.cli.main",
    "sdmmon.cli.commands.watch",
    "sdmmon.api.monitoring",
    "sdmmon.monitor.watch.service",
]
RUNS_WITH_METRICS = 0.5
KILLS_PER_STOP = 25
STALL_S = 120


def newest_change(places):
    """Changes whenever a part is renamed into place."""
    return max((path.stat().st_mtime_ns for path in places.history.glob("part-*.parquet")), default=0)


def wait_until(condition, process):
    deadline = time.monotonic() + STALL_S
    while not condition() and process.is_alive():
        if time.monotonic() > deadline:
            process.kill()
            sys.exit(f"watch stored nothing for {STALL_S} s.")
        time.sleep(0.002)


def run_and_kill(context, places, rng):
    """One watch, killed as it starts, as it writes a part, or some time after it has stored one."""
    options = ["--prometheus", str(places.metrics)] if rng.random() < RUNS_WITH_METRICS else []
    moment, delay_s = rng.choice(["starting", "writing", "running"]), rng.uniform(0, 0.3)
    leftovers, before = set(places.history.glob(".part-*")), newest_change(places)
    process = context.Process(target=run_watch, args=(places, options, rng.getrandbits(32)))
    process.start()
    if moment == "writing":
        wait_until(lambda: set(places.history.glob(".part-*")) - leftovers, process)
        delay_s /= 20
    elif moment == "running":
        wait_until(lambda: newest_change(places) != before, process)
    time.sleep(delay_s)
    if not process.is_alive():
        sys.exit(f"watch ended by itself:\n{places.log.read_text('utf-8')[-2000:]}")
    process.kill()
    process.join()


def run_and_stop(context, places, rng, receiver):
    """One watch, through what only a running one can follow, and stopped with removed dumps in its memory."""
    from sdmmon.monitor.watch.history import part_paths
    from sdmmon.monitor.watch.parts import read_listing

    def wait_until_stored(dump):
        def is_stored():
            time.sleep(0.05)
            listed = [each for path in part_paths(places.history)[-2:] for each in read_listing(path).dumps]
            return (dump.sha256, dump.modified_ns) in {(each.sha256, each.modified_ns) for each in listed}

        wait_until(is_stored, process)

    process = context.Process(target=run_watch, args=(places, [], rng.getrandbits(32)))
    process.start()
    wait_until_stored(receiver.rotate())
    for dump in chain(receiver.alternate(), receiver.alternate()):
        wait_until_stored(dump)
    receiver.burst_under_new_names()
    wait_until_stored(receiver.rotate())
    receiver.add_and_remove(rng.uniform(0, 0.1))
    process.terminate()
    process.join()


def catch_up(context, places):
    """A run with --once and no faults of its own."""
    options = ["--once", "--prometheus", str(places.metrics)]
    process = context.Process(target=run_watch, args=(places, options, None))
    process.start()
    process.join(STALL_S)
    if process.is_alive():
        process.kill()
        sys.exit(f"watch --once did not end in {STALL_S} s.")


def soak(places, kills, seed):
    """The dumps that were written, in order."""
    from benchmarks.soak_receiver import Receiver  # not above, since each worker imports this file

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    rng, receiver = random.Random(seed), Receiver(places.dumps, seed)
    catch_up(context, places)  # nothing can tell of a name's dumps before the first that is stored
    with receiver.growing_log():
        with receiver.writing():
            for number in range(kills):
                if number % KILLS_PER_STOP == 0:
                    run_and_stop(context, places, rng, receiver)
                run_and_kill(context, places, rng)
        catch_up(context, places)
    return receiver.written


def main():
    from benchmarks.soak_audit import audit

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder to work in, which is not deleted")
    arguments = parser.parse_args()
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        places = Places(arguments.keep or Path(scratch))
        counts, problems = audit(soak(places, arguments.kills, arguments.seed), places)
    rows = {"Kills": arguments.kills, **counts, "Seconds": round(time.monotonic() - started)}
    print_table(["What", "Count"], [(name, f"{count:,}") for name, count in rows.items()])
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
