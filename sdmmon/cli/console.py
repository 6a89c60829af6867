"""The shell's side of a command: messages, progress, closed pipes, and what an exception is told as."""

import errno
import os
import re
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TextIO

import typer

from sdmmon.arguments import flag
from sdmmon.errors import SdmmonError, TableError, UsageError
from sdmmon.version import __version__

FAILED, WRONG_USAGE = 1, 2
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


class Failure(NamedTuple):
    """What to say, and how to exit."""

    message: str
    code: int


def describe(error: Exception, command: str | None, parameters: Collection[str]) -> Failure:
    """The error in the command line's words. `parameters` are the Python names of the command's options."""
    if hasattr(error, "format_message"):  # the parser's own complaint
        program = f"sdmmon {command}" if command else "sdmmon"
        return Failure(f"{error.format_message()} See {program} --help.", WRONG_USAGE)
    if isinstance(error, UsageError):
        # Elsewhere in check's messages, such a name is a record's field.
        return Failure(_as_typed(str(error), parameters, subject_only=command == "check"), WRONG_USAGE)
    if isinstance(error, TableError):
        return Failure(str(error), WRONG_USAGE)
    if isinstance(error, SdmmonError | OSError | MemoryError):
        return Failure(str(error) or "Out of memory.", FAILED)
    return Failure(f"Internal error ({error!r}). This is a fault of sdmmon; please report it.", FAILED)


def _as_typed(message: str, parameters: Collection[str], *, subject_only: bool) -> str:
    """The API's messages say snr_db where the command line has --snr-db.

    A name without an underscore may be a plain word too, so it counts only in "jobs must be ...".
    """

    def spelled(match: re.Match[str]) -> str:
        word = match[0]
        is_subject = match.start() == 0 and message.startswith(f"{word} must ")
        if word in parameters and (is_subject or ("_" in word and not subject_only)):
            return flag(word)
        return word

    return re.sub(r"(?<!\S)\w+(?=[,.]?(?:\s|$))", spelled, message)
