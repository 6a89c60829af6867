"""The soak's accounts: what the receiver wrote, against the history, the log and the metrics."""

import hashlib
import math
import re
from collections import Counter, defaultdict

import duckdb
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.soak_faults import FAULT_MARK
from sdmmon.monitor.watch.history import part_paths
from sdmmon.monitor.watch.parts import read_part

# Not any traceback: Python prints one of its own if the parent is killed just as it starts a worker.
CRASH = re.compile(r'^ +File ".*/sdmmon/.*|^Exception in thread.*|.*nternal error.*', re.MULTILINE)
PASSING = re.compile("does not fit in memory|worker process died|Input/output error")

STORED = "Stored once"
STORED_AS_FAULT = "Stored once as an error, and gone before another try"
COUNTED = "Missed, and counted"
IN_A_GAP = "Missed, in a reported gap"
UNACCOUNTED = "Unaccounted for"


def audit(written, places):
    """The counts to show, and a line for each thing that is wrong."""
    parts = [read_part(path) for path in part_paths(places.history)]
    rows = [row for part in parts for row in part.rows]
    misses = [miss for part in parts for miss in part.misses]
    records = defaultdict(list)
    for estimate, dump in rows:
        records[_identity(dump)].append(estimate)
    present = {hashlib.sha256(path.read_bytes()).hexdigest() for path in places.dumps.rglob("*.npz")}
    fates, problems = _fates(written, records, misses, present)
    problems += _strangers(written, records)
    log = places.log.read_text("utf-8")
    problems += [f"Not logged: {miss}" for miss in misses if miss.message(places.dumps) not in log]
    problems += CRASH.findall(log)
    problems += _disagreements(places, len(rows), misses)
    faults = Counter(
        line.removeprefix(FAULT_MARK) for line in log.splitlines() if line.startswith(FAULT_MARK)
    )
    return {**dict(sorted(faults.items())), "Dumps written": len(written), **fates}, problems


def _identity(dump):
    """It is kept when a file moves, and not when the same bytes come again."""
    return dump.sha256, dump.modified_ns


def _fates(written, records, misses, present):
    by_name = defaultdict(list)
    for dump in written:
        by_name[dump.name].append(dump)
    fates = Counter(dict.fromkeys([STORED, STORED_AS_FAULT, COUNTED, IN_A_GAP, UNACCOUNTED], 0))
    problems = []
    for name, dumps in by_name.items():
        its_misses = [miss for miss in misses if miss.name == name]
        lost, since_ns = [], -math.inf
        for dump in dumps:
            if _identity(dump) not in records:
                lost.append(dump)
                continue
            reports = [miss for miss in its_misses if since_ns < miss.until_ns <= dump.modified_ns]
            fates[_fate_of_lost(len(lost), reports)] += len(lost)
            if lost and _fate_of_lost(len(lost), reports) == UNACCOUNTED:
                problems.append(f"Lost without a report: {lost}")
            fate = _fate_of_stored(
                dump, records[_identity(dump)], is_there=dump.sha256 in present and dump is dumps[-1]
            )
            fates[fate] += 1
            if fate == UNACCOUNTED:
                problems.append(f"Stored wrongly: {dump} as {records[_identity(dump)]}")
            lost, since_ns = [], dump.modified_ns
        fate = _fate_of_lost(len(lost), [miss for miss in its_misses if miss.until_ns > since_ns])
        fates[fate] += len(lost)
        problems += [f"Never stored nor reported: {lost}"] if fate == UNACCOUNTED else []
        if sum(miss.dumps or 0 for miss in its_misses) > sum(
            _identity(dump) not in records for dump in dumps
        ):
            problems.append(f"More were counted than were missed: {its_misses}")
    return fates, problems


def _fate_of_lost(count, reports):
    if sum(miss.dumps or 0 for miss in reports) >= count:
        return COUNTED
    return IN_A_GAP if any(miss.dumps is None for miss in reports) else UNACCOUNTED


def _fate_of_stored(dump, estimates, *, is_there):
    if len(estimates) > 1:
        return UNACCOUNTED
    [estimate] = estimates
    if estimate.error and PASSING.search(estimate.error):  # it may stay only if no other try was possible
        return UNACCOUNTED if is_there else STORED_AS_FAULT
    if dump.sinr_db is None or estimate.error:
        return STORED if dump.sinr_db is None and estimate.error else UNACCOUNTED
    return STORED if math.isclose(estimate.sinr_db, dump.sinr_db, abs_tol=1e-6) else UNACCOUNTED


def _strangers(written, records):
    known = set(map(_identity, written))
    return [f"Stored but never written: {key} as {records[key]}" for key in records.keys() - known]


def _disagreements(places, row_count, misses):
    """Between the history as sdmmon reads it, as DuckDB does, and as the metrics count it."""
    found = Counter()
    for family in text_string_to_metric_families(places.metrics.read_text("utf-8")):
        for sample in family.samples:
            found[sample.name] += sample.value
    [[found["rows in DuckDB"]]] = duckdb.sql(f"select count(*) from '{places.history}/*.parquet'").fetchall()
    expected = {
        "rows in DuckDB": row_count,
        "sdmmon_missed_dumps_total": sum(miss.dumps or 0 for miss in misses),
        "sdmmon_gaps_total": sum(miss.dumps is None for miss in misses),
        "sdmmon_unsettled_files": 0,
    }
    return [
        f"{name} is {found[name]}, not {value}" for name, value in expected.items() if found[name] != value
    ]
