"""sdmmon predict"""

import math
from itertools import product
from pathlib import Path
from typing import Any

import sdmmon
from sdmmon.api.command_options import ON_THE_MODEL
from sdmmon.cli.console import quiet_on_closed_pipe, tell
from sdmmon.cli.inputs import MAX_POINTS, listed_numbers
from sdmmon.cli.options import with_options
from sdmmon.errors import UsageError

EXAMPLES = """Each number may be a list (2,6,12) or a range (start:stop:step, with stop), for a sweep.

\b
Examples:
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 6 --modulation 16qam
  sdmmon predict --modes 2,6,inf --snr-db 20 --sigma-mdg-db 0:10:2 --format csv
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 6 --in-line-share 0,0.9 --transmitter-snr-db 24
  sdmmon predict --modes 6 --gsnr-db 22 --symbol-rate-hz 64e9 --span-mdg-db 0.5 --spans 80
  sdmmon predict --modes 6 --snr-db 15 --span-mdg-db 0.5 --span-km 50 --max-capacity-loss 0.1"""


@with_options(ON_THE_MODEL["predict"])
def command(
    *,
    modulation: str | None,
    format: str | None,
    fields: list[str] | None,
    output: Path | None,
    **texts: str | None,
) -> None:
    """Predict SINR, capacity, BER and reach from SNR and MDG (MDL)."""
    axes: dict[str, list[Any]] = {
        name: listed_numbers(name, text) for name, text in texts.items() if text is not None
    }
    if modulation is not None:
        axes["modulation"] = modulation.split(",")
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise UsageError(f"The sweep has more than {MAX_POINTS:,} points. Take larger steps.")
    predictions = [sdmmon.predict(**dict(zip(axes, point, strict=True))) for point in product(*axes.values())]
    if any(link.spans and link.sigma_mdg_db > 10 for link in predictions):
        tell("Note: past a σ_mdg of 10 dB, the rule that adds up the spans' MDG is only approximate.")
    with quiet_on_closed_pipe():
        sdmmon.write_records(predictions, output, format=format, fields=fields, kind=sdmmon.Prediction)
