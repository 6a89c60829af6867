"""What a release stored must open in every later one."""

import shutil

import pytest

import sdmmon
from tests.support import DATA

FORMAT_1 = DATA / "format-1"


def test_a_version_1_dump_and_table():
    found = sdmmon.estimate(FORMAT_1 / "dumps/link.npz", lut=FORMAT_1 / "table.parquet")
    assert (found.snr_db, found.sigma_mdg_db) == pytest.approx((15, 2), abs=0.3)
    assert (found.link, found.status) == ("east", "ok")


def test_a_version_1_history_is_read_and_continued(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    [old] = sdmmon.read_history(folder / "history")
    assert (old.source, old.link, old.snr_db) == ("dumps/link.npz", "east", pytest.approx(15, abs=0.3))
    shutil.copy(folder / "dumps/link.npz", folder / "dumps/new.npz")
    [new] = sdmmon.watch(folder / "dumps", folder / "history", once=True, settle_s=0.02)
    assert list(sdmmon.read_history(folder / "history")) == [old, new]
