"""From what a user names, files and folders, to one task per dump."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sdmmon.dumps.containers.registry import holds_named_arrays
from sdmmon.dumps.source import Source, source_name
from sdmmon.estimators.pipeline import Task
from sdmmon.files import DUMP_SUFFIXES

_UNFINISHED_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")


def expand(sources: Iterable[Source | Task]) -> Iterator[Task]:
    """A task per source, and for a folder per dump in it, lazily and in order."""
    for source in sources:
        if isinstance(source, Task):
            yield source
        elif (name := source_name(source)) and os.path.isdir(name):  # noqa: PTH112 - Path's version may raise
            unreadable: list[OSError] = []
            paths = [path for path in visible_files(Path(name), unreadable.append) if is_dump(path)]
            paths += [Path(error.filename) for error in unreadable]  # each gets its error record
            yield from (Task(str(path), path) for path in paths or [Path(name)])
        else:
            yield Task(name, source)


def visible_files(folder: Path, on_error: Callable[[OSError], None] | None = None) -> Iterator[Path]:
    """The files in and below a folder, by name, without hidden ones and those behind linked folders."""
    for parent, folders, names in os.walk(folder, onerror=on_error):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def is_dump(path: Path) -> bool:
    """Whether a file found in a folder is meant as a dump, by its name or else by its first bytes."""
    if path.name.lower().endswith(_UNFINISHED_SUFFIXES) or not os.path.isfile(path):  # noqa: PTH113
        return False
    return path.suffix.lower() in DUMP_SUFFIXES or holds_named_arrays(path)
