"""Choosing among the readings of a file by their estimates. Where the data does not decide, the user must."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, groupby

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
    verdict = verdicts[0] if taps_are_plain else reading_rules.among_equalizers(trials, readings)
    chosen = verdict.trials[0]
    if verdict.reason is None or not all(chosen.agrees_with(each) for each in verdict.trials):
        raise reading_advice.refusal(verdict.trials, failures, readings)
    others = [each for tried in results for each in tried if each is not chosen]
    lines = [f"{reading_advice.label(each.reading, readings)}: {each.outcome}" for each in others]
    is_assumed = any(each.is_assumed and chosen in each.trials for each in (verdict, *verdicts))
    return Choice(_as_assumed(chosen.reading) if is_assumed else chosen.reading, verdict.reason, tuple(lines))


def _as_assumed(reading: Reading) -> Reading:
    dumps = [replace(dump, warnings=(*dump.warnings, "layout-assumed")) for dump in reading.dumps]
    return reading._replace(dumps=dumps)


def _try_signals(readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> list[Trial | Failure]:
    """For the readings of one equalizer, on its latest snapshot, or an earlier one if that one is spoilt."""
    latest = readings[0].equalizer.latest_index
    failures: list[Trial | Failure] = []
    for last_resort in (False, True):
        group = [reading for reading in readings if reading.signals.last_resort == last_resort]
        snapshots = dict.fromkeys([latest, latest // 2, 0])
        rounds = ([try_reading(reading, index, estimate) for reading in group] for index in snapshots)
        first = next(rounds)
        for tried in chain([first], rounds):
            if any(isinstance(each, Trial) for each in tried):
                return failures + tried
        failures += first
    return failures


def _without_estimate(readings: list[Reading], first_failure: Failure) -> Choice:
    """Where the taps' reading is plain, each snapshot goes on to report its own error."""
    equalizer = readings[0].equalizer
    if equalizer.doubt is None and (equalizer.customary or len(equalizers_of(readings)) == 1):
        return Choice(readings[0], "it is the customary reading, and no other gives an estimate")
    raise reading_advice.no_estimate(first_failure) from first_failure.error
