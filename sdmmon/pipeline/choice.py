"""The choice among a file's candidates, by their estimates. Where the data does not decide, the user must.

Each candidate gets a `Trial`. `choose_candidate` weighs those, and a refusal names the options that work.
"""

import re
import shlex
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from sdmmon.arguments import flag
from sdmmon.dumps.candidate import Candidate, Choice, telling_snapshots
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.pairing import likeliest_pairings

Estimator = Callable[[Dump], Estimate]

_SAME_DB = 0.05  # well inside any estimate's own interval
_SIGNS_OF_A_WRONG_CANDIDATE = ("taps-mismatch", "blind-unreliable")


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate with the estimate of one of its snapshots, which is an error record if it gave none."""

    candidate: Candidate
    snapshot: int
    estimate: Estimate

    @property
    def works(self) -> bool:
        return self.estimate.error is None

    @property
    def signs(self) -> list[str]:
        """The warnings that a wrong candidate brings."""
        return [code for code in self.estimate.warnings if code in _SIGNS_OF_A_WRONG_CANDIDATE]

    def agrees_with(self, other: "Trial") -> bool:
        """Whether a user would get the same answer from either."""
        mine, theirs = self.estimate, other.estimate
        for field in ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db"):
            first, second = getattr(mine, field), getattr(theirs, field)
            if first != second and (None in (first, second) or abs(first - second) > _SAME_DB):
                return False
        series = {each.candidate.equalizer.count for each in (self, other)} - {1}
        are_alike = (mine.modes, mine.link, mine.timestamp) == (theirs.modes, theirs.link, theirs.timestamp)
        return self.works and are_alike and len(series) <= 1

    def covers(self, other: "Trial") -> bool:
        """Whether the other's answer is the same, or lies within this one's intervals."""
        mine, theirs = self.estimate, other.estimate
        return self.agrees_with(other) or (
            _is_within(theirs.snr_db, mine.snr_low_db, mine.snr_high_db)
            and _is_within(theirs.sigma_mdg_db, mine.sigma_mdg_low_db, mine.sigma_mdg_high_db)
        )

    @property
    def outcome(self) -> str:
        """The answer in a few words, or the error's cause without its remedy."""
        found = self.estimate
        if found.error is not None:
            return re.split(r"\. (?=[A-Z])", found.error)[0].rstrip(".")
        if found.snr_db is None or found.sigma_mdg_db is None:
            words = [f"σ_mmse {found.sigma_mmse_db or 0:.1f} dB"]
        else:
            words = [f"SNR {found.snr_db:.1f} dB", f"σ_mdg {found.sigma_mdg_db:.1f} dB"]
        if self.candidate.equalizer.count > 1:
            words.append(f"{self.candidate.equalizer.count} snapshots")
        return ", ".join([*words, *self.signs])


class Trials:
    """Estimates each snapshot of a candidate once."""

    def __init__(self, estimate: Estimator) -> None:
        self._estimate = estimate
        self._done: dict[tuple[Candidate, int], Trial] = {}

    def all(self) -> list[Trial]:
        return list(self._done.values())

    def of_one_equalizer(self, candidates: list[Candidate]) -> list[Trial]:
        """On the first snapshot where any works. The last resorts count only if no other does."""
        snapshots = telling_snapshots(candidates[0])
        for last_resort in (False, True):
            group = [each for each in candidates if each.signals.last_resort == last_resort]
            for snapshot in snapshots:
                trials = [self._of(each, snapshot) for each in group]
                if any(each.works for each in trials):
                    return trials
        return [self._of(each, snapshots[0]) for each in candidates]

    def beside(self, chosen: Trial, candidates: Iterable[Candidate]) -> list[Trial]:
        """The other candidates, on the same snapshot."""
        return [self._of(each, chosen.snapshot) for each in candidates if each is not chosen.candidate]

    def _of(self, candidate: Candidate, snapshot: int) -> Trial:
        if (candidate, snapshot) not in self._done:
            try:
                estimate = self._estimate(candidate.dumps[snapshot])
            except DumpError as error:
                estimate = Estimate(method="", status="error", error=str(error))
            self._done[candidate, snapshot] = Trial(candidate, snapshot, estimate)
        return self._done[candidate, snapshot]


def _is_within(value: float | None, low: float | None, high: float | None) -> bool:
    return value is not None and low is not None and high is not None and low <= value <= high


