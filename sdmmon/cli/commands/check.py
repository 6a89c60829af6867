"""sdmmon check"""

import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import FAILED, report_failure, show_version, telling_the_log
from sdmmon.cli.inputs import dump_source
from sdmmon.cli.options import with_dump_options
from sdmmon.errors import UsageError, require_range

EXAMPLES = """\b
Ranges: 10: alerts below 10, ~:6 above 6, 10 outside 0 to 10, @1:2 from 1 to 2.
Exit code: 0 OK, 1 WARNING, 2 CRITICAL, 3 UNKNOWN. An estimate with a warning is never OK.

\b
Examples:
  sdmmon check sample_data/taps.npz --warning snr_db=12: --critical snr_db=10:
  sdmmon check latest.npz --warning "sigma_mdg_db=~:5" --critical capacity_loss=0.3 --timeout 30"""


@with_dump_options(ON_DUMPS["check"])
def command(
    dump: Annotated[
        str, Argument(metavar="DUMP", help="A file, or -. Of a series, the last snapshot counts.")
    ],
    *,
    warning: list[str] | None,
    critical: list[str] | None,
    timeout: float | None,
    version: Annotated[
        bool, Option("--version", "-V", callback=show_version, is_eager=True, help="Show the version.")
    ] = False,
    **options: Any,
) -> None:
    """Judge a dump against thresholds, as a Nagios or Icinga plugin."""
    with _time_limit(timeout, dump), telling_the_log():
        source = dump_source(dump)
        if isinstance(source, str) and Path(source).is_dir():
            raise UsageError(f"{source} is a folder. Name one dump.")
        [latest] = deque(sdmmon.estimate_batch(source, **options), maxlen=1)
    verdict = sdmmon.check(latest, warning=warning or (), critical=critical or ())
    print(verdict.line, flush=True)
    raise Exit(verdict.code)


@contextmanager
def _time_limit(seconds: float | None, dump: str) -> Iterator[None]:
    """End the process with UNKNOWN if the block takes longer.

    A thread does it, since Windows has no alarm signal, and none would get through to a read that hangs.
    """
    if seconds is None:
        yield
        return
    require_range("timeout", seconds, 0.001, 86_400)

    def give_up() -> None:
        message = f"{dump}: timed out after {seconds:g} s. Check that it can be read, or raise --timeout."
        os._exit(report_failure(message, FAILED, as_plugin=True))

    # Loaded now, so that the timer does not wait for an import that the block is stuck in.
    import sdmmon.monitor.check  # noqa: F401

    timer = threading.Timer(seconds, give_up)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()  # if it has fired, its line must stay the only one
