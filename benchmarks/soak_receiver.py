"""The soak's receiver: it writes tiny dumps in every way that real ones do, and keeps a list of them."""

import hashlib
import io
import itertools
import os
import random
import threading
import time
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

ABSURD_TIMES_NS = (-(10**18), 2**63 - 1)  # in 1938 and 2262
MEAN_PAUSE_S = 0.15


class Written(NamedTuple):
    name: str
    sha256: str
    modified_ns: int
    sinr_db: float | None  # None if it gives an error


class Receiver:
    """It starts with one dump under each of the two names that it reuses."""

    def __init__(self, folder, seed):
        self.folder, self.rng, self.written = folder, random.Random(seed), []
        for name in ("own", "done"):
            (folder / name).mkdir(parents=True)
        self._numbers, self._movable = itertools.count(), []
        self._good, self._diverged = self._dump(), (self._dump(gain=np.nan)[0], None)
        self._replace_latest()
        self._overwrite_in_place()

    def writing(self):
        weights = {
            self._replace_latest: 8,
            self._replace_in_a_burst: 1,
            self._overwrite_in_place: 4,
            self._add_file: 4,
            self._add_slowly: 1,
            self._add_with_absurd_time: 1,
            self._add_damaged: 1,
            self._add_in_a_folder_that_moves: 1,
            self._move_to_done: 2,
        }

        def write():
            [action] = self.rng.choices(list(weights), list(weights.values()))
            action()
            return self.rng.uniform(0.01, 2 * MEAN_PAUSE_S)

        return _repeating(write)

    def growing_log(self):
        def append():
            with (self.folder / "receiver.log").open("a", encoding="utf-8") as log:
                log.write("locked\n")
            return 0.05

        return _repeating(append)

    def alternate(self):
        """A link that recovers and fails, always with the same bytes. Yields each dump once it is there."""
        for dump in (self._good, self._diverged):
            yield self._rename("outage.npz", *dump, time.time_ns())

    def rotate(self):
        with suppress(FileNotFoundError):
            (self.folder / "current.npz").replace(self.folder / "previous.npz")
        return self._rename("current.npz", *self._dump(), time.time_ns())

    def burst_under_new_names(self):
        """In place, and from another folder. The kernel would merge renames with no other event between."""
        name = self._own_name()
        for _ in range(30):
            self._overwrite_in_place(name)
        name = self._own_name()
        for number in range(30):
            self._rename(name, *self._dump(), time.time_ns(), via=self.folder.parent / "next.npz")
            if number == 15:
                (self.folder / "receiver.log").touch()

    def add_and_remove(self, lifetime_s):
        dumps = [self._rename(self._own_name(), *self._dump(), time.time_ns()) for _ in range(30)]
        time.sleep(lifetime_s)
        for dump in dumps:
            (self.folder / dump.name).unlink()

    def _replace_latest(self):
        self._rename("latest.npz", *self._dump(), time.time_ns())

    def _replace_in_a_burst(self):
        for _ in range(self.rng.randint(2, 8)):
            self._replace_latest()

    def _overwrite_in_place(self, name="in-place.npz"):
        content, sinr_db = self._dump()
        (self.folder / name).write_bytes(content)
        self._list(name, content, sinr_db)

    def _add_file(self):
        self._movable.append(self._rename(self._own_name(), *self._dump(), time.time_ns()).name)

    def _move_to_done(self):
        if self._movable:
            path = self.folder / self._movable.pop(self.rng.randrange(len(self._movable)))
            path.rename(self.folder / "done" / path.name)

    def _add_in_a_folder_that_moves(self):
        run = self.folder / f"run-{next(self._numbers)}.tmp"
        run.mkdir()
        self._rename(f"{run.name}/a.npz", *self._dump(), time.time_ns())
        time.sleep(self.rng.uniform(0, 0.3))
        run.rename(run.with_suffix(""))

    def _add_slowly(self):
        name, (content, sinr_db) = self._own_name(), self._dump()
        for piece in (content[:100], content[100:]):
            with (self.folder / name).open("ab") as stream:
                stream.write(piece)
            time.sleep(self.rng.uniform(0, 0.2))
        self._list(name, content, sinr_db)

    def _add_with_absurd_time(self):
        self._rename(self._own_name(), *self._dump(), self.rng.choice(ABSURD_TIMES_NS))

    def _add_damaged(self):
        content, _ = self._dump()
        self._rename(self._own_name(), content[:-50], None, time.time_ns())

    def _own_name(self):
        return f"own/{next(self._numbers):06d}.npz"

    def _dump(self, gain=1.1j):
        sinr_db, stream = 10 + next(self._numbers) / 10_000, io.BytesIO()
        np.savez(stream, W=np.diag([1, gain])[None], sps=1, sinr_db=sinr_db, link="east")
        return stream.getvalue(), sinr_db

    def _rename(self, name, content, sinr_db, modified_ns, via=None):
        unfinished = via or self.folder / f"{name}.tmp"
        unfinished.write_bytes(content)
        os.utime(unfinished, ns=(modified_ns, modified_ns))  # the kernel's own times tie within a burst
        unfinished.replace(self.folder / name)
        return self._list(name, content, sinr_db)

    def _list(self, name, content, sinr_db):
        modified_ns = (self.folder / name).stat().st_mtime_ns
        self.written.append(dump := Written(name, hashlib.sha256(content).hexdigest(), modified_ns, sinr_db))
        return dump


@contextmanager
def _repeating(action):
    """Call `action` in a thread until the block ends. It returns the pause before the next call."""
    stop = threading.Event()

    def repeat():
        while not stop.wait(action()):
            pass

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
