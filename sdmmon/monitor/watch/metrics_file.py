"""The Prometheus textfile of `watch`. Its counters start from what the history holds."""

from pathlib import Path

from sdmmon.errors import FileBusyError
from sdmmon.files import atomic_write, remove_partials
from sdmmon.monitor.messages import log
from sdmmon.monitor.watch.history import History, Round
from sdmmon.monitor.watch.parts import Part
from sdmmon.report.formats.prometheus import FolderMetrics, LinkMetrics, exposition


class MetricsFile:
    """Rewritten whenever a value changes."""

    def __init__(self, path: Path, history: History) -> None:
        self._path, self._links, self._folder = path, LinkMetrics(), FolderMetrics()
        self._outdated = True
        for part in history.parts():
            self._add(part)
        remove_partials(path)
        self.update(Round(), 0, must_write=False)

    def update(self, round_: Round, unsettled_files: int, *, must_write: bool) -> None:
        """Take in a stored round. Unless `must_write`, a file that is held is left for the next update."""
        if round_.entries or round_.misses or unsettled_files != self._folder.unsettled_files:
            self._add(Part().adding(round_.entries, round_.misses))
            self._folder.unsettled_files, self._outdated = unsettled_files, True
        try:
            self._write_if_outdated()
        except FileBusyError as error:
            if must_write:
                raise
            log.warning(f"{error} sdmmon keeps trying.")

    def _add(self, part: Part) -> None:
        for estimate, dump in part.rows:
            self._links.add(estimate, file_time=dump.modified if dump else None)
        for miss in part.misses:
            if miss.dumps is None:
                self._folder.gaps += 1
            else:
                self._folder.missed_dumps += miss.dumps

    def _write_if_outdated(self) -> None:
        if self._outdated:
            with atomic_write(self._path) as stream:
                stream.write(exposition(self._links, self._folder))
            self._outdated = False
