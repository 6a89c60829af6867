"""One cost for each candidate, and the candidates that survive it.

A cost is the natural logarithm of the odds against a candidate: its prior, plus a weight for each symptom.
`python -m benchmarks.constants layout` fits the weights again. A change of them changes how files are read.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.dumps.layout.equalizer import CENTERED_BINS, Equalizer
from sdmmon.dumps.layout.layouts import is_customary
from sdmmon.dumps.layout.symptoms import (
    DESCRIPTIONS,
    FINE_BINS,
    PLAIN_HUMP,
    Symptoms,
    has_hump_per_input,
    measure_symptoms,
    shows_leak,
    tamed,
)

DECISIVE = 7.0  # odds of 1,000 to 1
# The priors. A name holds until the values favour another candidate 3 to 1, and the manual to 150 to 1.
AGAINST_NAME, AGAINST_MANUAL = DECISIVE + 1, DECISIVE + 5
LAST_RESORT = 1000.0  # more than any symptoms cost: it counts only if nothing else fits the rest of the file
_UNSOUND = 4.0  # added to any prior, for a candidate that is not sound either
# What a domain's lead loses for each unit of cost past a sound equalizer's. A filter far too short for its
# channel can look better outside the band than in it.
_DISTRUST_OF_DOMAIN, _DISTRUST_OF_BIN_ORDER = 1.0, 4.0
_LENGTH_FOR_SHAPE = 8  # a shorter axis has no shape to judge
_LENGTH_FOR_DOMAIN = 10  # a shorter one has at most three bins in the band, and a parabola fits those
# Nineteen in twenty converged equalizers stay below each of these.
_SOUND = Symptoms(unevenness=0.02, ripple=0.05, wander=0.02, leak=0.05, smear=0.6, spread=0.9, drift=1)


class Scale(NamedTuple):
    """A symptom costs its weight each time it grows e-fold, once it is past its floor."""

    weights: Symptoms
    floors: Symptoms

    def costs(self, symptoms: Symptoms) -> list[float]:
        terms = zip(self.weights, symptoms, self.floors, strict=True)
        return [weight * math.log1p(value / floor) for weight, value, floor in terms]

    def total(self, symptoms: Symptoms) -> float:
        return sum(self.costs(symptoms))


# Candidates of different kinds take different values for the band. Some of those look perfect for no good
# reason, like an untouched starting spike, so it earns little to be better than links commonly are.
_BETWEEN_KINDS = Scale(
    weights=Symptoms(unevenness=6, ripple=1, wander=2, leak=4, smear=5, spread=0, drift=4),
    floors=Symptoms(unevenness=0.02, ripple=0.03, wander=0.03, leak=2e-4, smear=0.1, spread=1, drift=0.005),
)
# Those of one kind only shuffle the same values, noise and all, so small symptoms tell too.
_WITHIN_KIND = Scale(
    weights=Symptoms(unevenness=0, ripple=3, wander=4, leak=2.5, smear=4, spread=1, drift=2),
    floors=Symptoms(unevenness=1, ripple=0.01, wander=0.01, leak=1e-3, smear=0.003, spread=1e-3, drift=0.005),
)


class ScoredLayout(NamedTuple):
    """An equalizer, the symptoms of its latest snapshot, and the cost of what its name and shape say."""

    equalizer: Equalizer
    symptoms: Symptoms
    length: int  # in taps or bins
    prior: float = 0.0
    open_domains: tuple[Equalizer, ...] = ()  # the same axes in the domains that the values do not rule out

    @classmethod
    def of(cls, equalizer: Equalizer, sps: float) -> "ScoredLayout":
        values = equalizer.latest()
        if equalizer.domain == CENTERED_BINS and not equalizer.has_banks:
            values = np.fft.ifftshift(values, axes=-1)
        symptoms = measure_symptoms(values, sps, in_frequency=equalizer.in_frequency)
        if equalizer.in_frequency and _LENGTH_FOR_SHAPE <= values.shape[-1] < FINE_BINS:
            # Between its bins it may also be the transform of taps that start at 0, however loud their ends.
            as_transform = measure_symptoms(np.fft.ifft(tamed(values)), sps, in_frequency=False)
            symptoms = min(symptoms, as_transform, key=_BETWEEN_KINDS.total)
        return cls(equalizer, symptoms._replace(drift=equalizer.drift), values.shape[-1])

    @property
    def is_short(self) -> bool:
        return self.length < _LENGTH_FOR_SHAPE

    @property
    def is_sound(self) -> bool:
        """Whether its values pass for a converged equalizer's."""
        return all(value <= limit for value, limit in zip(self.symptoms, _SOUND, strict=True))

    @property
    def is_sound_in_band(self) -> bool:
        return self._replace(symptoms=self.symptoms._replace(leak=0)).is_sound

    @property
    def kind(self) -> Hashable:
        """Candidates of one kind differ only in which value goes where."""
        return self.equalizer.domain, self.equalizer.banks.shape, self.equalizer.is_complex

    @property
    def cost(self) -> float:
        """Against other kinds. Any few values look smooth, so a short axis loses to a long, sound one."""
        prior = self.prior + (_UNSOUND if self.prior and not self.is_sound else 0)
        if not self.is_short:
            return _BETWEEN_KINDS.total(self.symptoms) + prior
        at_best = Symptoms(*map(max, self.symptoms, _SOUND._replace(drift=0)))
        return _BETWEEN_KINDS.total(at_best) + DECISIVE + prior

    def charged(self, prior: float, caveat: str | None = None) -> "ScoredLayout":
        """With more against it, and perhaps for the user to confirm."""
        return self._replace(equalizer=self.equalizer.with_caveat(caveat), prior=self.prior + prior)

    def rules_out(self, other: "ScoredLayout") -> bool:
        """Whether the values alone settle it between two domains. The less sound needs a longer lead."""
        own, alternative, distrust = self.symptoms, other.symptoms, _DISTRUST_OF_BIN_ORDER
        if self.equalizer.in_frequency != other.equalizer.in_frequency:
            if self.length < _LENGTH_FOR_DOMAIN:
                return False
            # Least squares may leak as much as the wrong domain does, so no more than a sound leak counts.
            own, alternative = (
                each._replace(leak=min(each.leak, _SOUND.leak)) for each in (own, alternative)
            )
            distrust = _DISTRUST_OF_DOMAIN
        cost = _BETWEEN_KINDS.total
        excess = cost(Symptoms(*map(max, own, _SOUND))) - cost(_SOUND)
        return cost(alternative) - cost(own) >= DECISIVE + distrust * excess


