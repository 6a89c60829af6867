"""sdmmon check"""

from collections import deque
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import sdmmon
from sdmmon.cli.console import dump_source
from sdmmon.cli.options import with_dump_options
from sdmmon.errors import UsageError

EXAMPLES = """\b
Ranges: 10: alerts below 10, ~:6 above 6, 10 outside 0 to 10, @1:2 from 1 to 2.
Exit code: 0 OK, 1 WARNING, 2 CRITICAL, 3 UNKNOWN. An estimate with a warning is never OK.

\b
Examples:
  sdmmon check sample_data/taps.npz --warning snr_db=12: --critical snr_db=10:
  sdmmon check latest.npz --warning 'sigma_mdg_db=~:5' --critical capacity_loss=0.3"""


@with_dump_options
def command(
    dump: Annotated[
        str, Argument(metavar="DUMP", help="A file, or -. Of a series, the last snapshot counts.")
    ],
    warning: Annotated[
        list[str] | None,
        Option("--warning", "-w", metavar="FIELD=RANGE", help="Any numeric field; may be repeated."),
    ] = None,
    critical: Annotated[
        list[str] | None, Option("--critical", "-c", metavar="FIELD=RANGE", help="Likewise.")
    ] = None,
    **options: Any,
) -> None:
    """Judge a dump against thresholds, as a Nagios or Icinga plugin."""
    if Path(dump).is_dir():
        raise UsageError(f"{dump} is a folder. Name one dump.")
    latest = deque(sdmmon.estimate_batch(dump_source(dump), **options), maxlen=1)[0]
    verdict = sdmmon.check(latest, warning=warning or (), critical=critical or ())
    print(verdict.line, flush=True)
    raise Exit(verdict.code)
