"""Which bytes are taken for dumps, with each way of learning of changes. The tests do the thread's ticks."""

import errno
import os
from contextlib import closing, contextmanager

import pytest

from sdmmon.monitor.watch import changes
from sdmmon.monitor.watch import intake as intake_module
from sdmmon.monitor.watch.arrivals import Arrival, Stamp
from sdmmon.monitor.watch.events import Kind, NoEventsError
from tests.monitor.watch.watching import linux_only, rename_into, tiny
from tests.support import wait_for

NEVER = 3600  # as a settling time
GAP = None


class Stepped(intake_module.Intake):
    def step(self, ticks=1):
        for _ in range(ticks):
            self._tick(next(self.ticks))

    def until(self, condition):
        wait_for(lambda: self.step() or condition())

    def until_copied(self, content):
        self.until(lambda: content in [file._copy.content for file in self._followed.values() if file._copy])

    def hurry(self):
        self._settle_s = 0
        for file in self._followed.values():
            file._settle_s = 0

    def settle(self):
        """Each dump's bytes, and each miss's count."""
        self.hurry()
        self.until(lambda: not self._followed)
        return [item.content if isinstance(item, Arrival) else item.dumps for item in self._queue]


@contextmanager
def following_files_in(folder, poll=False):
    intake = Stepped(folder, lambda *_: False, settle_s=NEVER, poll=poll, once=False)
    with closing(changes.folder_events(folder, poll=poll)) as intake.ticks:
        intake.step()
        yield intake


@pytest.fixture(params=["system", "as on Windows", "poll"])
def any_intake(request, dumps, monkeypatch):
    monkeypatch.setattr(changes, "_POLL_S", 0.02)
    monkeypatch.setattr(changes, "_REST_PER_WORK", 0)
    if request.param != "system":
        monkeypatch.setattr(changes, "_system_events", changes._watchfiles_events)
        monkeypatch.setattr(intake_module, "_has_writer", lambda path: None)
    with following_files_in(dumps, poll=request.param == "poll") as intake:
        yield intake


@pytest.fixture
def intake(dumps):
    with following_files_in(dumps) as intake:
        yield intake


def test_a_file_that_is_rewritten_or_removed_before_it_settles_gives_each_dump(any_intake, dumps):
    contents = [tiny(sinr_db) for sinr_db in (10, 11, 12)]
    (dumps / "sub").mkdir()
    for second, content in enumerate(contents):
        (dumps / "sub/latest.npz").write_bytes(content)
        os.utime(dumps / "sub/latest.npz", (second, second))  # so that it shows, however coarse the clock
        any_intake.until_copied(content)
    (dumps / "sub/latest.npz").unlink()
    assert any_intake.settle() == contents


@pytest.mark.parametrize("length_first", [False, True])
def test_a_file_that_is_written_in_steps_gives_one_dump(any_intake, dumps, length_first):
    content, path = tiny(10), dumps / "slow.npz"
    path.write_bytes(content[:300].ljust(len(content) if length_first else 0, b"\0"))
    os.utime(path, (1, 1))
    any_intake.until_copied(path.read_bytes())
    with path.open("r+b") as stream:
        stream.write(content)
    any_intake.until_copied(content)
    assert any_intake.settle() == [content]


def test_hdf5_that_is_overwritten_in_place_shows_a_gap(any_intake, dumps):
    """Its bytes do not tell the next dump from more of the same."""
    for second, content in enumerate([b"\x89HDF one", b"\x89HDF two"]):
        (dumps / "latest.h5").write_bytes(content)
        os.utime(dumps / "latest.h5", (second, second))
        any_intake.until_copied(content)
    assert any_intake.settle() == [GAP, b"\x89HDF two"]


def test_a_file_that_only_passes_through_a_name_goes_by_its_next(any_intake, dumps):
    """numpy.savez adds .npz to any other name."""
    (dumps / "latest.tmp.npz").write_bytes(tiny(10))
    any_intake.until_copied(tiny(10))
    (dumps / "latest.tmp.npz").replace(dumps / "latest.npz")
    any_intake.until(lambda: dumps / "latest.npz" in any_intake._followed)
    assert (any_intake.settle(), any_intake._queue[0].path.name) == ([tiny(10)], "latest.npz")


def test_a_dump_that_is_seen_and_gone_before_its_copy_is_passed_on_without_one(any_intake, dumps):
    (dumps / "brief.npz").write_bytes(tiny(10))
    any_intake.until(lambda: any_intake._followed)
    (dumps / "brief.npz").unlink()
    assert (any_intake.settle(), any_intake._queue[0].stamp.size) == ([None], len(tiny(10)))


