"""Running `watch`, feeding it, and reading what it leaves."""

import subprocess

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

import sdmmon
from tests.support import SDMMON, npz_bytes


def start(dumps, history, *options, stderr=subprocess.DEVNULL):
    command = [*SDMMON, "watch", dumps, "--output", history, "--jobs", "1", *options]
    return subprocess.Popen(command, stderr=stderr)


def stored(history):
    return list(sdmmon.read_history(history)) if history.exists() else []


def catch_up(dumps, history, **options):
    return list(sdmmon.watch(dumps, history, once=True, settle_s=0.02, **options))


def tiny(sinr_db, **keys):
    """A dump's bytes. Its record is known by its SINR."""
    return npz_bytes({"W": np.diag([1, 1.1j])[None], "sps": 1, "sinr_db": sinr_db} | keys)


def rename_into(path, content, suffix=".tmp"):
    unfinished = path.with_name(path.name + suffix)
    unfinished.write_bytes(content)
    unfinished.replace(path)


def metrics_in(path):
    """By name, followed by any labels' values."""
    families = text_string_to_metric_families(path.read_text())
    samples = [sample for family in families for sample in family.samples]
    return {" ".join([sample.name, *sample.labels.values()]): sample.value for sample in samples}
