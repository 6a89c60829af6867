"""sdmmon trend"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import progress, quiet_on_closed_pipe, tell, telling_the_log
from sdmmon.cli.inputs import expand_wildcards, piped_bytes, refuse_overwriting
from sdmmon.cli.options import with_dump_options
from sdmmon.monitor.cores import allow_forking, available_cores

EXAMPLES = """\b
Examples:
  sdmmon trend history --fec-limit 0.02 --plot fleet.png
  sdmmon trend ports.csv --modulation qpsk --since 2026-03-01
  sdmmon trend dumps/ --min-sinr-db 12 --output trends.prom

--link picks one link. Exit code: 0 if every source could be used, 1 if any could not, 2 for wrong usage."""


@with_dump_options(ON_DUMPS["trend"])
def command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE",
            help="Dumps, folders, a history, records, or a table of time, link and SINR, Q or BER.",
        ),
    ],
    *,
    fec_limit: float | None,
    min_sinr_db: float | None,
    min_change_db: float,
    since: str | None,
    plot: Path | None,
    format: str | None,
    fields: list[str] | None,
    output: Path | None,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Find which link is degrading, why, since when, and how much margin is left."""
    from sdmmon.pipeline.recipe import Task

    names = [name for argument in sources for name in expand_wildcards(argument)]
    output = None if str(output) == "-" else output
    refuse_overwriting(output, names)
    named: list[Any] = [name if (piped := piped_bytes(name)) is None else Task(name, piped) for name in names]
    allow_forking()
    with telling_the_log(), progress("Reading snapshots", None) as advance:
        trends = sdmmon.trend(
            named,
            fec_limit=fec_limit,
            min_sinr_db=min_sinr_db,
            min_change_db=min_change_db,
            since=since,
            plot=plot,
            jobs=available_cores() if jobs is None and scheduler is None else jobs,
            scheduler=scheduler,
            progress=advance,
            **options,
        )
    for error in (errors := [each.error for each in trends if each.error]):
        tell(f"Error: {error}")
    with quiet_on_closed_pipe():
        sdmmon.write_records(trends, output, format=format, fields=fields, kind=sdmmon.Trend)
    raise Exit(1 if errors else 0)
