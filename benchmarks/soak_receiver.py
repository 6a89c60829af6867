"""The soak's receiver: it writes tiny dumps in every way that real ones do, and keeps a list of them."""

import hashlib
import io
import os
import random
import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

ABSURD_TIMES_NS = (-(10**18), 2**63 - 1)  # in 1938 and 2262
MEAN_PAUSE_S = 0.15


class Written(NamedTuple):
    name: str
    sha256: str
    modified_ns: int
    sinr_db: float | None  # each dump has another; None if it is damaged


class Receiver:
    """It starts with one dump under each of the two names that it reuses."""

    def __init__(self, folder, seed):
        self.folder, self.rng, self.written = folder, random.Random(seed), []
        (folder / "own").mkdir(parents=True)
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
        }

        def write():
            [action] = self.rng.choices(list(weights), list(weights.values()))
            action()
            return self.rng.uniform(0.01, 2 * MEAN_PAUSE_S)

        return _repeating(write)

    def growing_log(self):
        def append():
            with (self.folder / "receiver.log").open("a") as log:
                log.write("locked\n")
            return 0.05

        return _repeating(append)

    def _replace_latest(self):
        self._rename("latest.npz", *self._dump(), time.time_ns())

    def _replace_in_a_burst(self):
        for _ in range(self.rng.randint(2, 8)):
            self._replace_latest()

    def _overwrite_in_place(self):
        content, sinr_db = self._dump()
        (self.folder / "in-place.npz").write_bytes(content)
        self._list("in-place.npz", content, sinr_db)

    def _add_file(self):
        self._rename(self._own_name(), *self._dump(), time.time_ns())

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
        return f"own/{len(self.written):06d}.npz"

    def _dump(self):
        sinr_db, stream = 10 + len(self.written) / 10_000, io.BytesIO()
        np.savez(stream, W=np.diag([1, 1.1j])[None], sps=1, sinr_db=sinr_db, link="east")
        return stream.getvalue(), sinr_db

    def _rename(self, name, content, sinr_db, modified_ns):
        unfinished = self.folder / f"{name}.tmp"
        unfinished.write_bytes(content)
        os.utime(unfinished, ns=(modified_ns, modified_ns))  # the kernel's own times tie within a burst
        unfinished.replace(self.folder / name)
        self._list(name, content, sinr_db)

    def _list(self, name, content, sinr_db):
        modified_ns = (self.folder / name).stat().st_mtime_ns
        self.written.append(Written(name, hashlib.sha256(content).hexdigest(), modified_ns, sinr_db))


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
