"""What the commands say on stderr of tables and renamed links, and what --quiet leaves of it."""

import json
import os
from pathlib import Path

from tests.monitor.watch.watching import metrics_in, tiny

WATCH = ["watch", "dumps", "--output", "dumps/history", "--once", "--settle-s", 0.02, "--jobs", 1]


def test_a_quiet_watch_tells_only_of_errors_and_once_of_tables(cli, dumps):
    (dumps / "good.npz").write_bytes(tiny(10))
    (dumps / "bad.npz").write_bytes(tiny(10, W=0))
    for name in ("a.csv", "b.csv", "receiver.log"):
        (dumps / name).write_text("1,2\n3,4\n")
    tables, error = cli(*WATCH, "--quiet").err.splitlines()
    assert ("a.csv: passed over" in tables, "bad.npz" in error) == (True, True)


def test_an_overridden_name_is_told_once_and_raises_no_alarm(cli, dumps):
    for number, link in enumerate(["east", "east", "west", "north", ""]):
        (dumps / f"{number}.npz").write_bytes(tiny(10, link=link))
    for command in (WATCH, ["estimate", "dumps", "--jobs", 1]):
        told = [line for line in cli(*command, "--link", "north").err.splitlines() if "renames" in line]
        assert [line.split("'")[1] for line in told] == ["east", "west"]
    for command in (["check", "dumps/0.npz"], ["estimate", "dumps/0.npz", "--format", "jsonl"]):
        plain, renamed = cli(*command), cli(*command, "--link", "north")
        assert (plain.err, renamed.err.count("Warning: "), renamed.code) == ("", 1, plain.code)
    assert json.loads(renamed.out) == json.loads(plain.out) | {"link": "north"}


def test_estimate_takes_the_files_time_for_its_arrival(cli, dumps):
    (dumps / "a.npz").write_bytes(tiny(10, link="east", timestamp=1_700_000_000))
    os.utime(dumps / "a.npz", (1_700_018_000,) * 2)
    cli("estimate", "dumps/a.npz", "--output", "out.prom")
    assert metrics_in(Path("out.prom"))["sdmmon_last_arrival_timestamp_seconds east"] == 1_700_018_000
