"""From what a user names, files and folders, to one task per dump."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from sdmmon.dumps.containers.registry import holds_named_arrays
from sdmmon.dumps.dump import Source, source_name
from sdmmon.files import DUMP_SUFFIXES
from sdmmon.pipeline.recipe import Task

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


def walk(top: Path | str) -> Iterator[tuple[str, list[str] | None]]:
    """Each folder with its files' names, in order, without hidden ones and those behind linked folders.

    Last come the folders that cannot be listed, with None.
    """
    failures: list[OSError] = []
    for parent, folders, names in os.walk(top, onerror=failures.append):
        folders[:] = sorted(name for name in folders if not _is_hidden_folder(Path(parent, name)))
        yield parent, sorted(name for name in names if not name.startswith("."))
    yield from ((os.fspath(failure.filename), None) for failure in failures)


def why_unreadable(folder: Path) -> str | None:
    """The system's reason, if the folder is there and its files cannot be listed or reached."""
    try:
        with os.scandir(folder) as entries:
            if first := next(entries, None):
                first.stat(follow_symlinks=False)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        return error.strerror or str(error)
    return None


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
    paths = []
    for parent, names in walk(folder):
        dumps = [path for name in names or () if is_dump(path := Path(parent, name))]
        paths += dumps or ([Path(parent)] if why_unreadable(Path(parent)) else [])
    return paths or [folder]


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
