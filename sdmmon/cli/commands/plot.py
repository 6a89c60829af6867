"""sdmmon plot"""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import quiet_on_closed_pipe, tell, telling_the_log
from sdmmon.cli.inputs import expand_wildcards, piped_bytes, refuse_overwriting
from sdmmon.cli.options import with_dump_options
from sdmmon.errors import UsageError

EXAMPLES = """\b
Examples:
  sdmmon plot sample_data/taps.npz --output link.png
  sdmmon plot history --link east --output east.svg
  sdmmon plot loop --against distance_km --span-km 70 --output loop.png
  sdmmon plot loop --against distance_km --fields sigma_mdg_db,delay_spread_ps -o loop.pdf --fits fits.csv
  sdmmon plot results.csv --against wavelength_nm --fields counted_ber --output band.pdf
  sdmmon plot near.npz far.npz --against delay --output responses.svg
  sdmmon plot far.npz --against coupling --output coupling.pdf"""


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
    fields: list[str] | None,
    fits: Path | None,
    format: str | None,
    span_km: float | None,
    pool_by: list[str] | None,
    jobs: int | None,
    **options: Any,
) -> None:
    """Draw a dump, a sweep, or the links of a history over time."""
    names = [name for argument in sources for name in expand_wildcards(argument)]
    refuse_overwriting(fits, [*names, output])
    if fits is not None and against in (None, "timestamp"):
        raise UsageError("--fits needs a sweep, as with --against distance_km.")
    if against is not None and (len(names) > 1 or os.path.isdir(names[0])):  # noqa: PTH112
        from sdmmon.monitor.cores import available_cores

        jobs = available_cores() if jobs is None else jobs
    with telling_the_log():
        sweep = sdmmon.plot(
            [name if (piped := piped_bytes(name)) is None else piped for name in names],
            output,
            snapshot=snapshot,
            against=against,
            fields=fields or (),
            span_km=span_km,
            pool_by=pool_by or (),
            jobs=jobs,
            **options,
        )
    tell(f"Wrote {output}.")
    if sweep is not None:
        _report(sweep, fits, format)


def _report(sweep: "sdmmon.Sweep", fits: Path | None, format: str | None) -> None:
    """The fits on stdout, and on stderr what the picture lacks. A dump that failed makes the exit code 1."""
    from sdmmon.pipeline.sweep import FITTED_FIELDS, Fit, section_for
    from sdmmon.report.schema import printable

    if fits is not None:
        sdmmon.write_records(sweep.fits, fits, format=format, kind=Fit)
    if str(fits) != "-":
        with quiet_on_closed_pipe():
            sdmmon.write_records(sweep.fits, format=None if fits else format, kind=Fit)
    wanted = [name for name in sweep.fields or ["sigma_mdg_db"] if name in FITTED_FIELDS]
    for curve in sweep.curves if section_for(sweep.against, None) else ():
        for field in (name for name in wanted if all(fit.field != name for fit in curve.fits)):
            name = printable(f"{curve.name}: " if curve.name else "")
            quantity = "σ_mdg" if field == "sigma_mdg_db" else "delay spread"
            tell(f"Note: {name}no fit. It needs a trustworthy {quantity} at two or more distances.")
    if any(fit.field == "sigma_mdg_db" and fit.per.endswith("km") for fit in sweep.fits):
        tell("Note: for the MDG per span, give --span-km.")
    for error in sweep.errors:
        tell(f"Error: {error}")
    if count := len(sweep.left_out) - len(sweep.errors):
        tell(f"Note: {count} records have no estimate, or no value for {sweep.against}, and are left out.")
    raise Exit(1 if sweep.errors else 0)
