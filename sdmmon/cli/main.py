"""The `sdmmon` program: sets the process up, picks the command, and exits with its code."""

import gc
import inspect
import io
import os
import signal
import sys
from importlib import import_module
from types import FrameType, ModuleType
from typing import TYPE_CHECKING, Annotated

if TYPE_CHECKING:
    import typer

COMMANDS = (
    "estimate",
    "inspect",
    "profile",
    "invert",
    "predict",
    "simulate",
    "build-lut",
    "watch",
    "trend",
    "check",
    "plot",
)

_SIGNALLED = 128  # a shell reports a program that a signal ended as this plus the signal's number
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # more than the imports make
_EXAMPLES = """\b
Examples:
  sdmmon estimate sample_data/amplified.npz
  sdmmon estimate dumps/ --output results.csv
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 0:10:2

Each command has its own --help."""


def main() -> None:
    """Run the command line, and exit."""
    _tune_for_speed()
    _end_tidily_on_signals()
    _make_streams_lenient()
    code = run(sys.argv[1:])
    gc.freeze()  # nothing is worth collecting on the way out
    sys.exit(code)


def run(arguments: list[str]) -> int:
    """The exit code of a command line."""
    command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    try:
        return int(_app(command)(arguments or ["--help"], prog_name="sdmmon", standalone_mode=False) or 0)
    except KeyboardInterrupt:
        return _SIGNALLED + signal.SIGINT
    except Exception as error:
        from sdmmon.cli.console import describe, report_failure

        failure = describe(error, command, _parameters(command))
        return report_failure(failure.message, failure.code, as_plugin=command == "check")


def _tune_for_speed() -> None:
    # The matrices are small: more threads only cost start-up time, and take cores from the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)  # importing makes many objects and no garbage


def _end_tidily_on_signals() -> None:
    """As on Ctrl-C. Windows has SIGBREAK in place of SIGHUP."""

    def end(number: int, _: FrameType | None) -> None:
        sys.exit(_SIGNALLED + number)

    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # which it is not under nohup
            signal.signal(number, end)


def _make_streams_lenient() -> None:
    """No text may fail to print: neither a file name that is no Unicode, nor σ under a legacy code page."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if stream.encoding == "utf-8":
            stream.reconfigure(errors="backslashreplace")
        else:
            from sdmmon.report.terminal.spelling import SPELL_OUT

            stream.reconfigure(errors=SPELL_OUT)


def _module_name(command: str) -> str:
    return f"sdmmon.cli.commands.{command.replace('-', '_')}"


def _parameters(command: str | None) -> list[str]:
    """Empty if the command did not even load."""
    module: ModuleType | None = sys.modules.get(_module_name(command)) if command else None
    return list(inspect.signature(module.command).parameters) if module else []


def _app(command: str | None) -> "typer.Typer":
    """Only the command that runs is loaded. Typer is imported here since workers import this module too."""
    import typer

    from sdmmon.cli.console import show_version
    from sdmmon.cli.options import Command

    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, help="Show the version.")
        ] = False,
    ) -> None:
        """SNR and mode-dependent gain or loss (MDG, MDL) of SDM links, from a receiver's taps and symbols."""

    settings = {"help_option_names": ["--help", "-h"], "max_content_width": 110}
    app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings=settings)
    app.callback(epilog=_EXAMPLES)(root)
    for name in [command] if command else COMMANDS:
        module = import_module(_module_name(name))
        app.command(name, cls=Command, epilog=module.EXAMPLES)(module.command)
    return app
