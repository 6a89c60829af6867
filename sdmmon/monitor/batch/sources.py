"""From what a user names, files and folders, to one task per dump."""

import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sdmmon.dumps.containers.registry import holds_named_arrays
from sdmmon.dumps.source import Source, source_name
from sdmmon.files import DUMP_SUFFIXES
from sdmmon.pipeline.run import Task

OnError = Callable[[OSError], None] | None

_UNFINISHED_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")


def expand(sources: Iterable[Source | Task]) -> Iterator[Task]:
    """A task per source, and for a folder per dump in it, lazily and in order."""
    for source in sources:
        if isinstance(source, Task):
            yield source
        elif folder := _as_folder(source):
            yield from (Task(str(path), path) for path in _dumps_in(folder))
        else:
            yield Task(source_name(source), source)


def is_one_file(sources: Iterable[Source | Task]) -> bool:
    """Whether they are known, without consuming them, to give a single task."""
    if not isinstance(sources, list | tuple) or len(sources) != 1:
        return False
    return isinstance(sources[0], Task) or _as_folder(sources[0]) is None


def visible_files(folder: Path, on_error: OnError = None) -> Iterator[Path]:
    """The files in and below a folder, by name, without hidden ones and those behind linked folders."""
    for parent, names in _walk(folder, on_error):
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def visible_folders(folder: Path) -> Iterator[Path]:
    """The folder, and those below it that `visible_files` searches."""
    return (Path(parent) for parent, _ in _walk(folder, None))


def is_named_as_dump(path: Path) -> bool:
    """Whether the suffix is one of a dump's."""
    return path.suffix.lower() in DUMP_SUFFIXES


def is_dump(path: Path) -> bool:
    """Whether a file found in a folder is meant as a dump, by its name or else by its first bytes."""
    if path.name.lower().endswith(_UNFINISHED_SUFFIXES) or not os.path.isfile(path):  # noqa: PTH113
        return False
    return is_named_as_dump(path) or holds_named_arrays(path)


def _as_folder(source: Source) -> Path | None:
    name = source_name(source)
    return Path(name) if name and os.path.isdir(name) else None  # noqa: PTH112 - Path's version may raise


def _dumps_in(folder: Path) -> list[Path]:
    """A subfolder that cannot be read, or a folder without dumps, is listed too, to get its error record."""
    unreadable: list[OSError] = []
    paths = [path for path in visible_files(folder, unreadable.append) if is_dump(path)]
    paths += [Path(error.filename) for error in unreadable]
    return paths or [folder]


def _walk(folder: Path, on_error: OnError) -> Iterator[tuple[str, list[str]]]:
    for parent, folders, names in os.walk(folder, onerror=on_error):
        folders[:] = sorted(name for name in folders if not _is_hidden_folder(Path(parent, name)))
        yield parent, names


def _is_hidden_folder(path: Path) -> bool:
    """Windows hides by an attribute, which each drive's recycle bin and system folder have."""
    if path.name.startswith("."):
        return True
    if sys.platform != "win32":
        return False
    try:
        return bool(getattr(path.lstat(), "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN)
    except OSError:
        return False
