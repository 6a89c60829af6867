"""Choosing among the readings of a file by their estimates. Where the data does not decide, the user must."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.estimators import reading_advice, reading_rules
from sdmmon.estimators.estimate import Estimate
from sdmmon.estimators.reading_trials import Failure, Trial, equalizers_of, try_reading


def choose_reading(readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> Choice:
    """The reading that the data bears out. If none stands out, DumpError names the options that work."""
    groups = [list(group) for _, group in groupby(readings, key=lambda reading: reading.equalizer)]
    results = [_try_signals(group, estimate) for group in groups]
    failures = [each for tried in results for each in tried if isinstance(each, Failure)]
    verdicts = [
        reading_rules.among_signals([each for each in tried if isinstance(each, Trial)]) for tried in results
    ]
    trials = [trial for verdict in verdicts for trial in verdict.trials]
    if not trials:
        return _without_estimate(readings, failures[0])

    taps_are_plain = len(groups) == 1 and readings[0].equalizer.doubt is None
    left, reason = verdicts[0] if taps_are_plain else reading_rules.among_equalizers(trials, readings)
    chosen = left[0]
    if reason is None or not all(chosen.agrees_with(each) for each in left):
        raise reading_advice.refusal(left, failures, readings)
    others = [each for tried in results for each in tried if each is not chosen]
    lines = [f"{reading_advice.options_text(each.reading, readings)}: {each.outcome}" for each in others]
    reading = _as_assumed(chosen.reading) if reason == reading_rules.CUSTOMARY else chosen.reading
    return Choice(reading, reason, tuple(lines))


def _as_assumed(reading: Reading) -> Reading:
    dumps = [replace(dump, warnings=(*dump.warnings, "layout-assumed")) for dump in reading.dumps]
    return reading._replace(dumps=dumps)


def _try_signals(readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> list[Trial | Failure]:
    """For the readings of one equalizer."""
    tried = [try_reading(reading, estimate) for reading in readings if not reading.signals.last_resort]
    if all(isinstance(each, Failure) for each in tried):
        tried += [try_reading(reading, estimate) for reading in readings if reading.signals.last_resort]
    return tried


def _without_estimate(readings: list[Reading], first_failure: Failure) -> Choice:
    """Where the taps' reading is plain, each snapshot goes on to report its own error."""
    equalizer = readings[0].equalizer
    if equalizer.doubt is None and (equalizer.customary or len(equalizers_of(readings)) == 1):
        return Choice(readings[0], "it is the customary reading, and no other gives an estimate")
    raise reading_advice.no_estimate(first_failure) from first_failure.error
