"""Choosing among the readings of a file by their estimates. Where the data does not decide, the user must."""

from collections.abc import Callable
from itertools import chain, groupby

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.pipeline.choice import advice, rules
from sdmmon.pipeline.choice.trials import Failure, Trial, equalizers_of, try_reading
from sdmmon.pipeline.estimate import Estimate


def choose_reading(readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> Choice:
    """The reading that the data bears out. If none stands out, DumpError names the options that work."""
    groups = [list(group) for _, group in groupby(readings, key=lambda reading: reading.equalizer)]
    results = [_try_signals(group, estimate) for group in groups]
    failures = [each for tried in results for each in tried if isinstance(each, Failure)]
    verdicts = [rules.among_signals([each for each in tried if isinstance(each, Trial)]) for tried in results]
    trials = [trial for verdict in verdicts for trial in verdict.trials]
    if not trials:
        return _without_estimate(readings, failures[0])

    taps_are_plain = len(groups) == 1 and readings[0].equalizer.doubt is None
    verdict = verdicts[0] if taps_are_plain else rules.among_equalizers(trials, readings)
    chosen = verdict.trials[0]
    if verdict.reason is None or not all(chosen.agrees_with(each) for each in verdict.trials):
        other_views = _in_open_views(chosen.reading, readings, estimate)
        offers = verdict.trials + [each for each in other_views if isinstance(each, Trial)]
        raise advice.refusal(offers, failures, readings)
    others = [each for tried in results for each in tried if each is not chosen]
    is_assumed = any(each.is_assumed and chosen in each.trials for each in (verdict, *verdicts))
    reading = chosen.reading.with_warning("layout-assumed") if is_assumed else chosen.reading
    return Choice(reading, verdict.reason, _outcomes(others, readings))


def check_views(choice: Choice, readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> Choice:
    """Warn if the answer rests on a domain, or an order of bins, that the data does not show."""
    reading = choice.reading
    rivals = _in_open_views(reading, readings, estimate)
    if not rivals or not rules.rests_on_its_view(_try_latest(reading, estimate), rivals):
        return choice
    reason = "the data leaves its domain or order of bins open, so the likeliest is assumed"
    if len(readings) > 1:
        reason += f"; otherwise {choice.reason}"
    rejected = choice.rejected + _outcomes(rivals, [reading])
    return Choice(reading.with_warning("domain-assumed"), reason, rejected)


def _in_open_views(
    reading: Reading, readings: list[Reading], estimate: Callable[[Dump], Estimate]
) -> list[Trial | Failure]:
    """A reading tried in each of its open views that is not among the readings already."""
    listed = [each.equalizer.options for each in readings]
    others = [reading.in_view(view) for view in reading.equalizer.open_views]
    return [_try_latest(each, estimate) for each in others if each.equalizer.options not in listed]


def _try_latest(reading: Reading, estimate: Callable[[Dump], Estimate]) -> Trial | Failure:
    return try_reading(reading, reading.equalizer.latest_index, estimate)


def _outcomes(tried: list[Trial | Failure], readings: list[Reading]) -> tuple[str, ...]:
    return tuple(f"{advice.label(each.reading, readings)}: {each.outcome}" for each in tried)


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
    raise advice.no_estimate(first_failure) from first_failure.error
