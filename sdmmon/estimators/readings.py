"""Choosing among the readings of a file by their estimates. Where the data does not decide, the user must."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.reading import Choice, Reading
from sdmmon.errors import DumpError
from sdmmon.estimators.estimate import Estimate
from sdmmon.estimators.reading_trials import Failure, Trial, options_text, try_reading

# For a wrong reading to win, the right one must also look random, as only links of extreme MDG do.
_LOG_UNLIKELY = math.log(0.01)
_SPREAD_RATIO = 1.5  # readings whose σ_mmse are closer than this differ by more than a scrambling
_CLEANER_DB = 0.02  # ten times what chance gives one pairing over another on 2,000 symbols
_MUCH_CLEANER_DB = 1.0


class _Verdict(NamedTuple):
    """The trials that are left, and the reason if that is one."""

    trials: list[Trial]
    reason: str = ""


def choose_reading(readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> Choice:
    """The reading that the data bears out. If none stands out, DumpError names the options that work."""
    results: list[Trial | Failure] = []
    verdicts: list[_Verdict] = []
    for _, same_equalizer in groupby(readings, key=lambda reading: id(reading.equalizer)):
        tried = _try_signals(list(same_equalizer), estimate)
        results += tried
        verdicts.append(_among_signals([each for each in tried if isinstance(each, Trial)]))
    trials = [trial for verdict in verdicts for trial in verdict.trials]
    if not trials:
        return _without_estimate(readings, results, is_one_equalizer=len(verdicts) == 1)

    verdict = _among_equalizers(trials, readings)
    first, *others = verdict.trials
    if verdict.reason and all(first.agrees_with(other) for other in others):
        is_settled_by_signals = len(verdicts) == 1 and first.reading.equalizer.doubt is None
        reason = verdicts[0].reason if is_settled_by_signals else verdict.reason
        rejected = [_line(each, readings) for each in results if each is not first]
        return Choice(first.reading, reason or "all its readings give the same answer", tuple(rejected))
    raise _refusal(verdict.trials, results, readings)


def _try_signals(readings: list[Reading], estimate: Callable[[Dump], Estimate]) -> list[Trial | Failure]:
    tried = [try_reading(reading, estimate) for reading in readings if not reading.signals.last_resort]
    if all(isinstance(each, Failure) for each in tried):
        tried += [try_reading(reading, estimate) for reading in readings if reading.signals.last_resort]
    return tried


def _among_signals(trials: list[Trial]) -> _Verdict:
    """Of one equalizer's trials, those whose symbols and reference fit best."""
    trials = _with_fewest_signs(trials)
    is_one_set_of_variables = all(
        each.reading.signals.keys == trials[0].reading.signals.keys for each in trials
    )
    if len(trials) > 1 and is_one_set_of_variables:
        cleanest_db = max(each.mean_mode_sinr_db for each in trials)
        first = trials[0]
        if first.reading.signals.customary and first.mean_mode_sinr_db > cleanest_db - _CLEANER_DB:
            return _Verdict([first], "I and Q are paired as is customary, and no other pairing is cleaner")
        trials = [each for each in trials if each.mean_mode_sinr_db > cleanest_db - _MUCH_CLEANER_DB]
    return _Verdict(trials, "the symbols fit in no other reading" if len(trials) == 1 else "")


def _among_equalizers(trials: list[Trial], readings: list[Reading]) -> _Verdict:
    """Without a reason, the trials that are left may only be offered to the user.

    A reading is not right merely because its rivals gave no estimate: the equalizer may truly be singular.
    """
    doubts = [each.reading.equalizer.doubt for each in trials]
    if all(doubt is not None and not doubt.data_can_lift for doubt in doubts):
        return _Verdict(trials)
    if not _share_symbols(readings):  # several captures, each as good as the other
        all_gave_estimates = _equalizers([each.reading for each in trials]) == _equalizers(readings)
        return _Verdict(trials, "all its readings give the same answer" if all_gave_estimates else "")
    if _are_reshapes(readings) and (unscrambled := _unscrambled(trials)):
        return _Verdict(unscrambled, "its eigenvalues lie too close together for a wrongly reshaped array")

    fitting = _with_fewest_signs(trials)
    left = [each.reading for each in fitting]
    is_undoubted = all(reading.equalizer.doubt is None for reading in left)
    if is_undoubted and _equalizers(left) == _equalizers(readings) and fitting[0].agrees_with(fitting[-1]):
        return _Verdict(fitting, "all its readings give the same answer")
    if _are_reshapes(readings) and (customary := _customary(fitting)):
        return _Verdict(customary, "its axes are in a customary order, and no other order fits better")
    is_shown_by_symbols = len(fitting) < len(trials) and not fitting[0].signs and is_undoubted
    if is_shown_by_symbols or all(each.fits_reference for each in fitting):
        return _Verdict(fitting, "the noise in the symbols bears out these taps, and no others")
    return _Verdict(fitting)


