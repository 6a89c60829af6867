"""From snapshots to their estimates, one way for every kind of dump: Measurement → Finding → Estimate."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.dumps.dump import Dump, Label
from sdmmon.errors import DumpError, UsageError
from sdmmon.estimators.finding import Finding
from sdmmon.estimators.methods import find
from sdmmon.measure.measurement import Measurement, measure, measure_each
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.recipe import Recipe
from sdmmon.pipeline.record import make_estimate

STRAY_SNR = "--snr-db is for a measured channel, or for --method corrected. Leave it out."


class Analysis(NamedTuple):
    """A snapshot's estimate, and what it came from."""

    estimate: Estimate
    measurement: Measurement
    finding: Finding


def estimate_dump(dump: Dump, recipe: Recipe, name: str | None) -> Estimate:
    """Raises DumpError where the dump allows no estimate."""
    return analyse(dump, recipe, name).estimate


def analyse(dump: Dump, recipe: Recipe, name: str | None) -> Analysis:
    """The same, with what the estimate came from."""
    return analyse_each([dump], recipe, name)[0]


def analyse_each(dumps: Sequence[Dump], recipe: Recipe, name: str | None) -> list[Analysis]:
    """The same for snapshots of one series, which is far faster than one by one."""
    options, analyses = recipe.method, []
    if options.known_snr_db is not None and options.name != "corrected" and not dumps[0].is_channel:
        raise UsageError(STRAY_SNR)
    with _finite_arithmetic():
        measurements = measure_each(dumps, recipe.count_symbols, options.known_snr_db)
        for measurement, finding in zip(measurements, find(measurements, options), strict=True):
            for alternative in measurement.dump.alternatives:
                with suppress(DumpError), _finite_arithmetic():
                    finding = finding.spanning(*find([measure(alternative, 0)], options))
            estimate = make_estimate(measurement, finding, options, name)
            analyses.append(
                Analysis(labelled(estimate, recipe, measurement.dump.labels), measurement, finding)
            )
    return analyses


def labelled(estimate: Estimate, recipe: Recipe, in_dump: Mapping[str, Label]) -> Estimate:
    """The estimate with each label that was asked for, from its source's name or else from its dump."""
    if not recipe.labelling.names:
        return estimate
    return replace(estimate, labels=recipe.labelling.values(estimate.source, in_dump))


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
