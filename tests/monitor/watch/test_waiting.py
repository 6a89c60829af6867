"""A stop loses nothing that `watch` has seen."""

import shutil

import pytest

import sdmmon
from sdmmon.monitor.watch import intake as intake_module
from sdmmon.monitor.watch import service
from sdmmon.monitor.watch.history import History
from tests.monitor.watch.watching import (
    catch_up,
    losses,
    patiently,
    rename_into,
    sinrs,
    stored,
    tiny,
    watching,
)
from tests.support import wait_for


@pytest.fixture
def stop_after(dumps, history, monkeypatch):
    """Stores one dump, lets `watch` see the given files, and stops it before it has estimated them."""
    intakes = []
    monkeypatch.setattr(
        service, "Intake", lambda *a, **k: intakes.append(intake_module.Intake(*a, **k)) or intakes[-1]
    )

    def run(contents, *, settled, modified=None):
        def seen():
            copies = [file._copy for file in list(intakes[-1]._followed.values())]
            return len(intakes[-1]._queue) if settled else sum(bool(copy and copy.content) for copy in copies)

        (dumps / "first.npz").write_bytes(tiny(-1))
        with watching(dumps, history) as records:
            next(records)
            intakes[-1]._settle_s = 0.02 if settled else 3600
            for number, content in enumerate(contents):
                path = dumps / f"{number:02d}.npz"
                rename_into(path, content, modified) if settled else path.write_bytes(content)
            wait_for(lambda: seen() == len(contents))
        assert len(stored(history)) == 1

    return run


def empty(folder):
    for path in folder.iterdir():
        patiently(path.unlink)


@pytest.mark.parametrize("settled", [True, False])
@pytest.mark.parametrize("removed", [True, False])
def test_what_was_secured_is_stored_at_the_next_start(stop_after, dumps, history, metrics, settled, removed):
    stop_after([tiny(sinr_db) for sinr_db in range(1, 20)], settled=settled)
    if removed:
        empty(dumps)
    assert sorted(sinrs(catch_up(dumps, history, prometheus=metrics))) == list(range(1, 20))
    assert (losses(metrics), (history / ".waiting").exists()) == ((0, 0), False)


def test_removed_copies_of_one_file_are_not_taken_for_moves(stop_after, dumps, history):
    stop_after([tiny(10)] * 5, settled=True, modified=1e9)
    empty(dumps)
    assert sinrs(catch_up(dumps, history)) == [10] * 5


def test_a_file_that_was_half_written_at_the_stop_gives_one_record(stop_after, dumps, history, metrics):
    stop_after([tiny(10)[:300]], settled=False)
    (dumps / "00.npz").write_bytes(tiny(10))
    assert (sinrs(catch_up(dumps, history, prometheus=metrics)), losses(metrics)) == ([10], (0, 0))


def test_what_had_no_room_is_reported_unless_it_moved(
    stop_after, dumps, history, metrics, monkeypatch, caplog
):
    monkeypatch.setattr(intake_module, "_ROOM_BYTES", 0)
    stop_after([tiny(1), tiny(2)], settled=True)
    (dumps / "00.npz").unlink()
    (dumps / "01.npz").rename(dumps / "moved.npz")
    assert (sinrs(catch_up(dumps, history, prometheus=metrics)), losses(metrics)) == ([2], (1, 0))
    assert "00.npz: missed 1 dump" in caplog.text


def test_neither_a_stop_nor_a_kill_as_a_round_is_stored_repeats_it(stop_after, dumps, history, monkeypatch):
    def store_and_stop(*arguments):
        store(*arguments)
        raise KeyboardInterrupt

    store = History.store
    stop_after([tiny(1), tiny(2)], settled=True)
    kept = shutil.copy(history / ".waiting", history.with_name("kept"))
    rename_into(dumps / "00.npz", tiny(3), modified=1e9)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(History, "store", store_and_stop)
        catch_up(dumps, history)
    catch_up(dumps, history)
    shutil.copy(kept, history / ".waiting")
    catch_up(dumps, history)
    assert sinrs(stored(history)) == [-1, 1, 2, 3]


def test_what_cannot_be_kept_is_named_in_the_log(stop_after, monkeypatch, caplog):
    def fail(*_):
        raise sdmmon.OutputError("No space left on device")

    monkeypatch.setattr(service, "write_waiting", fail)
    stop_after([tiny(1)], settled=True)
    assert "00.npz: not stored" in caplog.text
