"""sdmmon watch"""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import sdmmon
from sdmmon.cli.console import tell, telling_the_log
from sdmmon.cli.options import Jobs, with_dump_options

EXAMPLES = """\b
Examples:
  sdmmon watch dumps --output history
  sdmmon watch dumps --output history --prometheus sdmmon.prom --poll
  sdmmon watch dumps --output history --once"""


@with_dump_options
def command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where dumps arrive; subfolders count too.")],
    output: Annotated[Path, Option("--output", "-o", metavar="HISTORY", help="A folder of Parquet files.")],
    prometheus: Annotated[
        Path | None, Option(metavar="FILE", help="Keep this textfile of metrics current.")
    ] = None,
    settle_s: Annotated[
        float, Option(metavar="S", help="How long a file written in place must rest, in seconds.")
    ] = 1.0,
    poll: Annotated[bool, Option("--poll", help="Poll for changes, as network shares need.")] = False,
    once: Annotated[bool, Option("--once", help="Catch up, then exit.")] = False,
    jobs: Jobs = None,
    **options: Any,
) -> None:
    """Estimate each dump that arrives in a folder, into a history."""
    from sdmmon.monitor.cores import available_cores

    jobs = available_cores() if jobs is None else jobs
    failed = False
    estimates = sdmmon.watch(
        folder, output, prometheus=prometheus, settle_s=settle_s, poll=poll, once=once, jobs=jobs, **options
    )
    with telling_the_log(), closing(estimates):
        for estimate in estimates:
            failed = failed or estimate.status == "error"
            tell(_summary(estimate))
    raise Exit(1 if failed else 0)


def _summary(estimate: "sdmmon.Estimate") -> str:
    if estimate.error:
        return f"Error: {estimate.error}"
    if estimate.snr_db is None:
        answer = "no SNR"
    else:
        answer = f"SNR {estimate.snr_db:.2f} dB, σ_mdg {estimate.sigma_mdg_db:.2f} dB"
    return ", ".join([f"{estimate.source}: {answer}", *estimate.warnings])