# The choice.

Item = TypeVar("Item")


class _Shortlist(NamedTuple):
    """The trials that are left. Without a reason they may only be offered to the user."""

    left: list[Trial]
    reason: str | None = None
    alternatives: list[Trial] | None = None  # where custom decided: those that the data leaves open


def choose_candidate(candidates: list[Candidate], estimate: Estimator) -> Choice:
    """The candidate that the data bears out. If none stands out, DumpError names the options that work."""
    contenders = [each for each in candidates if not each.equalizer.is_outvoted]
    pairings = [likeliest_pairings(group) for group in _grouped(contenders, _all_but_the_pairing)]
    paired, trials = [each for group in pairings for each in group], Trials(estimate)
    mispaired = [each for each in contenders if each not in paired]
    rejected = [f"{options_text(each, candidates)}: the symbols fit worse" for each in mispaired]
    if len(candidates) - len(mispaired) == 1 and not paired[0].equalizer.caveat:
        return Choice(paired[0], "no other pairing of I and Q fits the symbols", tuple(rejected))

    # Where the symbols leave the customary pairing open, it stands for the others.
    firsts = [each for group in pairings for each in (group[:1] if group[0].signals.customary else group)]
    tried = [trials.of_one_equalizer(group) for group in _grouped(firsts, lambda each: each.equalizer)]
    left, reason, alternatives = _shortlist(tried, candidates)
    chosen, candidate = left[0], left[0].candidate
    domains = trials.beside(chosen, filter(candidate.differs_in_domain_at_most, candidates))
    if reason is None or not all(map(chosen.agrees_with, left[1:])):
        documented = [each for group in tried for each in group if each.candidate.equalizer.is_documented]
        offered = list(dict.fromkeys(left + [each for each in domains + documented[:1] if each.works]))
        raise refusal(offered, [each for group in tried for each in group], candidates)

    other_pairings = trials.beside(chosen, next(group for group in pairings if candidate in group))
    uncovered = [each for each in other_pairings if each.works and not chosen.covers(each)]
    if alternatives is not None or uncovered:
        candidate = candidate.assumed(
            "layout-assumed", [each.candidate for each in (alternatives or []) + uncovered]
        )
    if candidate.equalizer.is_documented:  # the symbols may settle what the values leave open
        domains = [each for each in domains if len(each.signs) <= len(chosen.signs)]
    if not all(map(chosen.agrees_with, domains)):
        candidate = candidate.assumed("domain-assumed", [])
        reason += "; the data leaves its domain or order of bins open, so the likeliest is assumed"
    others = {each.candidate: each.outcome for each in trials.all() if each.candidate is not chosen.candidate}
    rejected += [f"{options_text(each, candidates)}: {outcome}" for each, outcome in others.items()]
    return Choice(candidate, reason, tuple(rejected))


def _shortlist(tried: list[list[Trial]], candidates: list[Candidate]) -> _Shortlist:
    """From each equalizer's trials. That the others failed proves nothing, since W may be singular."""
    best = [_with_fewest_signs([each for each in group if each.works]) for group in tried]
    working = [each for group in best for each in group]
    unqualified = [each for each in working if not each.candidate.equalizer.caveat]
    if not working:
        first = tried[0][0]
        if first.candidate.equalizer.caveat or not (first.candidate.equalizer.customary or len(tried) == 1):
            raise no_estimate(first, candidates)
        return _Shortlist([first], "it is the customary candidate, and no other gives an estimate")
    if all(best) and unqualified and (len(tried) == 1 or _agree(working)):
        return _Shortlist(unqualified, "no candidate that fits as well gives another answer")
    symbols = [{each.candidate.signals.keys.get("symbols_key") for each in group} for group in tried]
    if any(each != symbols[0] for each in symbols):  # several captures, each as good as the other
        return _Shortlist(working)

    if unqualified and all(each.candidate.equalizer.is_documented for each in unqualified):
        rivals = [each for each in working if each not in unqualified]
        if better := [each for each in rivals if _challenges(each, unqualified[0])]:
            return _Shortlist(better + [each for each in working if each not in better])
        if rivals:
            others = [each for each in rivals if len(each.signs) == len(unqualified[0].signs)]
            others = [
                each
                for each in others
                if not each.candidate.differs_in_domain_at_most(unqualified[0].candidate)
            ]
            return _Shortlist(
                unqualified, "it is saved as documented, and no symbols show otherwise", others or None
            )

    fitting = _with_fewest_signs(working)
    is_one_array = len({each.equalizer.selection for each in candidates}) == 1
    customary = [each for each in working if each.candidate.equalizer.customary and is_one_array]
    if not set(customary) <= set(fitting) <= set(unqualified):
        return _Shortlist(working)
    has_proof = len(fitting) < len(working) or all(each.candidate.signals.reference for each in fitting)
    if has_proof and not fitting[0].signs and _agree(fitting):
        return _Shortlist(fitting, "the noise in the symbols bears out these taps, and no others")
    if not customary:
        return _Shortlist(fitting)
    reason = "its axes are in a customary order, though the data does not rule out the others"
    return _Shortlist(customary, reason, [each for each in fitting if each not in customary])


