"""sdmmon watch"""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import tell, telling_the_log
from sdmmon.cli.options import with_dump_options

EXAMPLES = """\b
Examples:
  sdmmon watch dumps --output history
  sdmmon watch dumps --output history --prometheus sdmmon.prom --poll
  sdmmon watch dumps --output history --once"""


@with_dump_options(ON_DUMPS["watch"])
def command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where dumps arrive; subfolders count too.")],
    *,
    output: Path,
    prometheus: Path | None,
    settle_s: float,
    poll: bool,
    once: bool,
    quiet: bool,
    jobs: int | None,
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
            if estimate.error or not quiet:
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
