"""sdmmon plot"""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import quiet_on_closed_pipe, tell, telling_the_log
from sdmmon.cli.inputs import expand_wildcards, piped_bytes
from sdmmon.cli.options import with_dump_options

EXAMPLES = """\b
Examples:
  sdmmon plot sample_data/taps.npz --output link.png
  sdmmon plot history --link east --output east.svg
  sdmmon plot loop --against distance_km --span-km 70 --output loop.png
  sdmmon plot results.csv --against wavelength_nm --output band.pdf"""


@with_dump_options(ON_DUMPS["plot"])
def command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="DUMP|RECORDS", help="A dump, a history, or a file of records. With --against, many."
        ),
    ],
    *,
    output: Path,
    snapshot: int,
    against: str | None,
    span_km: float | None,
    pool_by: list[str] | None,
    jobs: int | None,
    **options: Any,
) -> None:
    """Draw a dump, a sweep, or the links of a history over time."""
    names = [name for argument in sources for name in expand_wildcards(argument)]
    if against is not None and (len(names) > 1 or os.path.isdir(names[0])):  # noqa: PTH112
        from sdmmon.monitor.cores import available_cores

        jobs = available_cores() if jobs is None else jobs
    with telling_the_log():
        sweep = sdmmon.plot(
            [name if (piped := piped_bytes(name)) is None else piped for name in names],
            output,
            snapshot=snapshot,
            against=against,
            span_km=span_km,
            pool_by=pool_by or (),
            jobs=jobs,
            **options,
        )
    tell(f"Wrote {output}.")
    if sweep is not None:
        _report(sweep)


def _report(sweep: "sdmmon.Sweep") -> None:
    """The fit on stdout, and on stderr what the picture lacks. A dump that failed makes the exit code 1."""
    from sdmmon.pipeline.sweep import section_for
    from sdmmon.report.schema import printable
    from sdmmon.report.wording import accumulation_text

    with quiet_on_closed_pipe():
        for curve in sweep.curves:
            name = printable(f"{curve.name}: " if curve.name else "")
            if curve.accumulation:
                print(name + accumulation_text(curve.accumulation), flush=True)
            elif section_for(sweep.against, None):
                tell(f"Note: {name}no fit. It needs a trustworthy σ_mdg at two or more distances.")
    if any(curve.accumulation and curve.accumulation.per.endswith("km") for curve in sweep.curves):
        tell("Note: for the MDG per span, give --span-km.")
    for error in sweep.errors:
        tell(f"Error: {error}")
    if count := len(sweep.left_out) - len(sweep.errors):
        tell(f"Note: {count} records have no estimate, or no value for {sweep.against}, and are left out.")
    raise Exit(1 if sweep.errors else 0)
