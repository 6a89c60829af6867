"""The evidence by which one tried reading beats another."""

from collections import defaultdict
from typing import NamedTuple

from sdmmon.dumps.reading import Reading
from sdmmon.pipeline.choice.trials import Failure, Trial, are_reshapes, equalizers_of

# A wrong pairing of I and Q only moves the noise between modes, unless it breaks up the constellation.
_MUCH_CLEANER_DB = 1.0
_CHANCE_DEVIATIONS = 3.0
_FLAWED_RATIO = 1.5  # where no pairing has circular noise, as behind IQ errors, a small lead tells nothing

_SAME_ANSWER = "all its readings give the same answer"


class Verdict(NamedTuple):
    """The trials that are left. Without a reason they may only be offered to the user."""

    trials: list[Trial]
    reason: str | None = None
    is_assumed: bool = False  # custom decided, and a rival has another answer


def among_signals(trials: list[Trial]) -> Verdict:
    """Of one equalizer's trials, those whose symbols and reference fit best."""
    by_names = defaultdict(list)
    for each in trials:
        by_names[tuple(each.reading.signals.keys.items())].append(each)
    verdicts = [_among_pairings(pairings) for pairings in by_names.values()]
    if len(verdicts) == 1:
        return verdicts[0]
    left = _with_fewest_signs([each for verdict in verdicts for each in verdict.trials])
    reason = "the symbols fit in no other reading" if len(left) == 1 else _SAME_ANSWER
    return Verdict(left, reason, any(verdict.is_assumed for verdict in verdicts if verdict.trials[0] in left))


def _among_pairings(trials: list[Trial]) -> Verdict:
    """Of trials that differ only in how I and Q pair up. The customary pairing wins a tie."""
    if len(trials) == 1:
        is_borne_out = trials[0].reading.signals.customary or "blind-unreliable" not in trials[0].signs
        return Verdict(trials, "the symbols fit in no other reading" if is_borne_out else None)
    least = min(each.noncircularity for each in trials)
    most = max(least + _CHANCE_DEVIATIONS, _FLAWED_RATIO * least)
    trials = [each for each in trials if each.noncircularity < most]
    if trials[0].reading.signals.reference is not None:  # a blind SINR can be anything in a wrong pairing
        cleanest_db = max(each.sinr_db for each in trials)
        trials = [each for each in trials if each.sinr_db > cleanest_db - _MUCH_CLEANER_DB]
    trials = [each for each in trials if "blind-unreliable" not in each.signs] or trials
    left = [each for each in trials if each.reading.signals.customary] or trials
    reason = "no other pairing of I and Q gives more circular noise, or cleaner symbols"
    return Verdict(left, reason, is_assumed=not all(left[0].covers(each) for each in trials))


def among_equalizers(trials: list[Trial], readings: list[Reading]) -> Verdict:
    """`readings` includes those that gave no estimate.

    A reading is not right merely because its rivals failed: the equalizer may truly be singular.
    """
    if _all_agree(trials, readings) and (undoubted := [each for each in trials if not each.is_doubted]):
        return Verdict(undoubted, _SAME_ANSWER)
    if not _share_symbols(readings):  # several captures, each as good as the other
        return Verdict(trials)
    fitting = _with_fewest_signs(trials)
    customary = [each for each in trials if each.reading.equalizer.customary and are_reshapes(readings)]
    if any(each.is_doubted for each in fitting) or any(each not in fitting for each in customary):
        return Verdict(trials)
    rivals_have_signs = len(fitting) < len(trials) and not fitting[0].signs
    if _agree(fitting) and (rivals_have_signs or all(each.fits_reference for each in fitting)):
        return Verdict(fitting, "the noise in the symbols bears out these taps, and no others")
    if not customary:
        return Verdict(fitting)
    reason = "its axes are in a customary order, though the data does not rule out the others"
    return Verdict(customary, reason, is_assumed=True)


def rests_on_its_view(chosen: Trial | Failure, rivals: list[Trial | Failure]) -> bool:
    """Whether the same values give another outcome in a view that they do not rule out."""
    if isinstance(chosen, Failure):  # though its other snapshots may give answers
        return True
    return not all(isinstance(each, Trial) and chosen.agrees_with(each) for each in rivals)


def _with_fewest_signs(trials: list[Trial]) -> list[Trial]:
    fewest = min((len(each.signs) for each in trials), default=0)
    return [each for each in trials if len(each.signs) == fewest]


def _all_agree(trials: list[Trial], readings: list[Reading]) -> bool:
    none_failed = equalizers_of([each.reading for each in trials]) == equalizers_of(readings)
    return none_failed and _agree(trials)


def _agree(trials: list[Trial]) -> bool:
    return all(trials[0].agrees_with(each) for each in trials)


def _share_symbols(readings: list[Reading]) -> bool:
    """Whether all the equalizers are held against the same variables."""
    first, *others = (
        {each.signals.keys.get("symbols_key") for each in readings if each.equalizer is equalizer}
        for equalizer in equalizers_of(readings)
    )
    return all(keys == first for keys in others)
