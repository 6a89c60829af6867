"""The evidence by which one tried reading beats another."""

import math
from typing import NamedTuple

from sdmmon.arrays import DB_PER_NEPER
from sdmmon.dumps.reading import Reading
from sdmmon.estimators.reading_trials import Trial, are_reshapes, equalizers_of, have_same_tap_axis

# A wrongly reshaped array is about a matrix of Gaussian entries. For 2×2, the chance that its σ_mmse is
# below σ is tanh³(σ / 4.34 dB), so at most (σ / 4.34 dB)³. More modes spread further.
_SCRAMBLED_DB = DB_PER_NEPER
# For a wrong reading to win, the right one must also look scrambled, as only links of extreme MDG do.
_LOG_DECISIVE_ODDS = math.log(0.01)
_LOG_TROUBLING_ODDS = math.log(0.1)
_SPREAD_RATIO = 1.5  # a scrambling widens σ_mmse by more than this, unless the MDG is extreme
_CLEANER_DB = 0.01  # five times what chance gives one pairing of I and Q over another on 2,000 symbols
_MUCH_CLEANER_DB = 1.0  # by which another pairing of I and Q must beat the customary one

SAME_ANSWER = "all its readings give the same answer"


class Verdict(NamedTuple):
    """The trials that are left. Without a reason they may only be offered to the user."""

    trials: list[Trial]
    reason: str | None = None


def among_signals(trials: list[Trial]) -> Verdict:
    """Of one equalizer's trials, those whose symbols and reference fit best."""
    trials = _with_fewest_signs(trials)
    differ_in_pairing = all(each.reading.signals.keys == trials[0].reading.signals.keys for each in trials)
    if len(trials) > 1 and differ_in_pairing:
        trials = _cleanest_pairings(trials)
        if len(trials) == 1:
            return Verdict(trials, "no other pairing of I and Q gives cleaner symbols")
    return Verdict(trials, "the symbols fit in no other reading" if len(trials) == 1 else SAME_ANSWER)


def _cleanest_pairings(trials: list[Trial]) -> list[Trial]:
    """The customary pairing wins a tie, and stays in the running unless another is much cleaner."""
    cleanest_db = max(each.mean_mode_sinr_db for each in trials)
    cleanest = [each for each in trials if each.mean_mode_sinr_db > cleanest_db - _CLEANER_DB]
    customary = [
        each
        for each in trials
        if each.reading.signals.customary and each.mean_mode_sinr_db > cleanest_db - _MUCH_CLEANER_DB
    ]
    return customary if customary and customary[0] in cleanest else cleanest + customary


def among_equalizers(trials: list[Trial], readings: list[Reading]) -> Verdict:
    """`readings` includes those that gave no estimate.

    A reading is not right merely because its rivals failed: the equalizer may truly be singular.
    """
    doubts = [each.reading.equalizer.doubt for each in trials]
    if all(doubt is not None and not doubt.data_can_lift for doubt in doubts):
        return Verdict(trials)
    if not any(doubts) and _all_agree(trials, readings):
        return Verdict(trials, SAME_ANSWER)
    if not _share_symbols(readings):  # several captures, each as good as the other
        return Verdict(trials)
    if are_reshapes(readings) and (unscrambled := _unscrambled(trials, readings)):
        return Verdict(unscrambled, "its eigenvalues lie too close together for a wrongly reshaped array")
    fitting = _with_fewest_signs(trials)
    if are_reshapes(readings) and (customary := _customary(fitting)):
        return Verdict(customary, "its axes are in a customary order, and no other order fits better")
    rivals_have_signs = len(fitting) < len(trials) and not fitting[0].signs
    if rivals_have_signs or all(each.fits_reference for each in fitting):
        return Verdict(fitting, "the noise in the symbols bears out these taps, and no others")
    return Verdict(fitting)


def _with_fewest_signs(trials: list[Trial]) -> list[Trial]:
    fewest = min((len(each.signs) for each in trials), default=0)
    return [each for each in trials if len(each.signs) == fewest]


def _all_agree(trials: list[Trial], readings: list[Reading]) -> bool:
    none_failed = equalizers_of([each.reading for each in trials]) == equalizers_of(readings)
    return none_failed and all(trials[0].agrees_with(each) for each in trials)


def _share_symbols(readings: list[Reading]) -> bool:
    """Whether all the equalizers are held against the same variables."""
    first, *others = (
        {each.signals.keys.get("symbols_key") for each in readings if each.equalizer is equalizer}
        for equalizer in equalizers_of(readings)
    )
    return all(keys == first for keys in others)


def _unscrambled(trials: list[Trial], readings: list[Reading]) -> list[Trial]:
    """The trials of the one equalizer that cannot be a scrambled array, if all the others can."""
    if len({reading.equalizer.view for reading in readings}) > 1:
        return []
    best = min(trials, key=lambda each: each.sigma_mmse_db)
    same = [each for each in trials if each.reading.equalizer is best.reading.equalizer]
    rivals = [each for each in trials if each not in same]
    stands_out = all(
        have_same_tap_axis(best, rival) and rival.sigma_mmse_db > _SPREAD_RATIO * best.sigma_mmse_db
        for rival in rivals
    )
    rivals_log_chance = min((rival.log_chance(_SCRAMBLED_DB) for rival in rivals), default=0.0)
    is_decisive = best.log_chance(_SCRAMBLED_DB) - rivals_log_chance < _LOG_DECISIVE_ODDS
    return same if stands_out and is_decisive else []


def _customary(trials: list[Trial]) -> list[Trial]:
    """The trials of the equalizer in the customary order, unless another order looks less scrambled."""
    usual = [each for each in trials if each.reading.equalizer.customary]
    if not usual:
        return []
    comparable = [each for each in trials if each not in usual and have_same_tap_axis(usual[0], each)]
    is_troubled = any(each.log_chance(usual[0].sigma_mmse_db) < _LOG_TROUBLING_ODDS for each in comparable)
    return [] if is_troubled else usual
