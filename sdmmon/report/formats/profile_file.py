"""A link's curves as a CSV or Parquet table."""

import json
import os
import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.errors import DumpError, UsageError
from sdmmon.files import atomic_write
from sdmmon.pipeline.profile import Profile

FORMAT_VERSION = 1
AXES = ("frequency", "delay", "coupling")

_METADATA_KEY = b"sdmmon.profile"


def write_profile(
    profile: Profile, output: str | os.PathLike[str] | None = None, *, against: str = "frequency"
) -> None:
    """Write a table against "frequency", "delay" or "coupling" to .csv or .parquet, or as CSV to stdout."""
    path = None if output is None or str(output) == "-" else Path(output)
    check_request(path, against)
    columns = {"frequency": _against_frequency, "delay": _against_delay, "coupling": _coupling}[against](
        profile
    )
    if path is None:
        sys.stdout.flush()
        _write_csv(columns, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with atomic_write(path) as stream:
        if path.suffix.lower() == ".csv":
            _write_csv(columns, stream)
        else:
            _write_parquet(columns, stream, against)


def check_request(path: Path | None, against: str) -> None:
    """Raise UsageError for an unknown axis, or a suffix that names no table."""
    if against not in AXES:
        raise UsageError(f"against must be {', '.join(AXES[:-1])} or {AXES[-1]}, not {against!r}.")
    if path is not None and path.suffix.lower() not in (".csv", ".parquet", ".pq"):
        raise UsageError(f"{path}: a profile's name must end in .csv or .parquet.")


def _against_frequency(profile: Profile) -> dict[str, Array]:
    if not len(profile.frequency):
        raise DumpError(
            f"{profile.estimate.source or 'The dump'} gives no SNR ({', '.join(profile.estimate.warnings)}), "
            "and so no gains. See sdmmon estimate for the remedy, or ask for --against delay."
        )
    in_hz = {"frequency_hz": profile.frequency * profile.symbol_rate_hz} if profile.symbol_rate_hz else {}
    return {
        "frequency": profile.frequency,
        **in_hz,
        **({"snr_db": profile.snr_db} if len(profile.snr_db) else {}),
        "sigma_mdg_db": profile.gains_db.std(axis=1),
        "mdg_peak_to_peak_db": np.ptp(profile.gains_db, axis=1),
        **{f"gain_{mode}_db": gains for mode, gains in enumerate(profile.gains_db.T)},
    }


def _against_delay(profile: Profile) -> dict[str, Array]:
    in_ps = (
        {"delay_ps": 1e12 * profile.delay_symbols / profile.symbol_rate_hz} if profile.symbol_rate_hz else {}
    )
    return {"delay_symbols": profile.delay_symbols, **in_ps, "intensity_db": profile.intensity_db}


def _coupling(profile: Profile) -> dict[str, Array]:
    """A row for each output. The first column's name says whose: the channel's or the taps'."""
    return {
        f"{profile.coupling_of}_output": np.arange(len(profile.coupling_db)),
        **{f"input_{port}_db": column for port, column in enumerate(profile.coupling_db.T)},
    }


def _write_csv(columns: dict[str, Array], stream: BinaryIO) -> None:
    np.savetxt(
        stream, np.column_stack(list(columns.values())), "%.8g", ",", header=",".join(columns), comments=""
    )


def _write_parquet(columns: dict[str, Array], stream: BinaryIO, against: str) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    header = {"format_version": FORMAT_VERSION, "against": against}
    table = pa.table({name: values.tolist() for name, values in columns.items()})
    pq.write_table(
        table.replace_schema_metadata({_METADATA_KEY: json.dumps(header)}), stream, write_page_checksum=True
    )
