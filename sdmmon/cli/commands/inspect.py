"""sdmmon inspect"""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import quiet_on_closed_pipe, tell
from sdmmon.cli.inputs import dump_source, refuse_overwriting
from sdmmon.cli.options import with_dump_options
from sdmmon.errors import DumpError

EXAMPLES = """\b
Examples:
  sdmmon inspect sample_data/taps.npz
  sdmmon inspect capture.mat --taps-key rx.filters --layout tap,output,input --write-config receiver.toml"""


@with_dump_options(ON_DUMPS["inspect"])
def command(
    dump: Annotated[str, Argument(metavar="DUMP", help="A file, or - for standard input.")],
    *,
    write_config: Path | None,
    **options: Any,
) -> None:
    """List what a file holds, and how it would be read."""
    from sdmmon.report.terminal.tables import show_inspection

    source = dump_source(dump)
    refuse_overwriting(write_config, [source])
    inspection = sdmmon.inspect(source, **options)
    with quiet_on_closed_pipe():
        if str(write_config) != "-":
            show_inspection(inspection, sys.stdout.buffer)
        if inspection.error:
            raise DumpError(f"{dump}: {inspection.error}")
        if write_config is not None:
            sdmmon.write_config(inspection.options, write_config)
            if str(write_config) != "-":
                tell(f"Wrote {write_config}. Give it as --config.")
            if (share := inspection.options.get("upstream_noise_share")) is not None:
                tell(f"Note: upstream-noise-share = {share:g} holds for this link only.")
            if assumed := {"layout-assumed", "domain-assumed"}.intersection(inspection.warnings):
                tell(f"Warning ({min(assumed)}): check this guess. Once pinned, it warns no more.")
