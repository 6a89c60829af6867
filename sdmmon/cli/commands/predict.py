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
from sdmmon.errors import UsageError, require_extra

EXAMPLES = """Each number may be a list (2,6,12) or a range (start:stop:step, with stop), for a sweep.

\b
Examples:
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 6 --modulation 16qam
  sdmmon predict --modes 2,6,inf --snr-db 20 --sigma-mdg-db 0:10:2 --format csv
  sdmmon predict --modes 6 --snr-db 15 --sigma-mdg-db 6 --in-line-share 0,0.9 --transmitter-snr-db 24
  sdmmon predict --modes 6 --gsnr-db 22 --symbol-rate-hz 64e9 --span-mdg-db 0.5 --spans 80
  sdmmon predict --span-snr-db 31 --span-mdg-db 0.7 --spans 30 --outage 1e-4 --delay-spread-symbols 3
  sdmmon predict --span-snr-db 31 --length-km 3000 --span-km 60 --min-sinr-db 12 --outage 1e-4
  sdmmon predict --span-snr-db 31 --span-mdg-db 0.2:1:0.1 --min-sinr-db 10,12 --plot reach.png

Figures are means over all couplings, but for those at the outage. Given a limit, predict finds whichever of
the spans and their MDG is left out."""


@with_options(ON_THE_MODEL["predict"])
def command(
    *,
    modulation: str | None,
    plot: Path | None,
    format: str | None,
    fields: list[str] | None,
    output: Path | None,
    **texts: str | None,
) -> None:
    """Predict SINR, capacity, BER, outage, reach and the MDG (MDL) budget."""
    axes: dict[str, list[Any]] = {
        name: listed_numbers(name, text) for name, text in texts.items() if text is not None
    }
    if modulation is not None:
        axes["modulation"] = modulation.split(",")
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise UsageError(f"The sweep has more than {MAX_POINTS:,} points. Take larger steps.")
    swept = {name: values for name, values in axes.items() if len(values) > 1}
    if plot is not None:
        require_extra("plot")
        from sdmmon.report.plots.predictions import check_plot, plot_predictions

        check_plot(swept, plot)
    predictions = _predict_each([dict(zip(axes, point, strict=True)) for point in product(*axes.values())])
    if plot is not None:
        plot_predictions(predictions, swept, plot)
    if any(link.spans and link.sigma_mdg_db > 10 for link in predictions):
        tell("Note: past a σ_mdg of 10 dB, the rule that adds up the spans' MDG is only approximate.")
    with quiet_on_closed_pipe():
        sdmmon.write_records(predictions, output, format=format, fields=fields, kind=sdmmon.Prediction)


def _predict_each(points: list[dict[str, Any]]) -> list["sdmmon.Prediction"]:
    """In a sweep, a point whose limit has no answer keeps its row, which says why."""
    from sdmmon.theory.prediction import LimitError

    predictions = []
    for point in points:
        try:
            predictions.append(sdmmon.predict(**point))
        except LimitError as error:
            if len(points) == 1:
                raise
            predictions.append(error.nearest)
    return predictions
