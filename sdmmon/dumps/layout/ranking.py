"""Weighing rival readings of one array by their flaws.

A cost is the natural logarithm of the odds against a reading. The weights and floors are rounded from
logistic fits to simulated links of 2 to 6 modes: exact, LMS, CMA and half-trained equalizers of 8 to 256
taps, with 0.2 to 8 dB of MDG, and delay spreads from none to more than the filter covers.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sdmmon.dumps.layout.equalizer import CENTERED_BINS, Doubt, Equalizer
from sdmmon.dumps.layout.evidence import tamed
from sdmmon.dumps.layout.flaws import FINE_BINS, Flaws, find_flaws

_DECISIVE = 7.0  # odds of 1,000 to 1
# A name holds until the values favour another reading 3 to 1. The manual's names and orders hold to 150 to 1.
_HINT, _MANUAL = _DECISIVE + 1, _DECISIVE + 5
_UNSOUND = 4.0  # more against a name, for a reading of another kind that is not sound either
# What a view's lead loses for each unit of cost past a sound equalizer's. Fitted to 1,200 links, a third of
# them unsound. A filter far too short for its channel can look better outside the band than in it.
_DISTRUST_OF_DOMAIN, _DISTRUST_OF_BIN_ORDER = 1.0, 4.0
_LENGTH_FOR_SHAPE = 8  # a shorter axis has no shape to judge
_LENGTH_FOR_DOMAIN = 10  # a shorter one has at most three bins in the band, and a parabola fits those
# Nineteen in twenty of the converged equalizers stay below each of these.
_SOUND = Flaws(unevenness=0.02, ripple=0.05, wander=0.02, leak=0.05, smear=0.6, spread=0.9, drift=1)
_LOCKED_SPREAD = 2.0  # that of two eigenvalues 23 dB apart


class Scale(NamedTuple):
    """A flaw costs its weight each time it grows e-fold, once it is past its floor."""

    weights: Flaws
    floors: Flaws

    def costs(self, flaws: Flaws) -> list[float]:
        terms = zip(self.weights, flaws, self.floors, strict=True)
        return [weight * math.log1p(flaw / floor) for weight, flaw, floor in terms]

    def total(self, flaws: Flaws) -> float:
        return sum(self.costs(flaws))


# Readings of different kinds take different values for the band. Some of those are flawless for no good
# reason, like an untouched starting spike, so it earns little to be better than links commonly are.
_BETWEEN_KINDS = Scale(
    weights=Flaws(unevenness=6, ripple=1, wander=2, leak=4, smear=5, spread=0, drift=4),
    floors=Flaws(unevenness=0.02, ripple=0.03, wander=0.03, leak=2e-4, smear=0.1, spread=1, drift=0.005),
)
# Readings of one kind only shuffle the same values, noise and all, so small flaws tell too.
_WITHIN_KIND = Scale(
    weights=Flaws(unevenness=0, ripple=3, wander=4, leak=2.5, smear=4, spread=1, drift=2),
    floors=Flaws(unevenness=1, ripple=0.01, wander=0.01, leak=1e-3, smear=0.003, spread=1e-3, drift=0.005),
)


class Candidate(NamedTuple):
    """A reading, its flaws, and the cost of what its name and shape say against it."""

    equalizer: Equalizer
    flaws: Flaws
    length: int  # in taps or bins
    surprise: float = 0.0

    @property
    def is_short(self) -> bool:
        return self.length < _LENGTH_FOR_SHAPE

    @property
    def is_sound(self) -> bool:
        """Whether its values pass for a converged equalizer's."""
        return all(flaw <= limit for flaw, limit in zip(self.flaws, _SOUND, strict=True))

    @property
    def is_plainly_right(self) -> bool:
        """Whether it is as its name says, and long and sound enough to show it."""
        return self.is_sound and not self.is_short and not self.surprise

    @property
    def kind(self) -> Hashable:
        """Readings of one kind differ only in which value goes where."""
        banks = self.equalizer.banks
        return self.equalizer.view, banks.shape, np.iscomplexobj(banks)

    def against_a_hint(self) -> "Candidate":
        return self._replace(surprise=self.surprise + _HINT)

    def against_the_manual(self, doubt: Doubt) -> "Candidate":
        return self.doubted(doubt)._replace(surprise=self.surprise + _MANUAL)

    def doubted(self, doubt: Doubt) -> "Candidate":
        return self._replace(equalizer=self.equalizer.doubted(doubt))


