"""Which bytes are taken for dumps, with each way of learning of changes."""

import os
import sys
from contextlib import contextmanager

import pytest

from sdmmon.monitor.watch import changes, following
from sdmmon.monitor.watch import intake as intake_module
from sdmmon.monitor.watch.arrivals import Arrival
from sdmmon.monitor.watch.inotify import NoEventsError
from tests.monitor.watching import rename_into, tiny
from tests.support import wait_for

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of renames")
NEVER = 3600  # as a settling time


class Observed(intake_module.Intake):
    """Lets a test wait for a copy rather than for a time, and end the settling when it chooses."""

    def wait_for_copy(self, content):
        def copies():
            return [file._copy for file in list(self._followed.values())]

        wait_for(lambda: content in [copy.content for copy in copies() if copy])

    def settle(self):
        for file in list(self._followed.values()):
            file._settle_s = 0.05
        wait_for(lambda: not self._followed)
        return self.take(100, 0)


@contextmanager
def watching(folder, source="system", settle_s=NEVER):
    with Observed(folder, lambda *_: False, settle_s=settle_s, poll=source == "poll", once=False) as intake:
        yield intake


@pytest.fixture(params=["system", "as on Windows", "poll"])
def intake(request, tmp_path, monkeypatch):
    monkeypatch.setattr(changes, "_POLL_S", 0.02)
    if request.param != "system":
        monkeypatch.setattr(changes, "_system_events", changes._watchfiles_events)
        monkeypatch.setattr(following, "open_for_writing", lambda path: False)
    with watching(tmp_path, request.param) as intake:
        yield intake


def contents(items):
    return [item.content if isinstance(item, Arrival) else item.dumps for item in items]


def first_items(intake, count):
    items = []
    wait_for(lambda: items.extend(intake.take(100, 0)) or len(items) >= count)
    return items


def test_a_file_that_is_rewritten_before_it_settles_gives_each_dump(intake, tmp_path):
    dumps = [tiny(sinr_db) for sinr_db in (10, 11, 12)]
    for content in dumps:
        (tmp_path / "latest.npz").write_bytes(content)
        intake.wait_for_copy(content)
    whole = [content for content in contents(intake.settle()) if len(content) == len(dumps[0])]
    assert whole == dumps


@pytest.mark.parametrize("length_first", [False, True])
def test_a_file_that_is_written_in_steps_gives_one_dump(intake, tmp_path, length_first):
    content, path = tiny(10), tmp_path / "slow.npz"
    path.write_bytes(content[:300].ljust(len(content) if length_first else 0, b"\0"))
    intake.wait_for_copy(path.read_bytes())
    os.utime(path, (1, 1))  # so that the next write shows, however coarse the clock
    with path.open("r+b") as stream:
        stream.write(content)
    intake.wait_for_copy(content)
    assert contents(intake.settle()) == [content]


def test_hdf5_that_is_overwritten_in_place_is_reported_as_a_gap(intake, tmp_path):
    """Its bytes do not tell the next dump from more of the same."""
    for content in (b"\x89HDF one", b"\x89HDF two"):
        (tmp_path / "latest.h5").write_bytes(content)
        intake.wait_for_copy(content)
    assert [each for each in contents(intake.settle()) if each != b""] in (
        [None, b"\x89HDF two"],
        [b"\x89HDF one", b"\x89HDF two"],  # if it was seen empty in between
    )


def test_a_file_that_is_removed_before_it_settles_is_kept(intake, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/brief.npz").write_bytes(tiny(10))
    intake.wait_for_copy(tiny(10))
    (tmp_path / "sub/brief.npz").unlink()
    assert contents(intake.settle()) == [tiny(10)]


def test_a_temporary_name_with_a_dumps_suffix_gives_no_second_dump(intake, tmp_path):
    """numpy.savez adds .npz to any other name."""
    (tmp_path / "latest.tmp.npz").write_bytes(tiny(10))
    intake.wait_for_copy(tiny(10))
    (tmp_path / "latest.tmp.npz").replace(tmp_path / "latest.npz")
    wait_for(lambda: tmp_path / "latest.npz" in {*intake._followed, *intake._handed_over})
    assert [item.path.name for item in intake.settle()] == ["latest.npz"]


@linux_only
def test_a_renamed_file_does_not_wait_to_settle(tmp_path):
    with watching(tmp_path) as intake:
        rename_into(tmp_path / "latest.npz", tiny(10))
        assert contents(first_items(intake, 1)) == [tiny(10)]


@linux_only
def test_past_the_room_for_copies_a_dump_is_left_in_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(intake_module, "_ROOM_BYTES", len(tiny(10)))
    with watching(tmp_path) as intake:
        for count, name in enumerate(["a.npz", "b.npz"], 1):
            rename_into(tmp_path / name, tiny(10))
            wait_for(lambda count=count: len(intake._queue) == count)
        assert contents(intake.take(100, 0)) == [tiny(10), None]


def test_without_events_the_folder_is_polled(tmp_path, monkeypatch, caplog):
    def refused(folder):
        raise NoEventsError("Too many open files")

    monkeypatch.setattr(changes, "_system_events", refused)
    with watching(tmp_path, settle_s=0.02) as intake:
        rename_into(tmp_path / "a.npz", tiny(10))
        assert contents(first_items(intake, 1)) == [tiny(10)]
    assert "polled instead" in caplog.text


def test_a_file_whose_events_were_lost_is_found_by_a_later_scan(tmp_path, monkeypatch):
    system_events = changes._system_events
    monkeypatch.setattr(changes, "_system_events", lambda folder: ([] for _ in system_events(folder)))
    monkeypatch.setattr(changes, "_RESCAN_S", 0.05)
    with watching(tmp_path, settle_s=0.02) as intake:
        rename_into(tmp_path / "a.npz", tiny(10))
        assert contents(first_items(intake, 1)) == [tiny(10)]
