"""sdmmon build-lut"""

from pathlib import Path
from typing import Any

import sdmmon
from sdmmon.api.command_options import ON_THE_MODEL
from sdmmon.cli.console import tell
from sdmmon.cli.options import with_options
from sdmmon.errors import UsageError

EXAMPLES = """\b
Examples:
  sdmmon build-lut
  sdmmon build-lut --modes 30 --snr-max-db 40 --output wide.parquet
  sdmmon build-lut --in-line-share 0.9 --transmitter-snr-db 24 --output amplified.parquet"""


@with_options(ON_THE_MODEL["build-lut"])
def command(
    *,
    modes: float,
    output: Path | None,
    snr_min_db: float,
    snr_max_db: float,
    sigma_mdg_min_db: float,
    sigma_mdg_max_db: float,
    **options: Any,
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
        **options,
    )
    sdmmon.save_table(table, path)
    tell(f"Wrote {path}: {options['snr_points']}×{options['sigma_mdg_points']} nodes for {modes:g} modes.")
