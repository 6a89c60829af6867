"""Which dumps a history holds, and so whether a file is new, or only touched, moved or tried again."""

from pathlib import Path

from sdmmon.monitor.watch.arrivals import Miss, Stamp
from sdmmon.monitor.watch.parts import DumpId, Entry, Part


class Ledger:
    """It learns of each entry as that is made, just ahead of the history's files."""

    def __init__(self) -> None:
        self.last: dict[str, DumpId] = {}  # by name
        self.misses: set[Miss] = set()
        self._provisional: dict[tuple[int, int], set[DumpId]] = {}  # by size and time
        self._by_file: dict[tuple[str, int, int], DumpId] = {}  # by content, time and inode
        self._by_content: dict[tuple[str, int], DumpId] = {}  # the newest, by content and time

    def load(self, part: Part) -> None:
        """Take in a stored part. The oldest comes first."""
        for dump in part.dumps:
            self._list(dump)
        for dump in part.provisional:
            self._provisional.setdefault(dump.stamp[:2], set()).add(dump)
        self.misses.update(part.misses)

    def add(self, entry: Entry) -> None:
        """Take in an entry that is about to be stored."""
        dump, old = entry.dump, entry.replaces
        if old:
            self._provisional.get(old.stamp[:2], set()).discard(old)
        if entry.provisional:
            self._provisional.setdefault(dump.stamp[:2], set()).add(dump)
        if not (old and old.sha256 and old.name == dump.name and old != self.last[dump.name]):
            self._list(dump)  # unless it is a late try at a dump that others have followed

    def is_last(self, name: str, stamp: Stamp) -> bool:
        """Whether the name last held a file of this size and time, which is stored for good."""
        dump = self.last.get(name)
        return dump is not None and dump.stamp[:2] == stamp[:2] and not self.is_provisional(dump)

    def has(self, dump: DumpId) -> bool:
        """Whether this very file is stored for good, whatever has come since."""
        stored = self._by_file.get((dump.sha256, dump.modified_ns, dump.inode))
        return stored is not None and not self.is_provisional(stored)

    def is_provisional(self, dump: DumpId) -> bool:
        """Whether another try should replace its records."""
        return dump in self._provisional.get(dump.stamp[:2], ())

    def earlier_try(self, dump: DumpId) -> DumpId | None:
        """The provisional dump that is this one. Where a file could not be read, size and time must tell."""
        for earlier in self._provisional.get(dump.stamp[:2], ()):
            is_same_file = earlier.name == dump.name or earlier.inode == dump.inode != 0
            if is_same_file and len({earlier.sha256, dump.sha256} - {""}) < 2:
                return earlier
        return None

    def original(self, dump: DumpId, folder: Path) -> DumpId | None:
        """The stored dump that this one is, but for having been touched, or moved inside the folder."""
        last = self.last.get(dump.name)
        if last and last.sha256 == dump.sha256:
            return last
        content = (dump.sha256, dump.modified_ns)
        twin = self._by_file.get((*content, dump.inode)) or self._by_content.get(content)
        if twin is None or twin.name == dump.name:
            return None
        here, there = _is_in_place(dump, folder), _is_in_place(twin, folder)
        # Of two files that are both gone, only the inode tells that one was not a copy of the other.
        has_moved = not (here and there) if twin.inode == dump.inode else here and not there
        return twin if has_moved else None

    def _list(self, dump: DumpId) -> None:
        name, _, modified_ns, sha256, inode = dump
        if sha256:
            self.last[name] = dump
            self._by_file[sha256, modified_ns, inode] = self._by_content[sha256, modified_ns] = dump


def _is_in_place(dump: DumpId, folder: Path) -> bool:
    stamp = Stamp.of(folder / dump.name)
    return stamp is not None and stamp[:2] == dump.stamp[:2]
