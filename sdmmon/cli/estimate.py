"""sdmmon estimate"""

import os
import sys
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from typing import Annotated, Any

from typer import Argument, Exit, Option

import sdmmon
from sdmmon.cli.console import (
    dump_source,
    listed_names,
    progress,
    quiet_on_closed_pipe,
    refuse_overwriting,
    tell,
)
from sdmmon.cli.options import Jobs, Output, with_dump_options
from sdmmon.errors import UsageError

EXAMPLES = """\b
Examples:
  sdmmon estimate sample_data/taps.npz
  sdmmon estimate taps.npy --symbols rx.csv --reference tx.csv --sps 2
  sdmmon estimate sample_data/taps.npz --method aided
  find dumps -name '*.npz' -print0 | sdmmon estimate --files-from - --format jsonl

Exit code: 0 if every dump gave an estimate, 1 if any did not, 2 for wrong usage."""


@with_dump_options
def command(
    dumps: Annotated[
        list[str] | None,
        Argument(metavar="DUMP", help="Files, folders, or - for one dump on standard input."),
    ] = None,
    files_from: Annotated[
        str | None, Option(metavar="FILE|-", help="Read more names from a list, split by newlines or NULs.")
    ] = None,
    format: Annotated[
        str | None, Option(metavar="NAME", help="table, jsonl, csv, parquet or prometheus. [default: table]")
    ] = None,
    output: Output = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    **options: Any,
) -> None:
    """Estimate a link's SNR and σ_mdg from receiver dumps."""
    from sdmmon.estimators.pipeline import Task

    names, output = dumps or [], None if str(output) == "-" else output
    if not names and files_from is None:
        raise UsageError("Name a dump, or give --files-from. See sdmmon estimate --help.")
    if [*names, files_from].count("-") > 1:
        raise UsageError("Standard input can be read only once. Give - once.")
    refuse_overwriting(output, [*names, files_from, options["symbols"], options["reference"], options["lut"]])
    several = len(names) > 1 or files_from is not None or os.path.isdir(names[0])  # noqa: PTH112
    if several and jobs is None and scheduler is None:
        from sdmmon.monitor.executors import available_cores

        jobs = available_cores()
    named: list[Any] = [
        name if (source := dump_source(name)) is name else Task(name, source) for name in names
    ]
    sources = chain(named, listed_names(files_from, output) if files_from else ())
    failed = False

    def reported(estimates: "Iterator[sdmmon.Estimate]") -> "Generator[sdmmon.Estimate, None, None]":
        nonlocal failed
        # Rows on the terminal are progress enough, and a bar would garble them.
        with progress(
            "Estimating", None, wanted=several and (output is not None or not sys.stdout.isatty())
        ) as advance:
            for estimate in estimates:
                if estimate.error:
                    failed = True
                    tell(f"Error: {estimate.error}")
                advance(1)
                yield estimate

    batch = sdmmon.estimate_batch(sources, jobs=jobs, scheduler=scheduler, **options)
    with quiet_on_closed_pipe(), closing(batch), closing(reported(batch)) as estimates:
        sdmmon.write_records(estimates, output, format=format)
    raise Exit(int(failed))
