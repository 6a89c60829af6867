"""Choosing among the readings of a file by their estimates. Where the data does not decide, the user must."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

from sdmmon.dumps.reading import Choice, Reading
from sdmmon.pipeline.choice import advice
from sdmmon.pipeline.choice.pairing import likeliest_pairings
from sdmmon.pipeline.choice.trials import Estimator, Trial, telling_snapshots

Item = TypeVar("Item")


class _Verdict(NamedTuple):
    """The trials that are left. Without a reason they may only be offered to the user."""

    left: list[Trial]
    reason: str | None = None
    rivals: tuple[Trial, ...] | None = None  # where custom decided: those that the data leaves open


def choose_reading(readings: list[Reading], estimate: Estimator) -> Choice:
    """The reading that the data bears out. If none stands out, DumpError names the options that work."""
    contenders = [each for each in readings if not each.equalizer.is_outvoted]
    alike = _grouped(
        contenders, lambda each: (each.equalizer, *each.signals.keys.values(), each.signals.last_resort)
    )
    pairings = [likeliest_pairings(group) for group in alike]
    paired = [each for group in pairings for each in group]
    rejected = [
        f"{advice.options_text(each, readings)}: the symbols fit worse"
        for each in contenders
        if each not in paired
    ]
    if len(paired) == 1 and len(contenders) == len(readings) and not paired[0].equalizer.doubt:
        return Choice(paired[0], "no other pairing of I and Q fits the symbols", tuple(rejected))

    # Of pairings that the symbols leave open, the customary one contends.
    firsts = [each for group in pairings for each in (group[:1] if group[0].signals.customary else group)]
    tried = [
        each for group in _grouped(firsts, lambda each: each.equalizer) for each in _try(group, estimate)
    ]
    left, reason, rivals = _verdict(tried, readings)
    chosen = left[0]

    def try_beside(others: Iterable[Reading]) -> list[Trial]:
        done = {each.reading: each for each in tried}
        snapshot = chosen.estimate.snapshot
        snapshot = chosen.reading.equalizer.latest_index if snapshot is None else snapshot
        others = (each for each in others if each is not chosen.reading)
        return [done.get(each) or Trial.of(each, snapshot, estimate) for each in others]

    domains = try_beside(each for each in readings if each.differs_in_domain_at_most(chosen.reading))
    if reason is None or (len(left) > 1 and not _agree(left)):
        raise advice.refusal(
            left + [each for each in domains if each.works and each not in left], tried, readings
        )

    reading = chosen.reading
    other_pairings = try_beside(next(group for group in pairings if reading in group))
    uncovered = [each for each in other_pairings if each.works and not chosen.covers(each)]
    if rivals is not None or uncovered:
        reading = reading.assumed("layout-assumed", [each.reading for each in (*(rivals or ()), *uncovered)])
    if not all(map(chosen.agrees_with, domains)):
        reading = reading.assumed("domain-assumed", [])
        reason += "; the data leaves its domain or order of bins open, so the likeliest is assumed"
    others = dict.fromkeys(each for each in (*tried, *other_pairings, *domains) if each is not chosen)
    rejected += [f"{advice.options_text(each.reading, readings)}: {each.outcome}" for each in others]
    return Choice(reading, reason, tuple(rejected))


def _try(readings: list[Reading], estimate: Estimator) -> list[Trial]:
    """The readings of one equalizer, on the first snapshot where any works. Its last resorts come last."""
    failures: list[Trial] = []
    for group in _grouped(
        sorted(readings, key=lambda each: each.signals.last_resort), lambda each: each.signals.last_resort
    ):
        rounds = []
        for snapshot in telling_snapshots(group[0]):
            rounds.append([Trial.of(each, snapshot, estimate) for each in group])
            if any(each.works for each in rounds[-1]):
                return failures + rounds[-1]
        failures += rounds[0]
    return failures


def _verdict(tried: list[Trial], readings: list[Reading]) -> _Verdict:
    """A reading is not right merely because its rivals failed: the equalizer may truly be singular."""
    groups = _grouped(tried, lambda each: each.reading.equalizer)
    best = [_with_fewest_signs([each for each in group if each.works]) for group in groups]
    working = [each for group in best for each in group]
    undoubted = [each for each in working if not each.reading.equalizer.doubt]
    first = tried[0].reading.equalizer
    if not working:
        if first.doubt or not (first.customary or len(groups) == 1):
            raise advice.no_estimate(tried[0], readings)
        return _Verdict(tried[:1], "it is the customary reading, and no other gives an estimate")
    if all(best) and undoubted and (len(groups) == 1 or _agree(working)):
        return _Verdict(undoubted, "no reading that fits as well gives another answer")
    if (
        len({frozenset(each.reading.signals.keys.get("symbols_key") for each in group) for group in groups})
        > 1
    ):
        return _Verdict(working)  # several captures, each as good as the other

    fitting = _with_fewest_signs(working)
    is_one_array = len({each.reading.equalizer.selection for each in tried}) == 1
    customary = [each for each in working if each.reading.equalizer.customary and is_one_array]
    if not set(customary) <= set(fitting) <= set(undoubted):
        return _Verdict(working)
    has_proof = len(fitting) < len(working) or all(each.reading.signals.reference for each in fitting)
    if has_proof and not fitting[0].signs and _agree(fitting):
        return _Verdict(fitting, "the noise in the symbols bears out these taps, and no others")
    if not customary:
        return _Verdict(fitting)
    reason = "its axes are in a customary order, though the data does not rule out the others"
    return _Verdict(customary, reason, tuple(each for each in fitting if each not in customary))


def _with_fewest_signs(trials: list[Trial]) -> list[Trial]:
    fewest = min((len(each.signs) for each in trials), default=0)
    return [each for each in trials if len(each.signs) == fewest]


def _agree(trials: list[Trial]) -> bool:
    return all(map(trials[0].agrees_with, trials))


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for each in items:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())
