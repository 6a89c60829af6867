"""The shell's side of a command: messages, progress and closed pipes."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

import typer

from sdmmon.version import __version__

CLOSED_PIPE = 141  # what a shell reports for a program that SIGPIPE ended


def tell(message: str) -> None:
    """A line on stderr."""
    from sdmmon.report.schema import printable

    _print_or_drop(printable(message), sys.stderr)


def show_version(wanted: bool) -> None:
    """The callback of --version."""
    if wanted:
        typer.echo(f"sdmmon {__version__}")
        raise typer.Exit


@contextmanager
def telling_the_log() -> Iterator[None]:
    """Show what the monitor logs as lines on stderr."""
    import logging

    from sdmmon.monitor.messages import log

    class Teller(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell(f"Warning: {record.getMessage()}")

    log.addHandler(teller := Teller())
    try:
        yield
    finally:
        log.removeHandler(teller)


def report_failure(message: str, code: int, *, as_plugin: bool) -> int:
    """Say what went wrong, and return the exit code. For a monitoring plugin every failure is UNKNOWN."""
    if not as_plugin:
        tell(f"Error: {message}")
        return code
    from sdmmon.monitor.check import unknown

    verdict = unknown(message)
    _print_or_drop(verdict.line, sys.stdout)
    return verdict.code


def _print_or_drop(line: str, stream: TextIO) -> None:
    """A message that cannot be shown must not stop the work, nor change the exit code."""
    try:
        print(f"{line}\n", end="", file=stream, flush=True)  # in one piece, as two threads may speak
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
    except OSError as error:
        windows_closed_pipe = sys.platform == "win32" and error.errno == errno.EINVAL
        if not (isinstance(error, BrokenPipeError) or windows_closed_pipe):
            raise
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
