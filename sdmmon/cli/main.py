"""The `sdmmon` program: picks the command, and turns what goes wrong into a message and an exit code."""

import gc
import inspect
import os
import re
import signal
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Annotated

from sdmmon.errors import SdmmonError, TableError, UsageError
from sdmmon.version import __version__

if TYPE_CHECKING:
    import typer

COMMANDS = ("estimate", "inspect", "predict", "simulate", "build-lut", "watch", "check", "plot")

_EXAMPLES = """\b
Examples:
  sdmmon estimate sample_data/taps.npz
  sdmmon estimate dumps/ --output results.csv
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 0:10:2

Each command has its own --help."""


def main() -> None:
    """Run the command line, and exit."""
    # The matrices are small: more threads only cost start-up time, and take cores from the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Workers reuse their memory from dump to dump, rather than have the kernel clear it anew (glibc).
    os.environ.setdefault("MALLOC_TOP_PAD_", str(1 << 26))
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):  # end as tidily as on Ctrl-C
        if signal.getsignal(number) == signal.SIG_DFL:  # which it is not under nohup
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    code = run(sys.argv[1:])
    gc.freeze()  # nor is any worth collecting on the way out
    sys.exit(code)


def run(arguments: list[str]) -> int:
    """The exit code of a command line."""
    command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    try:
        return int(_app(command)(arguments or ["--help"], prog_name="sdmmon", standalone_mode=False) or 0)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        from sdmmon.cli.console import report_failure

        if hasattr(error, "format_message"):  # the parser's own complaint
            message, code = (
                f"{error.format_message()} See sdmmon {command + ' ' if command else ''}--help.",
                2,
            )
        elif isinstance(error, SdmmonError):
            message, code = (
                _in_option_names(error, command),
                2 if isinstance(error, UsageError | TableError) else 1,
            )
        elif isinstance(error, OSError | MemoryError):
            message, code = str(error) or "Out of memory.", 1
        else:
            message, code = f"Internal error ({error!r}). This is a fault of sdmmon; please report it.", 1
        return report_failure(message, code, as_plugin=command == "check")


def _in_option_names(error: SdmmonError, command: str | None) -> str:
    """The API's messages say snr_db where the command line has --snr-db."""
    if not isinstance(error, UsageError) or command in (None, "check"):  # check's are about record fields
        return str(error)
    parameters = inspect.signature(_module(str(command)).command).parameters
    names = "|".join(name for name in parameters if "_" in name)
    return re.sub(
        rf"(?<!\S)({names})(?=[,.]?(\s|$))", lambda match: "--" + match[1].replace("_", "-"), str(error)
    )


def _module(command: str) -> ModuleType:
    return import_module(f"sdmmon.cli.{command.replace('-', '_')}")


def _app(command: str | None) -> "typer.Typer":
    """Only the command that runs is loaded. Typer is imported here since workers import this module too."""
    import typer

    def show_version(wanted: bool) -> None:
        if wanted:
            typer.echo(f"sdmmon {__version__}")
            raise typer.Exit

    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, help="Show the version.")
        ] = False,
    ) -> None:
        """SNR and mode-dependent gain of coupled SDM links, from a receiver's equalizer taps and symbols."""

    settings = {"help_option_names": ["--help", "-h"], "max_content_width": 110}
    app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings=settings)
    app.callback(epilog=_EXAMPLES)(root)
    for name in [command] if command else COMMANDS:
        module = _module(name)
        app.command(name, epilog=module.EXAMPLES)(module.command)
    return app