def survivors(candidates: list[ScoredLayout]) -> Iterator[list[Equalizer]]:
    """Those that are not decisively worse than the best, which comes first.

    Further groups are for a file whose symbols have other modes: the best of the rest, and so on.
    """
    while candidates:
        ranked = sorted(zip(_costs(candidates), candidates, strict=True), key=lambda pair: pair[0])
        left = [each for cost, each in ranked if cost < ranked[0][0] + DECISIVE]
        losers, modes = [each for _, each in ranked[len(left) :]], {each.equalizer.modes for each in left}
        yield _annotated(left, losers)
        candidates = [each for each in losers if each.equalizer.modes not in modes]


def _costs(candidates: list[ScoredLayout]) -> list[float]:
    """Each costs what the best of its kind does, plus its distance from that one."""
    within = [_WITHIN_KIND.total(each.symptoms) + each.prior for each in candidates]
    base: dict[Hashable, float] = {}
    least: dict[Hashable, float] = {}
    for each, cost in zip(candidates, within, strict=True):
        base[each.kind] = min(base.get(each.kind, math.inf), each.cost)
        least[each.kind] = min(least.get(each.kind, math.inf), cost)
    return [base[each.kind] + cost - least[each.kind] for each, cost in zip(candidates, within, strict=True)]