def _with_fewest_signs(trials: list[Trial]) -> list[Trial]:
    fewest = min((len(each.signs) for each in trials), default=0)
    return [each for each in trials if len(each.signs) == fewest]


def _equalizers(readings: list[Reading]) -> set[int]:
    return {id(reading.equalizer) for reading in readings}


def _share_symbols(readings: list[Reading]) -> bool:
    """Whether all the equalizers are held against the same variables."""
    keys: dict[int, set[str | None]] = {}
    for reading in readings:
        keys.setdefault(id(reading.equalizer), set()).add(reading.signals.keys.get("symbols_key"))
    first, *others = keys.values()
    return all(each == first for each in others)


def _are_reshapes(readings: list[Reading]) -> bool:
    return len({reading.equalizer.selection for reading in readings}) == 1


def _unscrambled(trials: list[Trial]) -> list[Trial]:
    """The trials of the one equalizer that cannot be a scrambled array, if all the others can."""
    best = min(trials, key=lambda each: each.sigma_mmse_db)
    same = [each for each in trials if each.reading.equalizer is best.reading.equalizer]
    rivals = [each for each in trials if each not in same]
    if not all(_has_same_tap_axis(best, rival) for rival in rivals):
        return []
    stands_out = all(rival.sigma_mmse_db > _SPREAD_RATIO * best.sigma_mmse_db for rival in rivals)
    log_odds = best.log_chance - min((rival.log_chance for rival in rivals), default=0.0)
    return same if stands_out and log_odds < _LOG_UNLIKELY else []


def _customary(trials: list[Trial]) -> list[Trial]:
    """The trials of the equalizer in the customary order, unless another order looks less scrambled."""
    usual = [each for each in trials if each.reading.equalizer.customary]
    if not usual:
        return []
    comparable = [each for each in trials if each not in usual and _has_same_tap_axis(usual[0], each)]
    return usual if all(each.sigma_mmse_db >= usual[0].sigma_mmse_db for each in comparable) else []


def _has_same_tap_axis(first: Trial, second: Trial) -> bool:
    """Only then does a wrong reading scramble the matrices, and not merely take other ones."""
    one, other = first.reading.equalizer, second.reading.equalizer
    return (one.domain, one.count) == (other.domain, other.count)


def _without_estimate(
    readings: list[Reading], results: Sequence[Trial | Failure], *, is_one_equalizer: bool
) -> Choice:
    """Where the taps' reading is plain, each snapshot reports its own error."""
    first = readings[0]
    if first.equalizer.doubt is None and (is_one_equalizer or first.equalizer.customary):
        return Choice(first, "it is the customary reading, and no other gives an estimate")
    failure = next(each for each in results if isinstance(each, Failure))
    axes = ", ".join(first.equalizer.arrangement.axes)
    raise DumpError(
        f"no reading of {first.equalizer.selection.label} gives an estimate. As [{axes}], {failure.error}"
    ) from failure.error


def _refusal(left: list[Trial], results: Sequence[Trial | Failure], readings: list[Reading]) -> DumpError:
    """Names the option for each reading that was tried and worked, the likeliest first."""
    if _are_reshapes(readings) and all(_has_same_tap_axis(left[0], each) for each in left):
        left = sorted(left, key=lambda each: each.sigma_mmse_db)
    offers = " or ".join(f"{options_text(each.reading, readings)} ({each.outcome})" for each in left)
    doubt = left[0].reading.equalizer.doubt
    if doubt is not None:
        return DumpError(f"{doubt.cause}. If you know it to be so, give {offers}.")
    names = " and ".join(_contested(readings))
    if len(left) > 1:
        return DumpError(f"{names} can be read in ways whose answers differ. Say which: {offers}.")
    failures = [each for each in results if isinstance(each, Failure)]
    other = f" In another, {failures[0].outcome}." if failures else ""
    return DumpError(
        f"{names} can be read in several ways.{other} If you know it to be right, give {offers}."
    )


def _contested(readings: list[Reading]) -> list[str]:
    """The variables that the readings differ about."""
    if len(_equalizers(readings)) > 1:
        selections = [reading.equalizer.selection for reading in readings]
    else:
        selections = [array.selection for reading in readings for array in reading.signals.arrays.values()]
    return list(dict.fromkeys(selection.label for selection in selections))


def _line(result: Trial | Failure, readings: list[Reading]) -> str:
    return f"{options_text(result.reading, readings)}: {result.outcome}"
