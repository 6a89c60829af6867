"""sdmmon predict"""

import math
from itertools import product
from typing import Annotated, Any

from typer import Option

import sdmmon
from sdmmon.cli.console import quiet_on_closed_pipe, tell
from sdmmon.cli.inputs import MAX_POINTS, listed_numbers
from sdmmon.cli.options import IN_LINE_SHARE, Output
from sdmmon.errors import UsageError

EXAMPLES = """Each number may be a list (2,6,12) or a range (start:stop:step, with stop), for a sweep.

\b
Examples:
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 6 --modulation 16qam
  sdmmon predict --modes 2,6,inf --snr-db 20 --sigma-mdg-db 0:10:2 --format csv
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 6 --in-line-share 0,0.9 --transmitter-snr-db 24
  sdmmon predict --modes 6 --gsnr-db 22 --symbol-rate-hz 64e9 --span-mdg-db 0.5 --spans 80
  sdmmon predict --modes 6 --snr-db 15 --span-mdg-db 0.5 --span-km 50 --max-capacity-loss 0.1"""


def command(
    modes: Annotated[str, Option(metavar="D|inf", help="Modes, counting polarizations.")] = "6",
    snr_db: Annotated[str | None, Option(metavar="DB", help="The SNR before the equalizer.")] = None,
    sigma_mdg_db: Annotated[str | None, Option(metavar="DB", help="The whole link's σ_mdg.")] = None,
    modulation: Annotated[
        str | None, Option(metavar="NAME", help="qpsk, or 8qam up to 256qam, for BER and MI.")
    ] = None,
    gsnr_db: Annotated[
        str | None, Option(metavar="DB", help="In place of --snr-db: the GSNR in 12.5 GHz.")
    ] = None,
    symbol_rate_hz: Annotated[str | None, Option(metavar="HZ", help="The symbol rate, for the GSNR.")] = None,
    implementation_snr_db: Annotated[
        str | None, Option(metavar="DB", help="The transceiver's own SNR.")
    ] = None,
    in_line_share: Annotated[
        str | None,
        Option(metavar="0..1", help=IN_LINE_SHARE),
    ] = None,
    transmitter_snr_db: Annotated[
        str | None, Option(metavar="DB", help="The SNR of what leaves the transmitter; part of --snr-db.")
    ] = None,
    span_mdg_db: Annotated[
        str | None, Option(metavar="DB", help="In place of --sigma-mdg-db: one span's.")
    ] = None,
    spans: Annotated[str | None, Option(metavar="N", help="The span count.")] = None,
    span_km: Annotated[str | None, Option(metavar="KM", help="One span's length.")] = None,
    max_capacity_loss: Annotated[
        str | None, Option(metavar="0..1", help="In place of --spans: find the reach at this loss.")
    ] = None,
    format: Annotated[
        str | None, Option(metavar="NAME", help="table, jsonl, csv or parquet. [default: table]")
    ] = None,
    output: Output = None,
) -> None:
    """Predict SINR, capacity, BER and reach from SNR and MDG (MDL)."""
    texts = {
        "modes": modes,
        "snr_db": snr_db,
        "gsnr_db": gsnr_db,
        "symbol_rate_hz": symbol_rate_hz,
        "implementation_snr_db": implementation_snr_db,
        "in_line_share": in_line_share,
        "transmitter_snr_db": transmitter_snr_db,
        "sigma_mdg_db": sigma_mdg_db,
        "span_mdg_db": span_mdg_db,
        "spans": spans,
        "span_km": span_km,
        "max_capacity_loss": max_capacity_loss,
    }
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
        sdmmon.write_records(predictions, output, format=format, kind=sdmmon.Prediction)
