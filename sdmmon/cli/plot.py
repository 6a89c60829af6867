"""sdmmon plot"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sdmmon
from sdmmon.cli.console import dump_source, tell
from sdmmon.cli.options import Snapshot, with_dump_options

EXAMPLES = """\b
Examples:
  sdmmon plot sample_data/taps.npz --output link.png
  sdmmon plot history --link east --output east.svg"""


@with_dump_options
def command(
    source: Annotated[
        str, Argument(metavar="DUMP|HISTORY", help="A dump, a history, or a .parquet file of estimates.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    snapshot: Snapshot = -1,
    **options: Any,
) -> None:
    """Draw a dump, or the links of a history over time."""
    sdmmon.plot(dump_source(source), output, snapshot=snapshot, **options)
    tell(f"Wrote {output}.")
