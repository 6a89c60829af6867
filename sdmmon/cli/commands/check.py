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
from sdmmon.errors import require_range

EXAMPLES = """\b
Ranges: 10: alerts below 10, ~:6 above 6, 10 outside 0 to 10, @1:2 from 1 to 2.
Exit code: 0 OK, 1 WARNING, 2 CRITICAL, 3 UNKNOWN. A record with a warning is never OK.
Of a history, a folder, records or a log, each link's trend is judged, and the worst decides;
--link picks one. So is a dump's, with an option under Trends or a field that only a trend has.

\b
Examples:
  sdmmon check sample_data/taps.npz --warning snr_db=12: --critical snr_db=10:
  sdmmon check latest.npz --warning "sigma_mdg_db=~:5" --critical capacity_loss=0.3 --timeout 30
  sdmmon check history --fec-limit 0.02 --warning sinr_change_db=-1: --critical margin_db=1:"""


@with_dump_options(ON_DUMPS["check"])
def command(
    dump: Annotated[
        str,
        Argument(
            metavar="DUMP|HISTORY", help="A file, a folder, or -. Of a series, the last snapshot counts."
        ),
    ],
    *,
    warning: list[str] | None,
    critical: list[str] | None,
    timeout: float | None,
    fec_limit: float | None,
    min_sinr_db: float | None,
    min_change_db: float | None,
    since: str | None,
    version: Annotated[
        bool, Option("--version", "-V", callback=show_version, is_eager=True, help="Show the version.")
    ] = False,
    **options: Any,
) -> None:
    """Judge a dump, or links over time, against thresholds, as a Nagios or Icinga plugin."""
    from sdmmon.monitor.check import needs_trend  # here, or the timer might wait for a stuck import

    warning, critical = warning or [], critical or []
    typed = {
        "fec_limit": fec_limit,
        "min_sinr_db": min_sinr_db,
        "min_change_db": min_change_db,
        "since": since,
    }
    criteria: dict[str, Any] = {name: value for name, value in typed.items() if value is not None}
    with _time_limit(timeout, dump), telling_the_log():
        source = dump_source(dump)
        is_folder = isinstance(source, str) and Path(source).is_dir()
        wants_trend = is_folder or criteria or needs_trend([*warning, *critical])
        latest = None if wants_trend else _latest_estimate(source, options)
        judged = latest or sdmmon.trend(source, **criteria, **options)
    verdict = sdmmon.check(judged, warning=warning, critical=critical)
    print(verdict.line, flush=True)
    raise Exit(verdict.code)


def _latest_estimate(source: str | bytes, options: dict[str, Any]) -> "sdmmon.Estimate | None":
    """None for stored records or a log with times. A file that serves as a dump is one."""
    from sdmmon.api.options import make_recipe
    from sdmmon.report.formats.record_reader import holds_records

    file = Path(source) if isinstance(source, str) else source

    def is_log() -> bool:
        from sdmmon.monitor.trend.inputs import read_log

        return read_log(file, "", make_recipe(options).read, is_named=False) is not None

    if holds_records(file) and is_log():
        return None
    [latest] = deque(sdmmon.estimate_batch(source, **options), maxlen=1)
    return None if latest.error and is_log() else latest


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

    timer = threading.Timer(seconds, give_up)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()  # if it has fired, its line must stay the only one
