"""From snapshots to their estimates: Dump → Measurement → Finding → Estimate."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdmmon.dumps.dump import Dump, Label
from sdmmon.errors import DumpError, UsageError
from sdmmon.estimators.finding import Finding
from sdmmon.estimators.methods import find
from sdmmon.measure.measurement import Measurement, measure, measure_each
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.recipe import Recipe
from sdmmon.pipeline.record import make_estimate

if TYPE_CHECKING:
    from sdmmon.pipeline.channel import ChannelAnalysis

STRAY_SNR = "--snr-db is for a measured channel, or for --method corrected. Leave it out."


class Analysis(NamedTuple):
    """A snapshot's estimate, and what it came from."""

    estimate: Estimate
    measurement: Measurement
    finding: Finding


def analyse(dump: Dump, recipe: Recipe, name: str | None) -> "Analysis | ChannelAnalysis":
    """Raises DumpError where the dump allows no estimate."""
    return analyse_each([dump], recipe, name)[0]


def analyse_each(
    dumps: Sequence[Dump], recipe: Recipe, name: str | None
) -> "Sequence[Analysis | ChannelAnalysis]":
    """The same for snapshots of one series, which is far faster than one by one."""
    with _finite_arithmetic():
        analyses = _analyses(dumps, recipe, name)
    if not recipe.labelling.names:
        return analyses
    return [
        each._replace(estimate=labelled(each.estimate, recipe, dump.labels))
        for each, dump in zip(analyses, dumps, strict=True)
    ]


def _analyses(
    dumps: Sequence[Dump], recipe: Recipe, name: str | None
) -> "Sequence[Analysis | ChannelAnalysis]":
    if dumps[0].is_channel:
        from sdmmon.pipeline.channel import analyse_channel

        return [analyse_channel(dump, recipe.method, name) for dump in dumps]
    if not dumps[0].has_taps:
        raise DumpError("there are no taps. Save them beside the symbols.")
    if recipe.method.known_snr_db is not None and recipe.method.name != "corrected":
        raise UsageError(STRAY_SNR)
    measurements, analyses = measure_each(dumps, recipe.count_symbols), []
    for measurement, finding in zip(measurements, find(measurements, recipe.method), strict=True):
        for alternative in measurement.dump.alternatives:
            with suppress(DumpError), _finite_arithmetic():
                finding = finding.spanning(*find([measure(alternative, 0)], recipe.method))
        estimate = make_estimate(measurement, finding, recipe.method, name)
        analyses.append(Analysis(estimate, measurement, finding))
    return analyses


def labelled(estimate: Estimate, recipe: Recipe, in_dump: Mapping[str, Label]) -> Estimate:
    """The estimate with each label that was asked for, from its source's name or else from its dump."""
    if not recipe.labelling.names:
        return estimate
    return replace(estimate, labels=recipe.labelling.values(estimate.source, in_dump))


def estimate_dump(dump: Dump, recipe: Recipe, name: str | None) -> Estimate:
    """As `analyse`, but also for a dump without taps."""
    if dump.has_taps or dump.is_channel:
        return analyse(dump, recipe, name).estimate
    from sdmmon.pipeline.symbols_alone import estimate_without_taps

    with _finite_arithmetic():
        return labelled(estimate_without_taps(dump, name, recipe.count_symbols), recipe, dump.labels)


@contextmanager
def _finite_arithmetic() -> Iterator[None]:
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise DumpError(
            f"its values are too extreme or too degenerate to compute with ({error}). "
            "Check the arrays with sdmmon inspect."
        ) from error