def judge(equalizer: Equalizer, sps: float) -> Candidate:
    """By its latest snapshot."""
    values = equalizer.latest()
    if equalizer.view == CENTERED_BINS and not equalizer.has_banks:
        values = np.fft.ifftshift(values, axes=-1)
    flaws = find_flaws(values, sps, in_frequency=equalizer.in_frequency)
    if equalizer.in_frequency and _LENGTH_FOR_SHAPE <= values.shape[-1] < FINE_BINS:
        # Between its bins it may also be the transform of taps that start at 0, however loud their ends.
        as_transform = find_flaws(np.fft.ifft(tamed(values)), sps, in_frequency=False)
        flaws = min(flaws, as_transform, key=_BETWEEN_KINDS.total)
    return Candidate(equalizer, flaws._replace(drift=equalizer.drift), values.shape[-1])


def likeliest(candidates: list[Candidate]) -> list[Candidate]:
    """Those that are not decisively worse than the best, which comes first."""
    by_kind = defaultdict(list)
    for each in candidates:
        by_kind[each.kind].append(each)
    costs = {kind: min(map(_cost_between_kinds, members)) for kind, members in by_kind.items()}
    kinds = sorted(costs, key=costs.__getitem__)
    left = [kind for kind in kinds if costs[kind] < costs[kinds[0]] + _DECISIVE]
    return [each for kind in left for each in _best_of_kind(by_kind[kind])]


def rules_out(winner: Candidate, loser: Candidate) -> bool:
    """Whether the values alone settle it between two views of them."""
    if winner.equalizer.view.domain == loser.equalizer.view.domain:
        return _leads(winner.flaws, loser.flaws, _DISTRUST_OF_BIN_ORDER)
    # Least squares may leak as much as the wrong domain does, so no more than a sound leak counts.
    own, rival = (each.flaws._replace(leak=min(each.flaws.leak, _SOUND.leak)) for each in (winner, loser))
    return winner.length >= _LENGTH_FOR_DOMAIN and _leads(own, rival, _DISTRUST_OF_DOMAIN)


def worst_flaw(loser: Candidate, winner: Candidate) -> str:
    """The field of Flaws that told most against one of two readings of a kind."""
    excess = np.subtract(_WITHIN_KIND.costs(loser.flaws), _WITHIN_KIND.costs(winner.flaws))
    return Flaws._fields[int(excess.argmax())]


def _leads(flaws: Flaws, rival: Flaws, distrust: float) -> bool:
    """The less sound a reading is, the longer the lead that it needs."""
    cost = _BETWEEN_KINDS.total
    excess = cost(Flaws(*map(max, flaws, _SOUND))) - cost(_SOUND)
    return cost(rival) - cost(flaws) >= _DECISIVE + distrust * excess


def _cost_between_kinds(candidate: Candidate) -> float:
    """Any few values make a smooth response, so a short axis loses to any long one that is sound."""
    surprise = candidate.surprise + (_UNSOUND if candidate.surprise and not candidate.is_sound else 0)
    if not candidate.is_short:
        return _BETWEEN_KINDS.total(candidate.flaws) + surprise
    at_best = Flaws(*map(max, candidate.flaws, _SOUND._replace(drift=0)))
    return _BETWEEN_KINDS.total(at_best) + _DECISIVE + surprise


def _best_of_kind(kind: list[Candidate]) -> list[Candidate]:
    def cost(candidate: Candidate) -> float:
        return _WITHIN_KIND.total(candidate.flaws) + candidate.surprise

    kind = sorted(kind, key=cost)
    return [each for each in kind if cost(_excusing_a_lock(each, kind[0].flaws)) < cost(kind[0]) + _DECISIVE]


def _excusing_a_lock(candidate: Candidate, best: Flaws) -> Candidate:
    """Outputs do lock to one source, which leaves det W to chance. That is no sign of a wrong reading."""
    if candidate.flaws.spread < _LOCKED_SPREAD:
        return candidate
    flaws = candidate.flaws._replace(ripple=best.ripple, wander=best.wander, spread=best.spread)
    return candidate._replace(flaws=flaws)
