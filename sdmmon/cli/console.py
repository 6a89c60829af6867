"""Standard streams: messages and progress on stderr, records on stdout, dumps and lists from stdin."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import typer

from sdmmon.errors import UsageError

CLOSED_PIPE = 141  # what a shell reports for a program that SIGPIPE ended


def tell(message: str) -> None:
    """A line on stderr."""
    from sdmmon.report.schema import printable

    _print_or_drop(printable(message), sys.stderr)


def report_failure(message: str, code: int, *, as_plugin: bool) -> int:
    """Say what went wrong, and return the exit code. For a monitoring plugin every failure is UNKNOWN."""
    if not as_plugin:
        tell(f"Error: {message}")
        return code
    from sdmmon.monitor.thresholds import unknown

    verdict = unknown(message)
    _print_or_drop(verdict.line, sys.stdout)
    return verdict.code


def _print_or_drop(line: str, stream: TextIO) -> None:
    """A message that cannot be shown must not stop the work, nor change the exit code."""
    try:
        print(line, file=stream, flush=True)
    except OSError:
        _silence(stream)


def _silence(stream: TextIO) -> None:
    """Point a broken stream at nothing, or the flush at exit would complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def quiet_on_closed_pipe() -> Iterator[None]:
    """End without a word when the reader, such as `head`, has had enough."""
    try:
        yield
    except BrokenPipeError:
        _silence(sys.stdout)
        raise typer.Exit(CLOSED_PIPE) from None


@contextmanager
def progress(
    description: str, total: float | None, *, wanted: bool = True
) -> Iterator[Callable[[float], None]]:
    """A function that advances a bar on stderr, if that is a terminal."""
    if not (wanted and sys.stderr.isatty()) or os.environ.get("NO_COLOR"):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    count = "{task.completed:.0f}" if total is None else "{task.percentage:.0f}%"
    columns = (description, BarColumn(), count, TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.advance(task, done)


def dump_source(name: str) -> str | bytes:
    """The name; or for `-` and for pipes, which a worker could not open, their bytes."""
    from sdmmon.dumps.containers.registry import read_all

    if name == "-":
        if sys.stdin.isatty():
            raise UsageError("- reads a dump from standard input, which is a terminal. Pipe the file in.")
        return read_all(sys.stdin.buffer)
    if name.startswith(("/dev/fd/", "/dev/stdin")) and Path(name).exists():
        with Path(name).open("rb") as stream:
            return read_all(stream)
    return name


def listed_names(list_file: str, output: Path | None) -> Iterator[str]:
    """The names in a file or on stdin, as they arrive: split at NULs if it starts with any, else at lines."""
    if list_file != "-" and Path(list_file).is_dir():
        raise UsageError(f"{list_file} is a folder, not a list. Name it without --files-from.")
    try:
        descriptor = sys.stdin.fileno() if list_file == "-" else os.open(list_file, os.O_RDONLY)
    except OSError as error:
        raise UsageError(f"{list_file}: {error.strerror}. Check --files-from.") from error

    def names() -> Iterator[bytes]:
        rest, separator = b"", b""
        # Unbuffered, since a thread that waits on a buffered stdin would block the program's exit.
        while chunk := os.read(descriptor, 1 << 16):
            rest += chunk
            separator = separator or (b"\0" if b"\0" in rest else b"\n" if b"\n" in rest else b"")
            if separator:
                *whole, rest = rest.split(separator)
                yield from (name.removesuffix(b"\r") if separator == b"\n" else name for name in whole)
        yield rest

    def checked(name: bytes) -> str:
        text = os.fsdecode(name.removeprefix(b"\xef\xbb\xbf"))
        refuse_overwriting(output, [text])
        return text

    return (checked(name) for name in names() if name)


def refuse_overwriting(output: Path | None, inputs: list[Any]) -> None:
    """Raise UsageError if the output is one of the input files."""
    if output is not None and output.is_file():
        for name in inputs:
            if isinstance(name, str | Path) and os.path.exists(name) and output.samefile(name):  # noqa: PTH110
                raise UsageError(f"{output} is also an input, and would be lost. Choose another --output.")
