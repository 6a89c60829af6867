"""Arguments that name files: wildcards, pipes, and outputs that must not replace an input."""

import os
import sys
from pathlib import Path
from typing import Any

from sdmmon.errors import UsageError


def dump_source(name: str) -> str | bytes:
    """The one path that an argument names, or the bytes of a pipe."""
    piped = piped_bytes(name)
    if piped is not None:
        return piped
    first, *others = expand_wildcards(name)
    if others:
        raise UsageError(f"{name} matches {1 + len(others)} files, and this command takes one. Name it.")
    return first


def expand_wildcards(name: str) -> list[str]:
    """The paths that match, in order; or the name itself if a file has it, or none matches.

    cmd.exe and PowerShell leave wildcards to the program.
    """
    if not any(char in name for char in "*?[") or os.path.lexists(name):
        return [name]
    import glob

    # Brackets are more often part of a name, as in "run [2]", than a set of characters.
    for pattern in (name.replace("[", "[[]"), name):
        if matches := glob.glob(pattern, recursive=True):  # noqa: PTH207 - Path.glob takes no absolute pattern
            return sorted(matches)
    return [name]


def piped_bytes(name: str) -> bytes | None:
    """The content of `-` or of a pipe, which a worker could not open. None for any other name."""
    from sdmmon.dumps.containers.registry import read_all

    if name == "-":
        if sys.stdin.isatty():
            raise UsageError("- reads standard input, which is a terminal. Pipe the file in.")
        return read_all(sys.stdin.buffer)
    if name.startswith(("/dev/fd/", "/dev/stdin")) and Path(name).exists():
        with Path(name).open("rb") as stream:
            return read_all(stream)
    return None


def refuse_overwriting(output: Path | None, inputs: list[Any]) -> None:
    """Raise UsageError if the output is one of the input files."""
    if output is not None and output.is_file():
        for name in inputs:
            if isinstance(name, str | Path) and os.path.exists(name) and output.samefile(name):  # noqa: PTH110
                raise UsageError(f"{output} is also an input, and would be lost. Write to another file.")
