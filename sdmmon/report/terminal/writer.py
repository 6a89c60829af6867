"""The table format: a lone record in full, several as rows."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import BinaryIO

from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.inversion import Inversion
from sdmmon.report.schema import Record
from sdmmon.report.terminal.estimate_table import show_estimate, show_rows
from sdmmon.report.terminal.prediction_table import show_prediction, show_sweep
from sdmmon.theory.prediction import Prediction


def write_table(records: Iterable[Record], kind: type[Record], stream: BinaryIO) -> None:
    """Only the first row waits, until it is clear whether a second follows."""
    if kind is Inversion:
        from sdmmon.report.terminal.inversion_table import show_inversions

        return show_inversions([each for each in records if isinstance(each, Inversion)], stream)
    remaining = iter(records)
    first = list(islice(remaining, 2))
    match first:
        case [Estimate() as estimate]:
            show_estimate(estimate, stream)
        case [Prediction() as prediction]:
            show_prediction(prediction, stream)
        case [Prediction(), _]:
            show_sweep([each for each in chain(first, remaining) if isinstance(each, Prediction)], stream)
        case _:
            show_rows((each for each in chain(first, remaining) if isinstance(each, Estimate)), stream)
