"""sdmmon estimate"""

import os
import sys
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, nullcontext
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import progress, quiet_on_closed_pipe, tell, telling_the_log
from sdmmon.cli.inputs import expand_wildcards, listed_names, piped_bytes, refuse_overwriting
from sdmmon.cli.options import with_dump_options
from sdmmon.errors import UsageError
from sdmmon.monitor.cores import allow_forking, available_cores

EXAMPLES = """\b
Examples:
  sdmmon estimate sample_data/amplified.npz
  sdmmon estimate taps.npy --symbols rx.csv --reference tx.csv --sps 2
  sdmmon estimate sample_data/amplified.npz --method aided
  sdmmon estimate taps.npy --sps 2 --sinr-db 12 --in-line-share 0.9 --method direct
  sdmmon estimate loop --label distance_km --pool-by distance_km --output sweep.csv
  find dumps -name '*.npz' -print0 | sdmmon estimate --files-from - --format jsonl

Exit code: 0 if every dump gave an estimate, 1 if any did not, 2 for wrong usage."""


@with_dump_options(ON_DUMPS["estimate"])
def command(
    dumps: Annotated[
        list[str] | None,
        Argument(metavar="DUMP", help="Files, folders, wildcards, or - for one dump on standard input."),
    ] = None,
    *,
    format: str | None,
    fields: list[str] | None,
    output: Path | None,
    verbose: bool,
    pool: bool,
    pool_by: list[str] | None,
    files_from: str | None,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Estimate a link's SNR and its rms MDG or MDL, σ_mdg, from receiver dumps."""
    names = [name for argument in dumps or [] for name in expand_wildcards(argument)]
    output = None if str(output) == "-" else output
    if not names and files_from is None:
        raise UsageError("Name a dump, or give --files-from. See sdmmon estimate --help.")
    if [*names, files_from].count("-") > 1:
        raise UsageError("Standard input can be read only once. Give - once.")
    refuse_overwriting(output, [*names, files_from])
    several = len(names) > 1 or files_from is not None or os.path.isdir(names[0])  # noqa: PTH112
    if scheduler is None:
        allow_forking()
        if jobs is None and (several or available_cores() > 1):
            jobs = available_cores()
    batch = sdmmon.estimate_batch(
        _sources(names, files_from, output),
        jobs=jobs,
        scheduler=scheduler,
        pool=pool,
        pool_by=pool_by or (),
        **options,
    )
    # Rows on the terminal are progress enough, and a bar would garble them.
    with_bar = several and (output is not None or not sys.stdout.isatty())
    may_log = scheduler or options.get("link") or options.get("config")  # else spare the import of logging
    statuses: Counter[str] = Counter()
    with (
        telling_the_log() if may_log else nullcontext(),
        quiet_on_closed_pipe(),
        closing(batch),
        closing(_reported(batch, statuses, with_bar=with_bar)) as estimates,
    ):
        sdmmon.write_records(estimates, output, format=format, fields=fields, verbose=verbose)
    raise Exit(1 if statuses["error"] else 0)


def _sources(names: list[str], files_from: str | None, output: Path | None) -> Iterable[Any]:
    """The arguments, then the list's names as they arrive."""
    from sdmmon.pipeline.recipe import Task

    named = [name if (piped := piped_bytes(name)) is None else Task(name, piped) for name in names]
    if not files_from:
        return named

    def checked(name: str) -> str:
        refuse_overwriting(output, [name])
        return name

    return chain(named, map(checked, listed_names(files_from)))


def _reported(
    estimates: "Iterator[sdmmon.Estimate]", statuses: Counter[str], *, with_bar: bool
) -> "Generator[sdmmon.Estimate, None, None]":
    """Pass the estimates on, counting them in `statuses`, with errors and progress on stderr."""
    lacking: Counter[str] = Counter()
    with progress("Estimating", None, wanted=with_bar) as advance:
        for estimate in estimates:
            statuses[estimate.status] += 1
            if estimate.error:
                tell(f"Error: {estimate.error}")
            elif estimate.captures is None:  # pooled captures may well differ in a label
                lacking.update(name for name, value in estimate.labels.items() if value is None)
            advance(1)
            yield estimate
    for name, count in lacking.items():
        tell(
            f"Note: the label {name} is null in {count} of {statuses.total()} records. It needs a variable "
            "with one value, or one per snapshot, or a name that matches --label-pattern."
        )
