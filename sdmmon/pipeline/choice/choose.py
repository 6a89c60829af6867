"""Choosing among the readings of a file by their estimates. Where the data does not decide, the user must."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

from sdmmon.dumps.reading import Choice, Reading
from sdmmon.pipeline.choice import advice
from sdmmon.pipeline.choice.pairing import likeliest_pairings
from sdmmon.pipeline.choice.trials import Estimator, Trial, Trials

Item = TypeVar("Item")


class _Verdict(NamedTuple):
    """The trials that are left. Without a reason they may only be offered to the user."""

    left: list[Trial]
    reason: str | None = None
    rivals: list[Trial] | None = None  # where custom decided: those that the data leaves open


def choose_reading(readings: list[Reading], estimate: Estimator) -> Choice:
    """The reading that the data bears out. If none stands out, DumpError names the options that work."""
    contenders = [each for each in readings if not each.equalizer.is_outvoted]
    pairings = [likeliest_pairings(group) for group in _grouped(contenders, _all_but_the_pairing)]
    paired, trials = [each for group in pairings for each in group], Trials(estimate)
    mispaired = [each for each in contenders if each not in paired]
    rejected = [f"{advice.options_text(each, readings)}: the symbols fit worse" for each in mispaired]
    if len(readings) - len(mispaired) == 1 and not paired[0].equalizer.doubt:
        return Choice(paired[0], "no other pairing of I and Q fits the symbols", tuple(rejected))

    # Where the symbols leave the customary pairing open, it stands for the others.
    firsts = [each for group in pairings for each in (group[:1] if group[0].signals.customary else group)]
    tried = [trials.of_one_equalizer(group) for group in _grouped(firsts, lambda each: each.equalizer)]
    left, reason, rivals = _verdict(tried, readings)
    chosen, reading = left[0], left[0].reading
    domains = trials.beside(chosen, filter(reading.differs_in_domain_at_most, readings))
    if reason is None or not all(map(chosen.agrees_with, left[1:])):
        offered = left + [each for each in domains if each.works and each not in left]
        raise advice.refusal(offered, [each for group in tried for each in group], readings)

    other_pairings = trials.beside(chosen, next(group for group in pairings if reading in group))
    uncovered = [each for each in other_pairings if each.works and not chosen.covers(each)]
    if rivals is not None or uncovered:
        reading = reading.assumed("layout-assumed", [each.reading for each in (rivals or []) + uncovered])
    if not all(map(chosen.agrees_with, domains)):
        reading = reading.assumed("domain-assumed", [])
        reason += "; the data leaves its domain or order of bins open, so the likeliest is assumed"
    others = {each.reading: each.outcome for each in trials.all() if each.reading is not chosen.reading}
    rejected += [f"{advice.options_text(each, readings)}: {outcome}" for each, outcome in others.items()]
    return Choice(reading, reason, tuple(rejected))


def _verdict(tried: list[list[Trial]], readings: list[Reading]) -> _Verdict:
    """From each equalizer's trials. One is not right merely because its rivals failed: W may be singular."""
    best = [_with_fewest_signs([each for each in group if each.works]) for group in tried]
    working = [each for group in best for each in group]
    undoubted = [each for each in working if not each.reading.equalizer.doubt]
    if not working:
        first = tried[0][0]
        if first.reading.equalizer.doubt or not (first.reading.equalizer.customary or len(tried) == 1):
            raise advice.no_estimate(first, readings)
        return _Verdict([first], "it is the customary reading, and no other gives an estimate")
    if all(best) and undoubted and (len(tried) == 1 or _agree(working)):
        return _Verdict(undoubted, "no reading that fits as well gives another answer")
    symbols = [{each.reading.signals.keys.get("symbols_key") for each in group} for group in tried]
    if any(each != symbols[0] for each in symbols):  # several captures, each as good as the other
        return _Verdict(working)

    fitting = _with_fewest_signs(working)
    is_one_array = len({each.equalizer.selection for each in readings}) == 1
    customary = [each for each in working if each.reading.equalizer.customary and is_one_array]
    if not set(customary) <= set(fitting) <= set(undoubted):
        return _Verdict(working)
    has_proof = len(fitting) < len(working) or all(each.reading.signals.reference for each in fitting)
    if has_proof and not fitting[0].signs and _agree(fitting):
        return _Verdict(fitting, "the noise in the symbols bears out these taps, and no others")
    if not customary:
        return _Verdict(fitting)
    reason = "its axes are in a customary order, though the data does not rule out the others"
    return _Verdict(customary, reason, [each for each in fitting if each not in customary])


def _with_fewest_signs(trials: list[Trial]) -> list[Trial]:
    fewest = min((len(each.signs) for each in trials), default=0)
    return [each for each in trials if len(each.signs) == fewest]


def _agree(trials: list[Trial]) -> bool:
    return all(map(trials[0].agrees_with, trials))


def _all_but_the_pairing(reading: Reading) -> Hashable:
    return reading.equalizer, *reading.signals.keys.values(), reading.signals.last_resort


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for each in items:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())
