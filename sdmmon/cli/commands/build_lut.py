"""sdmmon build-lut"""

from pathlib import Path
from typing import Annotated

from typer import Option

import sdmmon
from sdmmon.cli.console import tell
from sdmmon.cli.options import IN_LINE_SHARE
from sdmmon.errors import UsageError

EXAMPLES = """\b
Examples:
  sdmmon build-lut
  sdmmon build-lut --modes 30 --snr-max-db 40 --output wide.parquet
  sdmmon build-lut --in-line-share 0.9 --transmitter-snr-db 24 --output amplified.parquet"""


def command(
    modes: Annotated[float, Option(metavar="D|inf", help="Modes, counting polarizations.")] = 6,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The Parquet file. [default: lut-dD.parquet]"),
    ] = None,
    snr_min_db: Annotated[float, Option(metavar="DB", help="The lowest SNR.")] = 0,
    snr_max_db: Annotated[float, Option(metavar="DB", help="The highest SNR.")] = 30,
    snr_points: Annotated[int, Option(metavar="N", help="How many SNRs.")] = 100,
    sigma_mdg_min_db: Annotated[float, Option(metavar="DB", help="The lowest σ_mdg.")] = 0,
    sigma_mdg_max_db: Annotated[float, Option(metavar="DB", help="The highest σ_mdg.")] = 20,
    sigma_mdg_points: Annotated[int, Option(metavar="N", help="How many σ_mdgs.")] = 100,
    in_line_share: Annotated[
        float | None,
        Option(metavar="0..1", help=IN_LINE_SHARE),
    ] = None,
    transmitter_snr_db: Annotated[
        float | None,
        Option(metavar="DB", help="The SNR of what leaves the transmitter; the table ends there."),
    ] = None,
) -> None:
    """Compute a look-up table of the model, for estimate --lut."""
    from sdmmon.estimators.table import table_file_name
    from sdmmon.files import DUMP_SUFFIXES

    path = output or Path(table_file_name(modes))
    if path.suffix.lower() in (*DUMP_SUFFIXES, ".csv", ".json", ".jsonl", ".txt"):
        raise UsageError(f"{path}: a table is a Parquet file. Use the suffix .parquet.")
    table = sdmmon.build_table(
        modes,
        snr_range_db=(snr_min_db, snr_max_db),
        sigma_mdg_range_db=(sigma_mdg_min_db, sigma_mdg_max_db),
        snr_points=snr_points,
        sigma_mdg_points=sigma_mdg_points,
        in_line_share=in_line_share,
        transmitter_snr_db=transmitter_snr_db,
    )
    sdmmon.save_table(table, path)
    tell(f"Wrote {path}: {snr_points}×{sigma_mdg_points} nodes for {modes:g} modes.")