def _challenges(rival: Trial, documented: Trial) -> bool:
    """Whether the symbols favour it, or leave it open while its values pass for a converged equalizer's.

    Taps that pass too stand against another domain. A response does not: shifted, its starting spike passes.
    """
    named, lead = documented.candidate.equalizer, len(documented.signs) - len(rival.signs)
    stands = named.is_sound and not named.in_frequency and named.has_axes_of(rival.candidate.equalizer)
    return lead > 0 or (lead == 0 and rival.candidate.equalizer.is_sound and not stands)


def _with_fewest_signs(trials: list[Trial]) -> list[Trial]:
    fewest = min((len(each.signs) for each in trials), default=0)
    return [each for each in trials if len(each.signs) == fewest]


def _agree(trials: list[Trial]) -> bool:
    return all(map(trials[0].agrees_with, trials))


def _all_but_the_pairing(candidate: Candidate) -> Hashable:
    return candidate.equalizer, *candidate.signals.keys.values(), candidate.signals.last_resort


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for each in items:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())


# What to tell a user whose file can be read in several ways. Only candidates that were tried are offered.


def refusal(offered: list[Trial], tried: list[Trial], candidates: list[Candidate]) -> DumpError:
    """Names the options for each trial that is offered, the likeliest first."""
    offers = " or ".join(f"{options_text(each.candidate, candidates)} ({each.outcome})" for each in offered)
    if (caveat := offered[0].candidate.equalizer.caveat) is not None:
        documented = [each for each in tried if each.candidate.equalizer.is_documented]
        fails = documented and not any(each.works for each in documented)
        failure = f" Read as documented, {documented[0].outcome}." if fails else ""
        return DumpError(f"{caveat}.{failure} If you know how it was saved, give {offers}.")
    failures = [
        each for each in tried if not each.works and (each.candidate.equalizer.customary or len(offered) == 1)
    ]
    failure = f" In one, {failures[0].outcome}." if failures else ""
    names = " and ".join(_contested([each.candidate for each in tried]))
    return DumpError(f"{names} can be read in ways whose answers differ.{failure} Say which: {offers}.")


def no_estimate(likeliest: Trial, candidates: list[Candidate]) -> DumpError:
    """For a file whose every candidate fails."""
    return DumpError(
        f"no candidate of {likeliest.candidate.equalizer.selection.label} gives an estimate. "
        f"With {options_text(likeliest.candidate, candidates)}, {likeliest.estimate.error}"
    )


def options_text(candidate: Candidate, alternatives: list[Candidate]) -> str:
    """The options, as they are typed, that state a candidate's layout, and tell it from its alternatives."""
    own = candidate.options
    needed = {"layout", "domain", "bin_order"}
    needed |= {
        name
        for alternative in alternatives
        for name, value in alternative.options.items()
        if own.get(name) != value
    }
    if not candidate.equalizer.selection.outer:  # variables that are found together need no listing
        needed.add("taps_key")
    text = " ".join(
        f"{flag(name)} {shlex.quote(value)}" for name, value in own.items() if name in needed and value
    )
    return text + (", but not for the reference" if len(set(candidate.iq_orders)) > 1 else "")


def _contested(candidates: list[Candidate]) -> list[str]:
    """The variables that the candidates differ about."""
    if len({candidate.equalizer for candidate in candidates}) > 1:
        selections = [candidate.equalizer.selection for candidate in candidates]
    else:
        selections = [
            array.selection for candidate in candidates for array in candidate.signals.arrays.values()
        ]
    return list(dict.fromkeys(selection.label for selection in selections))
