"""sdmmon profile"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import sdmmon
from sdmmon.api.command_options import ON_DUMPS
from sdmmon.cli.console import quiet_on_closed_pipe, tell
from sdmmon.cli.inputs import dump_source, refuse_overwriting
from sdmmon.cli.options import with_dump_options

EXAMPLES = """\b
Examples:
  sdmmon profile sample_data/amplified.npz --output gains.csv
  sdmmon profile sample_data/amplified.npz --against delay --output response.parquet
  sdmmon profile sample_data/amplified.npz --against coupling"""


@with_dump_options(ON_DUMPS["profile"])
def command(
    dump: Annotated[str, Argument(metavar="DUMP", help="A file, or - for standard input.")],
    *,
    against: str,
    output: Path | None,
    snapshot: int,
    **options: Any,
) -> None:
    """Write a dump's gains and SNR against frequency, its impulse response or its coupling."""
    from sdmmon.report.formats.profile_file import check_request
    from sdmmon.report.wording import WARNINGS

    check_request(None if str(output) == "-" else output, against)
    refuse_overwriting(output, [dump])
    profile = sdmmon.profile(dump_source(dump), snapshot=snapshot, **options)
    for code in profile.estimate.warnings:
        tell(f"Warning ({code}): {WARNINGS[code]}")
    with quiet_on_closed_pipe():
        sdmmon.write_profile(profile, output, against=against)
