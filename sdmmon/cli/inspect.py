"""sdmmon inspect"""

import sys
from typing import Annotated, Any

from typer import Argument

import sdmmon
from sdmmon.cli.console import dump_source, quiet_on_closed_pipe
from sdmmon.cli.options import with_dump_options
from sdmmon.errors import DumpError

EXAMPLES = """\b
Examples:
  sdmmon inspect sample_data/taps.npz
  sdmmon inspect capture.mat --taps-key rx.filters --layout tap,output,input"""


@with_dump_options
def command(
    dump: Annotated[str, Argument(metavar="DUMP", help="A file, or - for standard input.")], **options: Any
) -> None:
    """List what a file holds, and how it would be read."""
    from sdmmon.report.terminal.inspection_table import show_inspection

    inspection = sdmmon.inspect(dump_source(dump), **options)
    with quiet_on_closed_pipe():
        show_inspection(inspection, sys.stdout.buffer)
    if inspection.error:
        raise DumpError(f"{dump}: {inspection.error}")
