"""Running `watch`, feeding it, and reading what it leaves."""

import os
import sys
from contextlib import closing

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import sdmmon
from tests.support import npz_bytes, wait_for

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what writers do")


def stored(history):
    return list(sdmmon.read_history(history))


def sinrs(records):
    return [record.sinr_db for record in records]


def catch_up(dumps, history, **options):
    return list(sdmmon.watch(dumps, history, once=True, **{"settle_s": 0.02} | options))


def watching(dumps, history, **options):
    """Its thread goes on securing dumps while nobody asks for the next record."""
    return closing(sdmmon.watch(dumps, history, **{"settle_s": 0.02} | options))


def tiny(sinr_db, **keys):
    """A dump's bytes. Its record is known by its SINR."""
    return npz_bytes({"W": np.diag([1, 1.1j])[None], "sps": 1, "sinr_db": sinr_db} | keys)


def patiently(action, *arguments):
    """Windows refuses to move or remove a file while `watch` reads it."""

    def succeeds():
        try:
            action(*arguments)
        except PermissionError:
            return False
        return True

    wait_for(succeeds)


def rename_into(path, content, modified=None):
    unfinished = path.with_name(path.name + ".tmp")
    unfinished.write_bytes(content)
    if modified is not None:
        os.utime(unfinished, (modified, modified))
    patiently(unfinished.replace, path)


def metrics_in(path):
    """By name, followed by the values of any labels but the folder."""
    families = text_string_to_metric_families(path.read_text("utf-8"))
    return {
        " ".join([each.name, *(value for key, value in each.labels.items() if key != "folder")]): each.value
        for family in families
        for each in family.samples
    }


def losses(path):
    found = metrics_in(path)
    return found["sdmmon_missed_dumps_total"], found["sdmmon_gaps_total"]