@linux_only
def test_a_dump_that_is_gone_before_the_first_look_is_missed_unless_it_was_moved(intake, dumps):
    (dumps / "run.tmp").mkdir()
    intake.step()
    for name in ("gone.npz", "run.tmp/a.tmp.npz"):
        (dumps / name).write_bytes(tiny(10))
    (dumps / "gone.npz").unlink()
    (dumps / "run.tmp/a.tmp.npz").rename(dumps / "run.tmp/a.npz")
    (dumps / "run.tmp").rename(dumps / "run")
    assert intake.settle() == [1, tiny(10)]


@linux_only
def test_quick_overwrites_of_a_new_name_show_a_gap(intake, dumps):
    for sinr_db in range(30):
        (dumps / "new.npz").write_bytes(tiny(sinr_db))
    assert intake.settle() == [GAP, tiny(29)]


@linux_only
def test_quick_renames_from_another_folder_show_a_gap_and_a_lower_bound(intake, dumps, tmp_path):
    """The kernel merges the events that come between two reads."""
    for sinr_db in range(30):
        (tmp_path / "next.npz").write_bytes(tiny(sinr_db))
        (tmp_path / "next.npz").replace(dumps / "latest.npz")
        intake.step(sinr_db % 10 == 9)
    gap, missed, last = intake.settle()
    assert (gap, 1 <= missed <= 29, last) == (GAP, True, tiny(29))


@linux_only
def test_a_writer_that_closes_its_file_between_pieces_leaves_no_gap(intake, dumps):
    (dumps / "a.npz").touch()
    for start in range(0, len(tiny(10)), 100):
        with (dumps / "a.npz").open("ab") as stream:
            stream.write(tiny(10)[start : start + 100])
        intake.step()
    assert intake.settle() == [tiny(10)]


@linux_only
@pytest.mark.parametrize("is_own", [True, False])
def test_a_file_waits_for_its_writer_whoever_that_is(intake, dumps, monkeypatch, is_own):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "a lease needs ownership")

    if not is_own:
        monkeypatch.setattr("fcntl.fcntl", refuse)
    intake.hurry()
    with (dumps / "a.npz").open("wb", buffering=0) as stream:
        for piece in (tiny(10)[:300], tiny(10)[300:]):
            intake.step(4)
            assert not intake._queue
            stream.write(piece)
    assert intake.settle() == [tiny(10)]


@linux_only
def test_a_renamed_file_does_not_wait_to_settle_and_past_the_room_stays_in_its_file(
    intake, dumps, monkeypatch
):
    monkeypatch.setattr(intake_module, "_ROOM_BYTES", len(tiny(10)))
    for name in ("a.npz", "b.npz"):
        rename_into(dumps / name, tiny(10))
    intake.until(lambda: len(intake._queue) == 2)
    assert intake.settle() == [tiny(10), None]


@pytest.mark.parametrize("fault", ["refused", "lost"])
def test_without_events_a_scan_finds_the_file(dumps, monkeypatch, caplog, fault):
    def events(folder):
        if fault == "refused":
            raise NoEventsError("Too many open files")
        return changes._no_events()

    for name, value in {"_system_events": events, "_RESCAN_S": 0, "_RESTART_S": 0, "_POLL_S": 0}.items():
        monkeypatch.setattr(changes, name, value)
    with following_files_in(dumps) as intake:
        intake.step(3)
        rename_into(dumps / "a.npz", tiny(10))
        intake.until(lambda: intake._followed)
    assert ("polled instead" in caplog.text) == (fault == "refused")


def test_an_idle_poll_looks_only_at_the_newest_files_and_still_finds_changes(dumps, monkeypatch):
    for second in range(200):
        rename_into(dumps / f"{second}.npz", b"", modified=second)
    os.utime(dumps, (1, 1))
    monkeypatch.setattr(changes, "_REST_PER_WORK", 1e12)
    monkeypatch.setattr(changes, "_RESCAN_S", NEVER)
    monkeypatch.setattr(changes, "_POLL_S", 0)
    ticks, looks, look = changes._Scanner(dumps, poll=True).ticks(), set(), Stamp.of
    assert sum(event.kind is Kind.LISTED for event in next(ticks)) == 200
    monkeypatch.setattr(Stamp, "of", lambda path: looks.add(path) or look(path))
    assert ([next(ticks) for _ in range(5)], len(looks)) == ([[]] * 5, 1 + changes._NEWEST)
    for name in ("199.npz", "new.npz"):
        (dumps / name).write_bytes(b"changed")
        wait_for(lambda name=name: name in [event.path.name for event in next(ticks)])
