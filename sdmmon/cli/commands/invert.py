"""sdmmon invert"""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import sdmmon
from sdmmon.api.command_options import ON_THE_MODEL
from sdmmon.cli.console import quiet_on_closed_pipe, tell
from sdmmon.cli.inputs import dump_source, refuse_overwriting
from sdmmon.cli.options import with_options
from sdmmon.errors import UsageError, require_range

EXAMPLES = """\b
Examples:
  sdmmon invert --modes 6 --sinr-db 12 --sigma-mmse-db 4
  sdmmon invert pairs.csv --modes 12 --in-line-share 0.9 --output links.csv

Exit code: 0 if every row could be read, 1 if any could not, 2 for wrong usage."""


@with_options(ON_THE_MODEL["invert"])
def command(
    table: Annotated[
        str | None,
        Argument(
            metavar="TABLE",
            help="CSV, Parquet or JSON Lines with sinr_db and sigma_mmse_db; - for standard input.",
        ),
    ] = None,
    *,
    modes: float,
    sinr_db: float | None,
    sigma_mmse_db: float | None,
    format: str | None,
    fields: list[str] | None,
    output: Path | None,
    **options: Any,
) -> None:
    """Turn an SINR and a σ_mmse that you have into the SNR and σ_mdg."""
    rows = _rows(table, sinr_db, sigma_mmse_db)
    refuse_overwriting(output, [rows, options["lut"]])
    records = sdmmon.invert_records(rows, modes, **options)
    statuses: Counter[str] = Counter()
    with quiet_on_closed_pipe():
        sdmmon.write_records(
            _reported(records, statuses), output, format=format, fields=fields, kind=sdmmon.Inversion
        )
    raise Exit(1 if statuses["error"] else 0)


def _rows(table: str | None, sinr_db: float | None, sigma_mmse_db: float | None) -> Any:
    """The one pair, or the table. With neither, that is on standard input."""
    if sinr_db is None and sigma_mmse_db is None and (table is not None or not sys.stdin.isatty()):
        if table in (None, "-") and not sys.stdin.isatty():
            from sdmmon.dumps.containers.registry import read_all

            return read_all(sys.stdin.buffer, "bytes of text")
        return dump_source(table or "-")
    if table is not None or sinr_db is None or sigma_mmse_db is None:
        raise UsageError("Give a table, or both --sinr-db and --sigma-mmse-db. See sdmmon invert --help.")
    if not math.isfinite(sinr_db):
        raise UsageError(f"sinr_db must be a finite number, not {sinr_db}.")
    require_range("sigma_mmse_db", sigma_mmse_db, 0)
    return [{"sinr_db": sinr_db, "sigma_mmse_db": sigma_mmse_db}]


def _reported(records: "Iterable[sdmmon.Inversion]", statuses: Counter[str]) -> "Iterator[sdmmon.Inversion]":
    for record in records:
        statuses[record.status] += 1
        if record.error:
            tell(f"Error: {record.error}")
        yield record