def _annotated(left: list[ScoredLayout], losers: list[ScoredLayout]) -> list[Equalizer]:
    """The survivors, the customary one first, and then the domains that they leave open."""
    customary = [each for each in left if is_customary(each.equalizer.arrangement)]
    customary = [each for each in customary if each.equalizer.arrangement.axes[-1] == "part"] or customary
    are_alike = len({(each.equalizer.domain, each.equalizer.is_complex) for each in left}) == 1
    usual = customary[0] if len(customary) == 1 and are_alike else None
    ruled_out = tuple(
        dict.fromkeys(_objection(each, left[0]) for each in losers if each.kind == left[0].kind)
    )
    equalizers = [
        replace(each.equalizer, customary=each is usual, is_sound=each.is_sound_in_band, ruled_out=ruled_out)
        for each in sorted(left, key=lambda each: each is not usual)
    ]
    for other in (other for each in left for other in each.open_domains):
        if not any(each.has_axes_of(other) and each.domain == other.domain for each in equalizers):
            equalizers.append(replace(other, is_outvoted=True))
    return equalizers


def _objection(loser: ScoredLayout, winner: ScoredLayout) -> str:
    """The symptom that told most against one of two candidates of a kind."""
    excess = np.subtract(_WITHIN_KIND.costs(loser.symptoms), _WITHIN_KIND.costs(winner.symptoms))
    return f"--layout {loser.equalizer.arrangement.option}: {DESCRIPTIONS[Symptoms._fields[excess.argmax()]]}"


# Filters packed into rows. Symbols and noise have such shapes too, and so may one matrix.

_WHITE_LEAK = 0.3  # white noise leaks 1 − 1/D, so at least 0.5
_RANDOM_QUARTILES_DB = 8.0  # those of a large random matrix's eigenvalues lie 10 dB apart


def plausible(packed: list[ScoredLayout], separate: list[ScoredLayout], sps: float) -> list[ScoredLayout]:
    """Those that contend with the array's separate axes. The user must confirm any that is unproven."""
    matrices = [each.equalizer for each in separate if each.equalizer.arrangement.is_one_matrix]
    are_filters = any(_has_hump(each) or each.symptoms.leak < _WHITE_LEAK for each in packed)
    if not (are_filters and all(map(could_be_rows, matrices))):
        return []
    if matrices and not shows_leak(sps):  # noise itself would seem free of it
        packed = [each for each in packed if each.is_sound]
    return [each.charged(AGAINST_NAME, _caveat(each)) for each in packed]


def could_be_rows(equalizer: Equalizer) -> bool:
    """Whether it is one matrix whose eigenvalues scatter as by chance. Quartiles pass over a lock."""
    if not equalizer.arrangement.is_one_matrix:
        return False
    amplitudes = np.linalg.svd(tamed(equalizer.latest())[..., 0], compute_uv=False)
    low, high = np.quantile(amplitudes, [0.25, 0.75])
    return bool(high > low * 10 ** (_RANDOM_QUARTILES_DB / 20))


def _has_hump(candidate: ScoredLayout) -> bool:
    return 1 - candidate.symptoms.smear > PLAIN_HUMP


def _caveat(candidate: ScoredLayout) -> str | None:
    """Humps that line up are proof. Interleaved taps, or four rows, could as well be only some filters."""
    equalizer, axes = candidate.equalizer, candidate.equalizer.arrangement.axes
    if "input+tap" in axes:
        humps_line_up = has_hump_per_input(equalizer.latest())
    else:
        has_many_rows = equalizer.iq_order is not None or ("filter" in axes and equalizer.modes > 2)
        humps_line_up = has_many_rows and _has_hump(candidate)
    if candidate.is_sound or (humps_line_up and not equalizer.in_frequency):
        return None
    return f"nothing in {equalizer.selection.label} shows in what order it holds the filters"
